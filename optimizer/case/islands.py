"""Which parts of a feeder ride through a blackout on their own."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from pydantic import BaseModel

from optimizer.case.feeder import Line
from optimizer.case.microgrids import Boundary
from optimizer.case.schema import Case
from optimizer.case.sections import Goal


class Island(BaseModel, frozen=True):
    """Connected buses that balance by themselves. `root` is the one nearest the PCC."""

    root: str
    buses: tuple[str, ...]
    standby: bool = False  # one bus behind a transfer switch, which cuts no line


def rides_through(goal: Goal) -> bool:
    return goal in ("resilience", "full")


def chooses_boundaries(case: Case, goal: Goal) -> bool:
    return rides_through(goal) and case.microgrids.extent == "choose"


def has_boundaries(case: Case, goal: Goal) -> bool:
    """Whether its microgrids may be less than the whole feeder."""
    return rides_through(goal) and case.microgrids.extent != "feeder"


def whole_feeder(case: Case) -> Island:
    return Island(root=case.network.pcc, buses=tuple(bus.bus for bus in case.buses))


def planned_islands(case: Case, goal: Goal) -> list[Island]:
    """Where they are still to be chosen, the whole feeder, which holds them all."""
    if not rides_through(goal):
        return []
    if case.microgrids.extent == "given":
        return list(map(Enclosures(case).island, case.microgrids.given))
    return [whole_feeder(case)]


class Enclosures:
    """From boundaries to islands and back, on today's tree."""

    def __init__(self, case: Case) -> None:
        self.case, self._row = case, {bus.bus: row for row, bus in enumerate(case.buses)}
        self._neighbours: dict[str, list[tuple[str, Line]]] = defaultdict(list)
        for line in case.branches:
            if line.status == "existing":
                self._neighbours[line.from_bus].append((line.to_bus, line))
                self._neighbours[line.to_bus].append((line.from_bus, line))

    def _reached(self, bus: str, barred: Iterable[str] = ()) -> list[str]:
        """The nearest first."""
        reached, seen, barred = [bus], {bus}, set(barred)
        for near in reached:
            further = [far for far, line in self._neighbours[near] if far not in seen and line.line not in barred]
            reached += further
            seen.update(further)
        return reached

    @cached_property
    def _rank(self) -> dict[str, int]:
        return {bus: rank for rank, bus in enumerate(self._reached(self.case.network.pcc))}

    def island(self, boundary: Boundary) -> Island:
        buses = [boundary.bus] if boundary.standby else self._reached(boundary.bus, boundary.boundary_lines)
        root = min(buses, key=self._rank.__getitem__)
        return Island(root=root, buses=tuple(sorted(buses, key=self._row.__getitem__)), standby=boundary.standby)

    def boundary_lines(self, island: Island) -> list[Line]:
        """The closed lines with exactly one end in it."""
        inside = set(() if island.standby else island.buses)
        return [line for bus in island.buses if inside for far, line in self._neighbours[bus] if far not in inside]

    def boundary(self, island: Island, name: str | None = None) -> Boundary:
        lines = tuple(line.line for line in self.boundary_lines(island))
        return Boundary(bus=island.root, boundary_lines=lines, standby=island.standby, name=name)


def switch_cost(case: Case, line: Line) -> float:
    return case.microgrids.switch_cost if line.switch_cost is None else line.switch_cost
