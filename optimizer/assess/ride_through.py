"""Faults above a microgrid's top: events for its island, and outages only where they outlast the longest event."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from optimizer.assess.built import BuiltFeeder, BuiltIsland
from optimizer.assess.events import EventWeights
from optimizer.assess.failures import Component, FailureMode, Interruption, path_failure_modes
from optimizer.assess.protection import protection_failure_modes
from optimizer.result import Design

Analysis = Callable[[BuiltFeeder], list[FailureMode]]


def chosen_failure_modes(grid: BuiltFeeder) -> list[FailureMode]:
    """By the fault model that the case names, were no island to ride through a fault."""
    return protection_failure_modes(grid) if grid.case.faults.model == "protection" else path_failure_modes(grid)


def _is_above(grid: BuiltFeeder, island: BuiltIsland, component: Component) -> bool:
    top, node = grid.tree.node[island.tree.buses[0]], component.upstream_node
    return node is not None and (island.standby or not top <= node < grid.tree.end[top])


def faults_above(grid: BuiltFeeder, analysis: Analysis = chosen_failure_modes) -> list[list[Component]]:
    """For each island, those that cut its top off, for as long as they do with today's lines."""
    if all(island.tree.buses[0] == grid.tree.buses[0] and not island.standby for island in grid.islands):
        return [[] for _ in grid.islands]
    switched = grid.design.lines_built or grid.design.lines_closed
    today = BuiltFeeder(grid.case, Design(), timeline=grid.timeline) if switched else grid
    modes, found = analysis(today), []
    for island in grid.islands:
        top = today.tree.node[island.tree.buses[0]]
        cutting = ((mode, part) for mode in modes for part in mode.parts if part.first <= top < part.last)
        found.append(
            [
                Component(each.rate, min(each.repair_hours, part.switching_hours))
                for mode, part in cutting
                for each in mode.components
                if _is_above(today, island, each)
            ]
        )
    return found


def island_weights(grid: BuiltFeeder) -> list[EventWeights]:
    """Of blackouts and faults together. A fault of 2.5 hours is half an event of 2 and half one of 3."""
    blackouts, mixed = EventWeights.of(grid.case), []
    lengths = np.arange(1, len(blackouts.probability_mass) + 1)
    for faults in faults_above(grid):
        yearly = blackouts.per_year * blackouts.probability_mass
        for rate, hours, _ in faults:
            yearly = yearly + rate * np.maximum(1 - np.abs(lengths - min(hours, lengths[-1])), 0)
        mixed.append(
            EventWeights(yearly.sum(), blackouts.start_share, yearly / yearly.sum()) if yearly.any() else blackouts
        )
    return mixed


def failure_modes(grid: BuiltFeeder, analysis: Analysis = chosen_failure_modes) -> list[FailureMode]:
    """What is left of each once the islands have ridden through."""
    modes, above = analysis(grid), faults_above(grid, analysis)
    if not any(above):
        return modes
    island_of, tops = np.full(grid.tree.size, -1), grid.tree.nodes(island.tree.buses[0] for island in grid.islands)
    for number, island in enumerate(grid.islands):
        island_of[grid.tree.nodes(island.tree.buses)] = number
    left = []
    for mode in modes:
        reached = [x for part in mode.parts for x in np.flatnonzero((part.first <= tops) & (tops < part.last)).tolist()]
        by_riders = defaultdict(list)
        for each in mode.components:
            by_riders[tuple(x for x in reached if _is_above(grid, grid.islands[x], each))].append(each)
        for riders, components in by_riders.items():
            dark = ~np.isin(island_of, riders) if riders else None
            left.append(FailureMode(components, mode.parts if dark is None else list(_runs(mode.parts, dark))))
    longest, everywhere = grid.case.islanding.max_hours, [Interruption(0, grid.tree.size)]
    for number, faults in enumerate(above):
        if beyond := [Component(rate, hours - longest) for rate, hours, _ in faults if hours > longest]:
            left.append(FailureMode(beyond, list(_runs(everywhere, island_of == number)), spares_nothing=True))
    return left


def _runs(parts: list[Interruption], kept: np.ndarray) -> Iterator[Interruption]:
    for first, last, switching_hours in parts:
        edges = first + np.flatnonzero(np.diff(kept[first:last], prepend=False, append=False))
        yield from (Interruption(start, end, switching_hours) for start, end in edges.reshape(-1, 2).tolist())
