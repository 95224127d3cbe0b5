"""Whether phases and voltage levels fit together. The rest of the case is sound by now."""

from collections.abc import Iterator

from optimizer.case.feeder import Line
from optimizer.case.phases import covers, in_words, nodes
from optimizer.case.record_checks import placed_at, problem
from optimizer.case.schema import Case
from optimizer.case.wiring import Wiring, has_phases, may_stand, transforms, winding_at
from optimizer.problems import Problem


def phase_problems(case: Case) -> Iterator[Problem]:
    if not has_phases(case) and not any(bus.kv for bus in case.buses):
        return
    wiring = Wiring.of(case)
    for row, line in enumerate(case.branches):
        if line.status != "open" or line.line in case.fixed.lines_built:
            yield from placed_at(("branches", row), line_problems(wiring, line))
    for table in ("loads", "renewables", "capacitors", "existing_units"):
        for row, item in enumerate(getattr(case, table)):
            yield from placed_at((table, row), connection_problems(wiring, item))
    fits = may_stand(case, wiring)
    for row, unit in enumerate(case.fixed.units if has_phases(case) else ()):
        count, there = case.technologies[unit.technology].phases, wiring.supply[unit.bus].phases
        if not wiring.takes(unit.bus, count):
            kind = "three-phase" if count == 3 else "single-phase"
            message = f"'{unit.technology}' is {kind}, and bus '{unit.bus}' has {in_words(there)}."
            yield problem(message, f"Choose a {kind} bus, or another technology.", "fixed", "units", row, "bus")
        elif not fits(unit.technology, unit.bus):
            message = f"Bus '{unit.bus}' has a unit of '{unit.technology}' on only some of its phases."
            yield problem(message, "Give one of the two a technology of its own.", "fixed", "units", row, "bus")


def connection_problems(wiring: Wiring, item: object) -> Iterator[Problem]:
    """Of a load, unit or capacitor."""
    bus, own, connection = (getattr(item, name, None) for name in ("bus", "phases", "connection"))
    there = wiring.supply[str(bus)].phases
    if own and not covers(there, own):
        message = f"This is on {in_words(own)}, and bus '{bus}' has {in_words(there)}."
        yield problem(message, "Use the phases of the bus, or leave them unset.", "phases")
    elif connection == "delta" and len(nodes(own or there)) < 2:
        message = f"A delta connection lies between phases, and this has only {in_words(own or there)}."
        yield problem(message, "Give it two or three phases, or connect it in wye.", "connection")


def line_problems(wiring: Wiring, line: Line) -> Iterator[Problem]:
    """Of a closed line, or of a tie or candidate that is to be closed."""
    ends = {bus: wiring.supply[bus] for bus in (line.from_bus, line.to_bus)}
    if wiring.joins_levels(line):
        levels = " and ".join(f"{supply.kv:.4g} kV at bus '{bus}'" for bus, supply in ends.items())
        remedy = "Join two buses of one voltage, or make it a transformer."
        yield problem(f"Line '{line.line}' joins two voltage levels: {levels}.", remedy, "to_bus")
    elif line.status == "existing":
        yield from _feed_problems(wiring, line)
    elif wiring.delivers(line) is None:
        has = ", and ".join(f"bus '{bus}' has {in_words(supply.phases)}" for bus, supply in ends.items())
        own = f"it has {in_words(line.phases)}, " if line.phases else ""
        remedy = "Join two buses that have the same phases."
        for supply in ends.values():
            if wiring.delivers(line.model_copy(update={"phases": supply.phases})):
                remedy = f"Set its phases to {supply.phases}, or join two other buses."
        if len({supply.phases for supply in ends.values()}) == 1 and not own:
            has = ", and ".join(f"bus '{bus}' draws on {in_words(x.primary_phases)}" for bus, x in ends.items())
        yield problem(f"Line '{line.line}' lacks a phase: {own}{has}.", remedy, "phases")


def _feed_problems(wiring: Wiring, line: Line) -> Iterator[Problem]:
    fed = [
        bus for bus in (line.from_bus, line.to_bus) if bus in wiring.feed and wiring.feed[bus].line.line == line.line
    ]
    if not fed:
        return
    bus, upstream, phases = fed[0], wiring.feed[fed[0]].upstream_bus, wiring.line_phases(line)
    above, below = wiring.supply[upstream].phases, wiring.supply[bus].phases
    if any(element.to_nodes for element in line.elements):  # its conductors change places on the way
        return
    if not covers(above, phases):
        message = f"Line '{line.line}' has {in_words(phases)}, and bus '{upstream}' above it has {in_words(above)}."
        yield problem(message, "Give it only phases that reach that bus.", "phases")
    elif not transforms(line):
        if not covers(phases, below):
            message = f"Bus '{bus}' has {in_words(below)}, and line '{line.line}' brings it {in_words(phases)}."
            yield problem(message, "Give the line those phases, or take them off the bus and what it feeds.", "phases")
    elif (winding_at(line, bus) == "centre_tap" or below == "split") and phases == "abc":
        message = f"Transformer '{line.line}' feeds a split-phase service, so it is single-phase."
        yield problem(message, "Give the phase, or the two phases, that it is connected to.", "phases")
    elif below == "abc" and len(nodes(phases)) < 2:
        message = f"Bus '{bus}' has three phases, and transformer '{line.line}' has only {in_words(phases)}."
        yield problem(message, "Give the transformer three phases, or the bus one.", "phases")
