"""What can fail on a feeder, and who is then out for how long, before any resource serves its own bus."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.case import Case
from optimizer.case.feeder import Line


class Component(NamedTuple):
    rate: float  # failures a year
    repair_hours: float
    upstream_node: int | None = None  # of a line


class Interruption(NamedTuple):
    """The nodes `first:last` have supply again after the repair, or after `switching_hours` if that is sooner."""

    first: int
    last: int
    switching_hours: float = math.inf


@dataclass(frozen=True)
class FailureMode:
    """Components whose failures affect the same buses in the same way. Its `parts` do not overlap."""

    components: list[Component]
    parts: list[Interruption]
    spares_nothing: bool = False  # a bus's own units are spent, so they serve none of it


def repair_hours(case: Case, line: Line) -> float:
    return case.lines.repair_hours if line.repair_hours is None else line.repair_hours


def line_component(grid: BuiltFeeder, node: int) -> Component:
    """The line that feeds a node."""
    case, line = grid.case, grid.tree.lines[node - 1]
    rate = (
        case.lines.failures_per_km_year * line.length_km if line.failures_per_year is None else line.failures_per_year
    )
    return Component(rate, repair_hours(case, line), int(grid.tree.parent[node]))


def bus_failure_modes(grid: BuiltFeeder) -> list[FailureMode]:
    """The equipment at a load bus takes out that bus alone."""
    usual, loaded = grid.case.bus_equipment, {load.bus for load in grid.case.loads}
    modes = []
    for bus in grid.case.buses:
        if bus.bus in loaded:
            rate = usual.failures_per_year if bus.failures_per_year is None else bus.failures_per_year
            hours = usual.repair_hours if bus.repair_hours is None else bus.repair_hours
            node = grid.tree.node[bus.bus]
            modes.append(FailureMode([Component(rate, hours)], [Interruption(node, node + 1)]))
    return modes


def path_failure_modes(grid: BuiltFeeder) -> list[FailureMode]:
    """The path model: a failed line takes out the buses below it, and only those, until it is repaired."""
    lines = [
        FailureMode([line_component(grid, node)], [Interruption(node, int(grid.tree.end[node]))])
        for node in range(1, grid.tree.size)
    ]
    return lines + bus_failure_modes(grid)


def longest_outage_hours(modes: list[FailureMode], nodes: int) -> np.ndarray:
    """For each node, the longest that its own units must serve it."""
    longest = np.zeros(nodes)
    for mode in modes:
        hours = max((each.repair_hours for each in mode.components if each.rate), default=0.0)
        for first, last, switching_hours in () if mode.spares_nothing else mode.parts:
            longest[first:last] = np.maximum(longest[first:last], min(hours, switching_hours))
    return longest


def exposure(modes: list[FailureMode], nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's losses of supply a year, and their hours."""
    count, hours = np.zeros(nodes), np.zeros(nodes)
    for mode in modes:
        for first, last, switching_hours in mode.parts:
            count[first:last] += sum(each.rate for each in mode.components)
            hours[first:last] += sum(each.rate * min(each.repair_hours, switching_hours) for each in mode.components)
    return count, hours
