"""What can fail on a feeder, and who is then out for how long, before any resource serves its own bus."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.case import Case
from optimizer.case.feeder import Line


@dataclass(frozen=True)
class FailureMode:
    """Components whose failures affect the same buses in the same way.

    The nodes `first:last` are interrupted. Those of each `(first, last, hours)` in `restored` have supply again after
    that long, if the repair takes longer. The rest wait for the repair.
    """

    components: list[tuple[str, float, float]]  # name, failures a year, repair hours
    first: int
    last: int
    restored: tuple[tuple[int, int, float], ...] = ()


def repair_hours(case: Case, line: Line) -> float:
    return case.lines.repair_hours if line.repair_hours is None else line.repair_hours


def line_component(case: Case, line: Line) -> tuple[str, float, float]:
    rate = line.failures_per_year
    if rate is None:
        rate = case.lines.failures_per_km_year * line.length_km
    return f"line {line.line}", rate, repair_hours(case, line)


def bus_failure_modes(grid: BuiltFeeder) -> list[FailureMode]:
    """The equipment at a load bus takes out that bus alone."""
    usual, loaded = grid.case.bus_equipment, {load.bus for load in grid.case.loads}
    modes = []
    for bus in grid.case.buses:
        if bus.bus in loaded:
            rate = usual.failures_per_year if bus.failures_per_year is None else bus.failures_per_year
            hours = usual.repair_hours if bus.repair_hours is None else bus.repair_hours
            node = grid.tree.node[bus.bus]
            modes.append(FailureMode([(f"equipment at bus {bus.bus}", rate, hours)], node, node + 1))
    return modes


def path_failure_modes(grid: BuiltFeeder) -> list[FailureMode]:
    """The path model: a failed line takes out the buses below it, and only those, until it is repaired."""
    lines = [
        FailureMode([line_component(grid.case, line)], node, int(grid.tree.end[node]))
        for node, line in enumerate(grid.tree.lines, 1)
    ]
    return lines + bus_failure_modes(grid)


def longest_outage_hours(modes: list[FailureMode], nodes: int) -> np.ndarray:
    """For each node, the longest that one failure leaves it without supply."""
    longest = np.zeros(nodes)
    for mode in modes:
        hours = np.full(mode.last - mode.first, max((time for _, rate, time in mode.components if rate), default=0.0))
        for first, last, after in mode.restored:
            part = hours[first - mode.first : last - mode.first]
            np.minimum(part, after, out=part)
        longest[mode.first : mode.last] = np.maximum(longest[mode.first : mode.last], hours)
    return longest


def exposure(modes: list[FailureMode], nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Each node's losses of supply a year, and their hours."""
    count, hours = np.zeros(nodes), np.zeros(nodes)
    for mode in modes:
        count[mode.first : mode.last] += sum(rate for _, rate, _ in mode.components)
        hours[mode.first : mode.last] += sum(rate * repair for _, rate, repair in mode.components)
        for first, last, after in mode.restored:
            hours[first:last] -= sum(rate * max(repair - after, 0) for _, rate, repair in mode.components)
    return count, np.maximum(hours, 0)
