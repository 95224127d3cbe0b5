"""Lines and transformers of any number of phases as one radial, balanced network at one voltage."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import networkx

from optimizer.importers.circuit.description import Circuit, Conductor, SeriesElement, Transformer, Winding

ROOT_3 = math.sqrt(3)


class VoltageLevel(NamedTuple):
    kv_to_neutral: float
    split_phase: bool = False  # two live conductors in opposition, as behind a centre-tapped transformer


@dataclass(frozen=True)
class EquivalentBranch:
    """A branch of the balanced network. Its impedance is per (kV)² of whichever voltage it is referred to."""

    parts: tuple[SeriesElement, ...]  # the one that names it comes first
    from_bus: str
    to_bus: str
    ohm_per_kv2: complex
    rating_kva: float | None
    is_open: bool

    @property
    def lead(self) -> SeriesElement:
        return self.parts[0]


def voltage_levels(circuit: Circuit) -> dict[str, VoltageLevel]:
    """The level of every bus that the source reaches today. The files' own voltage bases are often incomplete."""
    graph = networkx.Graph()
    graph.add_node(circuit.source_bus)
    for branch in (*circuit.conductors, *circuit.transformers):
        if not branch.is_open:
            graph.add_edges_from((branch.buses[0], bus, {"branch": branch}) for bus in branch.buses[1:])
    levels = {circuit.source_bus: VoltageLevel(circuit.source_kv / ROOT_3)}
    for known, bus in networkx.bfs_edges(graph, circuit.source_bus):
        branch = graph.edges[known, bus]["branch"]
        levels[bus] = (
            _level_behind(branch, known, bus, levels[known]) if isinstance(branch, Transformer) else levels[known]
        )
    return levels


def _level_behind(transformer: Transformer, known: str, bus: str, level: VoltageLevel) -> VoltageLevel:
    near, far = (transformer.windings[transformer.buses.index(end)] for end in (known, bus))
    if transformer.buses.count(bus) > 1:
        return VoltageLevel(far.kv, split_phase=True)
    if math.isclose(near.kv, far.kv, rel_tol=0.001) and near.live_nodes == far.live_nodes:
        return level
    if transformer.phases == 1 and far.live_nodes == 2 and far.kv < 0.3:
        return VoltageLevel(far.kv / 2, split_phase=True)
    return VoltageLevel(kv_to_neutral(transformer, far))


def kv_to_neutral(transformer: Transformer, winding: Winding) -> float:
    return winding.kv / ROOT_3 if transformer.phases > 1 or winding.live_nodes == 2 else winding.kv


def nominal_kv(circuit: Circuit, levels: dict[str, VoltageLevel]) -> float:
    """The medium voltage that has most buses, or the source's on a low-voltage network."""
    counts = Counter(round(level.kv_to_neutral * ROOT_3, 3) for level in levels.values())
    medium = [kv for kv in counts if kv > 1]
    return max(medium, key=lambda kv: (counts[kv], -kv)) if medium else circuit.source_kv


def equivalents(circuit: Circuit, levels: dict[str, VoltageLevel]) -> list[EquivalentBranch]:
    """One branch for each pair of live buses: the phases of a bank, and lines side by side, are merged."""
    singles = [
        _conductor(item, levels[item.buses[0]]) for item in circuit.conductors if set(item.buses) <= levels.keys()
    ]
    for transformer in circuit.transformers:
        if set(transformer.buses) <= levels.keys():
            singles += _transformer(transformer)
    groups = defaultdict(list)
    for single in singles:
        groups[frozenset((single.from_bus, single.to_bus)), single.is_open].append(single)
    return [_in_parallel(group) for group in groups.values()]


def _conductor(conductor: Conductor, level: VoltageLevel) -> EquivalentBranch:
    # Equal currents in the n phases: the others add their mutual impedance times the sum of their angles' cosines.
    coupling = 0.5 if conductor.phases == 2 and not level.split_phase else 1.0
    phase_ohm = complex(*conductor.self_ohm) - coupling * complex(*conductor.mutual_ohm)
    ohm_per_kv2 = phase_ohm / (conductor.phases * level.kv_to_neutral**2)
    rating_kva = conductor.amps and conductor.phases * level.kv_to_neutral * conductor.amps
    return EquivalentBranch(
        (conductor,), conductor.buses[0], conductor.buses[1], ohm_per_kv2, rating_kva, conductor.is_open
    )


def _transformer(transformer: Transformer) -> list[EquivalentBranch]:
    buses, windings = transformer.buses, transformer.windings
    x_12, x_13, x_23 = transformer.x_percent
    r = [winding.r_percent for winding in windings]
    if len(buses) == 3 and buses[1] == buses[2]:
        # Centre-tapped: half of the power passes through each half of the secondary.
        percents = {1: complex(r[0] + (r[1] + r[2]) / 4, (x_12 + x_13) / 2 - x_23 / 4)}
    else:
        percents = {end: complex(r[0] + r[end], x_12 if end == 1 else x_13) for end in range(1, len(buses))}
    return [
        EquivalentBranch(
            (transformer,),
            buses[0],
            buses[end],
            10 * percent / windings[0].kva,
            transformer.rating_kva
            and transformer.rating_kva * (windings[end].kva / windings[0].kva if len(percents) > 1 else 1),
            transformer.is_open,
        )
        for end, percent in percents.items()
        if buses[end] != buses[0]
    ]


def _in_parallel(group: list[EquivalentBranch]) -> EquivalentBranch:
    if len(group) == 1:
        return group[0]
    group = sorted(group, key=lambda item: (not is_regulator(item.lead), not isinstance(item.lead, Transformer)))
    ratings = [item.rating_kva for item in group if item.rating_kva]
    has_short = any(item.ohm_per_kv2 == 0 for item in group)
    return replace(
        group[0],
        parts=tuple(item.lead for item in group),
        ohm_per_kv2=0j if has_short else 1 / sum(1 / item.ohm_per_kv2 for item in group),
        rating_kva=sum(ratings) if len(ratings) == len(group) else None,
    )


def is_regulator(branch: SeriesElement) -> bool:
    return isinstance(branch, Transformer) and branch.tap_range is not None


def loop_closers(branches: list[EquivalentBranch], source_bus: str) -> set[int]:
    """Which branches to open, by position, so that each bus keeps its path of least impedance from the source."""
    graph = networkx.Graph()
    graph.add_node(source_bus)
    for position, branch in enumerate(branches):
        if not branch.is_open:
            graph.add_edge(branch.from_bus, branch.to_bus, weight=abs(branch.ohm_per_kv2) + 1e-12, position=position)
    if graph.number_of_edges() < graph.number_of_nodes():
        return set()
    feeders, _ = networkx.dijkstra_predecessor_and_distance(graph, source_bus)
    kept = {graph.edges[bus, before[0]]["position"] for bus, before in feeders.items() if before}
    return {position for _, _, position in graph.edges(data="position")} - kept
