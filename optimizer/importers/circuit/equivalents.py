"""Lines and transformers of any number of phases as the branches of one radial network."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import networkx

from optimizer.case.balancing import VoltageLevel, ohm_per_kv2
from optimizer.case.elements import Element, ElementWinding, Matrix
from optimizer.importers.circuit.description import Circuit, Conductor, SeriesElement, Transformer

_LACKS_A_PHASE = 1e3  # a path's weight for it, which is far above any impedance per (kV)²


class BranchMember(NamedTuple):
    """A conductor or transformer of the circuit, as far as it lies between the branch's two buses."""

    source: SeriesElement
    element: Element  # not yet validated: that is done with the case
    kva: float | None  # a transformer's rating


@dataclass(frozen=True)
class EquivalentBranch:
    members: tuple[BranchMember, ...]  # the one that names it comes first
    from_bus: str
    to_bus: str
    level: VoltageLevel  # at its "from" end
    is_open: bool

    @property
    def lead(self) -> SeriesElement:
        return self.members[0].source

    @property
    def elements(self) -> list[Element]:
        return [member.element for member in self.members]

    @property
    def ohm_per_kv2(self) -> complex:
        return ohm_per_kv2(self.elements, self.level)

    @property
    def rating_kva(self) -> float | None:
        ratings = [
            source.amps and len(element.nodes) * self.level.kv_to_neutral * source.amps
            if isinstance(source, Conductor)
            else kva
            for source, element, kva in self.members
        ]
        return sum(filter(None, ratings)) if all(ratings) else None

    def end_at(self, bus: str) -> str:
        return "from" if bus == self.from_bus else "to"

    def nodes_at(self, bus: str) -> set[int]:
        return {node for element in self.elements for node in element.nodes_at(self.end_at(bus))}


def equivalents(circuit: Circuit, levels: dict[str, VoltageLevel]) -> list[EquivalentBranch]:
    """One branch for each pair of live buses: the phases of a bank, and lines side by side, are merged."""
    groups = defaultdict(list)
    items: list[Conductor | Transformer] = [*circuit.conductors, *circuit.transformers]
    for item in items:
        if set(item.buses) <= levels.keys():
            for bus in dict.fromkeys(bus for bus in item.buses if bus != item.buses[0]):
                groups[frozenset((item.buses[0], bus)), item.is_open].append((item, bus))
    branches = []
    for (_, is_open), group in groups.items():
        group.sort(key=lambda each: (not is_regulator(each[0]), not isinstance(each[0], Transformer)))
        from_bus, to_bus = group[0][0].buses[0], group[0][1]
        members = tuple(_member(circuit, item, bus, from_bus, levels) for item, bus in group)
        branches.append(EquivalentBranch(members, from_bus, to_bus, levels[from_bus], is_open))
    return branches


def _member(
    circuit: Circuit, item: Conductor | Transformer, bus: str, from_bus: str, levels: dict[str, VoltageLevel]
) -> BranchMember:
    name = circuit.source_name(item)
    if isinstance(item, Conductor):
        ends = [tuple(item.nodes), tuple(item.to_nodes or item.nodes)][:: 1 if item.buses[0] == from_bus else -1]
        matrices: dict[str, Any] = {key: _symmetric(getattr(item, key)) for key in ("r_ohm", "x_ohm", "b_microsiemens")}
        whole = Element.model_construct(source_name=name, nodes=ends[0], to_nodes=ends[1], **matrices)
        return BranchMember(item, only_conductors(whole, range(len(item.nodes))), None)
    own = [row for row, each in enumerate(item.buses) if each == bus]
    kept = [0, *own] if own == [1, 2] else [0, own[0]]
    is_first = bus == next(each for each in item.buses if each != item.buses[0])  # which draws the no-load losses
    element = Element.model_construct(
        source_name=name,
        windings=tuple(_windings(item, kept, from_bus, levels)),
        x_percent=item.x_percent if len(kept) == 3 else (item.x_percent[min(own[0], 2) - 1],),
        no_load_percent=max(item.no_load_percent, 0) * is_first,
        magnetising_percent=max(item.magnetising_percent, 0) * is_first,
        leads=item.leads,
    )
    share = item.windings[own[0]].kva / item.windings[0].kva if len(kept) < len(item.buses) else 1
    return BranchMember(item, element, item.rating_kva and item.rating_kva * share)


def _windings(
    transformer: Transformer, rows: list[int], from_bus: str, levels: dict[str, VoltageLevel]
) -> Iterator[ElementWinding]:
    for row in rows:
        bus, given = transformer.buses[row], transformer.windings[row]
        placed: dict[str, Any] = {"nodes": tuple(given.nodes), "end": "from" if bus == from_bus else "to"}
        yield ElementWinding.model_construct(**vars(given) | placed, bus_kv=rounded(levels[bus].kv))


def _symmetric(matrix: list[list[float]]) -> Matrix:
    rows = range(len(matrix))
    return tuple(tuple(rounded((matrix[row][column] + matrix[column][row]) / 2) for column in rows) for row in rows)


def only_conductors(element: Element, positions: Sequence[int]) -> Element:
    """Without the others, which carry no current."""
    near, far = (tuple(nodes[row] for row in positions) for nodes in (element.nodes, element.to_nodes or element.nodes))
    changes: dict[str, Any] = {"nodes": near, "to_nodes": None if far == near else far}
    for key in ("r_ohm", "x_ohm", "b_microsiemens"):
        if matrix := getattr(element, key):
            changes[key] = tuple(tuple(matrix[row][column] for column in positions) for row in positions)
    if not any(map(any, changes.get("b_microsiemens", ()))):
        changes["b_microsiemens"] = ()
    return element.model_copy(update=changes)


def rounded(value: float) -> float:
    return float(f"{value:.9g}") if abs(value) > 1e-12 else 0.0


def is_regulator(branch: SeriesElement) -> bool:
    return isinstance(branch, Transformer) and branch.tap_range is not None


def made_radial(branches: list[EquivalentBranch], source_bus: str, live: dict[str, set[int]]) -> list[EquivalentBranch]:
    """Each bus keeps its path of least impedance from the source, among those that bring it its phases."""
    graph = networkx.Graph()
    graph.add_node(source_bus)
    closed = {position: branch for position, branch in enumerate(branches) if not branch.is_open}
    if len(closed) < len(live):
        return branches
    for position, branch in closed.items():
        lacks_a_phase = any(live[bus] - branch.nodes_at(bus) for bus in (branch.from_bus, branch.to_bus))
        weight = abs(branch.ohm_per_kv2) + 1e-12 + _LACKS_A_PHASE * lacks_a_phase
        graph.add_edge(branch.from_bus, branch.to_bus, weight=weight, position=position)
    feeders, _ = networkx.dijkstra_predecessor_and_distance(graph, source_bus)
    kept = {graph.edges[bus, before[0]]["position"] for bus, before in feeders.items() if before}
    return [branch if position in kept else replace(branch, is_open=True) for position, branch in enumerate(branches)]
