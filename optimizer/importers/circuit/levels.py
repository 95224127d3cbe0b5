"""The voltage level of each bus. The files' own voltage bases are often incomplete."""

import math
from collections import Counter

import networkx

from optimizer.case.balancing import VoltageLevel
from optimizer.importers.circuit.description import Circuit, Transformer

ROOT_3 = math.sqrt(3)


def voltage_levels(circuit: Circuit) -> dict[str, VoltageLevel]:
    """For every bus that the source reaches today, each after the one that feeds it."""
    graph = networkx.Graph()
    graph.add_node(circuit.source_bus)
    wound: dict[str, set[int]] = {}  # the nodes of each bus that have a winding
    for branch in (*circuit.conductors, *circuit.transformers):
        if not branch.is_open:
            graph.add_edges_from((branch.buses[0], bus, {"branch": branch}) for bus in branch.buses[1:])
            for bus, winding in zip(branch.buses, getattr(branch, "windings", ()), strict=False):
                wound.setdefault(bus, set()).update(winding.live_nodes)
    is_split = len(circuit.source_nodes) == 2
    levels = {circuit.source_bus: VoltageLevel(circuit.source_kv / (2 if is_split else ROOT_3), is_split)}
    for known, bus in networkx.bfs_edges(graph, circuit.source_bus):
        branch, level = graph.edges[known, bus]["branch"], levels[known]
        if isinstance(branch, Transformer):
            level = _level_behind(branch, known, bus, level)
            if level.split_phase and len(wound[bus]) == 3:  # one unit of a delta bank
                level = VoltageLevel(level.kv / ROOT_3)
        levels[bus] = level
    return levels


def _level_behind(transformer: Transformer, known: str, bus: str, level: VoltageLevel) -> VoltageLevel:
    near, far = (transformer.windings[transformer.buses.index(end)] for end in (known, bus))
    is_single_phase = len(far.nodes) == 2
    if is_single_phase and transformer.buses.count(bus) > 1:
        return VoltageLevel(far.kv, split_phase=True)
    if math.isclose(near.kv, far.kv, rel_tol=0.001) and len(near.live_nodes) == len(far.live_nodes):
        return level
    if is_single_phase and len(far.live_nodes) == 2 and far.kv < 0.3:
        return VoltageLevel(far.kv / 2, split_phase=True)
    return VoltageLevel(far.kv_to_neutral)


def nominal_kv(circuit: Circuit, levels: dict[str, VoltageLevel]) -> float:
    """The medium voltage that has most buses, or the source's on a low-voltage network."""
    counts = Counter(round(level.kv_to_neutral * ROOT_3, 3) for level in levels.values())
    medium = [kv for kv in counts if kv > 1]
    return max(medium, key=lambda kv: (counts[kv], -kv)) if medium else circuit.source_kv
