"""Failure-mode analysis with breakers, fuses, disconnectors and ties. docs/checks.md states the rules."""

from dataclasses import dataclass, field

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.failures import FailureMode, Interruption, bus_failure_modes, line_component
from optimizer.case.feeder import Line


@dataclass
class _Zone:
    """Lines and buses that no switch can part."""

    top: int  # the node whose line has the switch above the zone; 0 for the PCC's zone
    cleared_at: int  # likewise, for the device that clears a fault in the zone
    wait_hours: float  # until the interrupted buses above it have supply again
    fed: list[int] = field(default_factory=list)  # the nodes that its lines feed
    sections: list[int] = field(default_factory=list)  # the first node of each section that hangs below it


def ties(grid: BuiltFeeder) -> list[Line]:
    """The open lines that can be closed after a fault."""
    closed, built = {line.line for line in grid.tree.lines}, set(grid.design.lines_built)
    return [
        line
        for line in grid.case.branches
        if line.line not in closed and (line.line in built if line.status == "candidate" else line.switchable)
    ]


def protection_failure_modes(grid: BuiltFeeder) -> list[FailureMode]:
    tree, restoration = grid.tree, _Restoration(grid)
    modes = []
    for zone in _zones(grid):
        if not zone.fed:
            continue
        parts, waiting = [Interruption(zone.cleared_at, zone.top, zone.wait_hours)], zone.top
        for section in zone.sections:
            if (hours := restoration.hours(zone, section)) is not None:
                parts += [
                    Interruption(waiting, section),
                    Interruption(section, waiting := int(tree.end[section]), hours),
                ]
        end = int(tree.end[zone.top])
        parts += [Interruption(waiting, end), Interruption(end, int(tree.end[zone.cleared_at]), zone.wait_hours)]
        components = [line_component(grid, node) for node in zone.fed]
        modes.append(FailureMode(components, [part for part in parts if part.first < part.last]))
    return modes + bus_failure_modes(grid)


def _switching_hours(grid: BuiltFeeder, line: Line) -> float:
    return grid.case.faults.switching_hours if line.switching_hours is None else line.switching_hours


def _zones(grid: BuiltFeeder) -> list[_Zone]:
    tree = grid.tree
    zones = [_Zone(top=0, cleared_at=0, wait_hours=0.0)]
    zone_of_node = [zones[0]]

    def past_end(zone: _Zone, node: int, line: Line, end: str) -> _Zone:
        """The zone on the downstream side of one end of a line."""
        clears = line.device != "none" and line.device_end == end
        if not clears and line.disconnector not in (end, "both"):
            return zone
        zone.sections.append(node)
        zones.append(_Zone(node, node, 0.0) if clears else _Zone(node, zone.cleared_at, _switching_hours(grid, line)))
        return zones[-1]

    for node, line in enumerate(tree.lines, 1):
        upstream, downstream = ("from", "to") if tree.points_down(node) else ("to", "from")
        zone = past_end(zone_of_node[tree.parent[node]], node, line, upstream)
        zone.fed.append(node)
        zone_of_node.append(past_end(zone, node, line, downstream))
    return zones


class _Restoration:
    """Which tie, if any, can feed a section that has been cut off."""

    def __init__(self, grid: BuiltFeeder) -> None:
        self._grid = grid
        both_ways = [
            (tie, ends) for tie in ties(grid) for ends in ((tie.from_bus, tie.to_bus), (tie.to_bus, tie.from_bus))
        ]
        self._ties = [tie for tie, _ in both_ways]
        self._near = grid.tree.nodes([ends[0] for _, ends in both_ways])
        self._far = grid.tree.nodes([ends[1] for _, ends in both_ways])
        self._room_kva = grid.case.network.max_loading * np.array([tie.rating_kva or np.inf for tie, _ in both_ways])
        self._hours = np.array([_switching_hours(grid, tie) for tie, _ in both_ways])
        self._peak_kva = np.abs(grid.tree.sum_below(grid.demand_kva(grid.hours))).max(axis=1)

    def hours(self, zone: _Zone, section: int) -> float | None:
        tree = self._grid.tree
        reaches = (section <= self._near) & (self._near < tree.end[section])
        supplied = (self._far < zone.top) | (self._far >= tree.end[zone.top])
        usable = reaches & supplied & (self._room_kva >= self._peak_kva[section] - 1e-6)
        for row in np.flatnonzero(usable):
            usable[row] = self._grid.wiring.can_feed(self._ties[row], tree.buses[section])
        if not usable.any():
            return None
        isolating = _switching_hours(self._grid, tree.lines[section - 1])
        return max(zone.wait_hours, isolating, float(self._hours[usable].min()))
