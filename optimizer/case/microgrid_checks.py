"""Whether the microgrids that a case gives or asks for can exist. The rest of the case is sound by now."""

from collections.abc import Iterator

from optimizer.case.case_checks import unknown_names
from optimizer.case.feeder import Line
from optimizer.case.field_problems import Path
from optimizer.case.islands import Enclosures, Island
from optimizer.case.microgrids import Boundary
from optimizer.case.record_checks import placed_at, problem
from optimizer.case.schema import Case
from optimizer.problems import Problem, listed

GIVEN: Path = ("microgrids", "given")


def microgrid_problems(case: Case) -> Iterator[Problem]:
    if case.microgrids.extent == "choose":
        yield from _choice_problems(case)
    elif case.microgrids.extent == "given":
        yield from _given_problems(case)


def _musts(case: Case) -> Iterator[tuple[str, str, Path]]:
    """Each bus that has to lie in a microgrid, what stands there, and its place in the case."""
    for row, load in enumerate(case.loads):
        if load.must_serve:
            yield load.bus, f"'{load.name}'" if load.name else "A load that must be served", ("loads", row, "bus")
    for row, unit in enumerate(case.fixed.units):
        yield unit.bus, f"The fixed '{unit.technology}'", ("fixed", "units", row, "bus")


def _choice_problems(case: Case) -> Iterator[Problem]:
    for key in ("lines_built", "lines_opened"):
        if getattr(case.fixed, key):
            remedy = "Change the status of these lines instead, or give the boundaries."
            yield problem("Where boundaries are chosen, the feeder keeps today's switching.", remedy, "fixed", key)
    if case.microgrids.max_count == 0 and (first := next(_musts(case), None)):
        message = f"{first[1]} at bus '{first[0]}' needs a microgrid, and none is allowed."
        yield problem(message, "Allow at least one.", "microgrids", "max_count")


def _given_problems(case: Case) -> Iterator[Problem]:
    given, lines = case.microgrids.given, {line.line: line for line in case.branches}
    if not given:
        remedy = "Name each by a bus inside it and its boundary lines, or set the extent to feeder or choose."
        yield problem("The extent is given, but no microgrid is.", remedy, *GIVEN)
        return
    named_lines = [
        (name, (*GIVEN, row, "boundary_lines", index))
        for row, boundary in enumerate(given)
        for index, name in enumerate(boundary.boundary_lines)
    ]
    named_buses = [(boundary.bus, (*GIVEN, row, "bus")) for row, boundary in enumerate(given)]
    buses = dict.fromkeys(bus.bus for bus in case.buses)
    if unknown := [*unknown_names("bus", buses, named_buses), *unknown_names("line", lines, named_lines)]:
        yield from unknown
        return
    enclosures, owner = Enclosures(case), dict[str, int]()
    for row, boundary in enumerate(given):
        island = enclosures.island(boundary)
        yield from placed_at((*GIVEN, row), _enclosure_problems(case, boundary, island, lines))
        if shared := [bus for bus in island.buses if bus in owner]:
            other = given[owner[shared[0]]]
            message = f"{_title(boundary)} overlaps the one around bus '{other.bus}', at {listed(shared)}."
            remedy = "List the line that parts them among the boundary lines of both, or remove one of the two."
            yield problem(message, remedy, *GIVEN, row, "boundary_lines")
        owner |= dict.fromkeys(island.buses, row)
    for bus, what, path in _musts(case):
        if bus not in owner:
            remedy = "Move a boundary to take that bus in, or give it a microgrid of its own."
            yield problem(f"{what} is at bus '{bus}', which is in no microgrid.", remedy, *path)
    for key in ("lines_built", "lines_opened"):
        for index, name in enumerate(getattr(case.fixed, key)):
            if owner.get(lines[name].from_bus, -1) != owner.get(lines[name].to_bus, -2):
                message = f"Line '{name}' does not have both of its ends in one microgrid."
                yield problem(message, "Take it out, or move a boundary.", "fixed", key, index)


def _title(boundary: Boundary) -> str:
    return f"Microgrid '{boundary.name}'" if boundary.name else f"The microgrid around bus '{boundary.bus}'"


def _enclosure_problems(case: Case, boundary: Boundary, island: Island, lines: dict[str, Line]) -> Iterator[Problem]:
    inside = set(island.buses)
    if boundary.standby and boundary.boundary_lines:
        yield problem("A standby site cuts no line.", "Leave its boundary lines out.", "boundary_lines")
        return
    if boundary.standby and case.microgrids.standby_cost is None:
        yield problem("Standby sites have no price.", "Give microgrids.standby_cost, which may be 0.", "standby")
    for index, line in enumerate(map(lines.__getitem__, boundary.boundary_lines)):
        path = "boundary_lines", index
        if line.status != "existing":
            yield problem(f"Line '{line.line}' is not closed, so it needs no switch.", "Take it out.", *path)
        elif not line.may_be_boundary:
            remedy = "Choose another line, or allow this one."
            yield problem(f"Line '{line.line}' is barred from being a boundary.", remedy, *path)
        elif not inside & {line.from_bus, line.to_bus}:
            message = f"Line '{line.line}' lies beyond the other boundary lines, as seen from bus '{boundary.bus}'."
            yield problem(message, "Take it out, or name a bus that lies between the lines.", *path)
    if not any(load.bus in inside for load in case.loads):
        message = f"{_title(boundary)} encloses no load: it has only {listed(island.buses)}."
        yield problem(message, "Name a bus on the other side of its boundary lines, or move them.", "bus")
