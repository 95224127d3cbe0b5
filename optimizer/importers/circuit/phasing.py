"""Which phases reach each bus, and what each branch carries once conductors that are dead have been taken out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from optimizer.case.balancing import VoltageLevel, connection_at
from optimizer.case.element_checks import element_problems
from optimizer.case.elements import Element
from optimizer.case.phases import phases_of
from optimizer.importers.circuit.description import Circuit, Row, ShuntElement
from optimizer.importers.circuit.equivalents import EquivalentBranch, made_radial, only_conductors

_OTHER_END = {"from": "to", "to": "from"}
Neighbours = dict[str, list[tuple[int, str]]]  # of each bus: the position of a branch, and its other bus


class Phasing:
    def __init__(
        self,
        circuit: Circuit,
        levels: dict[str, VoltageLevel],
        branches: list[EquivalentBranch],
        remark: Callable[[str, str], None],
    ) -> None:
        self._levels, self._remark, self._source_bus = levels, remark, circuit.source_bus
        self.live = _reached(circuit, levels, branches)
        as_meshed = {bus: set(nodes) for bus, nodes in self.live.items()}
        self._feed_dead_buses(branches)
        radial = made_radial(branches, circuit.source_bus, self.live)
        by_tree = as_meshed if radial is branches else _reached(circuit, levels, radial)
        # The nodes that reach a bus by another way than the rest of its nodes.
        self.fed_apart = {
            bus: as_meshed[bus] - nodes for bus, nodes in by_tree.items() if set() < nodes < as_meshed[bus]
        }
        for before, after in zip(branches, radial, strict=True):
            if after.is_open and not before.is_open:
                sentence = "The circuit is meshed and a design is radial, so these were opened: {}. Check that choice."
                remark(sentence, after.lead.name)
        fitted = {row: self._fed(radial[row], *ends) for row, *ends in reversed(list(self._downwards(radial)))}
        # Each with its phases, windings and elements, as columns of a case.
        self.branches = [fitted.get(row) or self._tie(branch) for row, branch in enumerate(radial)]

    def phases(self, bus: str, nodes: set[int] | None = None) -> str:
        nodes, is_split = nodes or self.live[bus], self._levels[bus].split_phase
        if is_split and 3 in self.live[bus]:  # legs are 1 and 2, whatever the files call them
            nodes = {sorted(self.live[bus]).index(node) + 1 for node in nodes}
        return phases_of(nodes, is_split)

    def connection(self, item: ShuntElement) -> Row:
        """The columns of a load, capacitor or unit."""
        live, given = self.live[item.bus], set(item.nodes)
        if not given or given - live:
            sentence = "These are on a phase that does not reach their bus, and were put on those that do: {}."
            self._remark(sentence, item.name)
        nodes = given & live or live
        is_delta = item.delta and len(nodes) > 1
        return {"phases": self.phases(item.bus, nodes), "connection": "delta" if is_delta else "wye"}

    def _downwards(self, branches: list[EquivalentBranch]) -> Iterator[tuple[int, str, str]]:
        """The position, near bus and far bus of the branch that first reaches each bus."""
        neighbours = _neighbours(branches)
        reached, seen = [self._source_bus], {self._source_bus}
        for near in reached:
            for row, far in neighbours[near]:
                if far not in seen:
                    seen.add(far)
                    reached.append(far)
                    yield row, near, far

    def _feed_dead_buses(self, branches: list[EquivalentBranch]) -> None:
        neighbours = _neighbours(branches)
        for row, near, far in self._downwards(branches):
            if not self.live[far]:  # so that its loads are not lost
                branch, above = branches[row], sorted(self.live[near])
                own = branch.nodes_at(far)
                is_single_phase_unit = any(
                    item.windings and len(item.windings[0].nodes) == 2 for item in branch.elements
                )
                self.live[far] = own if own and is_single_phase_unit else set(above[: len(own) or 1])
                neighbours[far].remove((row, near))
                _spread(branches, neighbours, self.live, far)

    def _fed(self, branch: EquivalentBranch, near: str, far: str) -> tuple[EquivalentBranch, Row]:
        """A branch of the tree. If its elements cannot feed the far bus, it becomes one that can."""
        alive = self._without_dead_parts(branch)
        if alive and alive.nodes_at(far) >= self.live[far]:
            return alive, self._columns(alive, near, alive.nodes_at(near), with_elements=True)
        needed, taken = self.live[far], branch.nodes_at(near) & self.live[near]
        if not _has_separate_windings(branch) or len(needed) == 3:
            taken = needed
        elif self._levels[far].split_phase:
            taken = set(sorted(taken or self.live[near])[: min(2, len(taken)) or 1])
        elif len(taken) < len(needed):
            taken = needed if len(self.live[near]) < len(needed) else set(sorted(self.live[near])[: len(needed)])
        self.live[near] |= taken
        sentence = "These cannot bring the phases that are used beyond them, so they were given phases that do: {}."
        self._remark(sentence, branch.lead.name)
        return branch, self._columns(branch, near, taken, with_elements=False)

    def _tie(self, branch: EquivalentBranch) -> tuple[EquivalentBranch, Row]:
        if alive := self._without_dead_parts(branch):
            return alive, self._columns(alive, branch.from_bus, alive.nodes_at(branch.from_bus), with_elements=True)
        self._remark("These ties stay open, as their phases are not at both of their buses: {}.", branch.lead.name)
        return branch, {"switchable": False}

    def _without_dead_parts(self, branch: EquivalentBranch) -> EquivalentBranch | None:
        live = {"from": self.live[branch.from_bus], "to": self.live[branch.to_bus]}
        members = []
        for member in branch.members:
            element = member.element
            if element.windings:
                members += [member] if all(element.nodes_at(end) <= live[end] for end in live) else []
                continue
            pairs = enumerate(zip(element.nodes, element.to_nodes or element.nodes, strict=True))
            if kept := [row for row, (one, other) in pairs if one in live["from"] and other in live["to"]]:
                members.append(member._replace(element=only_conductors(element, kept)))
        alive = replace(branch, members=tuple(members))
        if members and alive.elements != branch.elements:
            self._remark("Conductors and windings on a phase that is dead there were left out of {}.", branch.lead.name)
        return alive if members else None

    def _columns(self, branch: EquivalentBranch, near: str, nodes: set[int], with_elements: bool) -> Row:
        columns: Row = {"phases": self.phases(near, nodes)}
        if _has_separate_windings(branch):
            columns |= {f"{end}_winding": connection_at(branch.elements, end) for end in _OTHER_END}
        ends = branch.from_bus, branch.to_bus
        has_other_legs = any(self._levels[bus].split_phase and 3 in self.live[bus] for bus in ends)
        if with_elements and (has_other_legs or any(any(element_problems(item)) for item in branch.elements)):
            sentence = "These are connected in an unusual way, so they have only phases and a balanced impedance: {}."
            self._remark(sentence, branch.lead.name)
        elif with_elements:
            columns["elements"] = [item.model_dump(exclude_defaults=True) for item in branch.elements]
        return columns


def _neighbours(branches: list[EquivalentBranch]) -> Neighbours:
    neighbours = defaultdict(list)
    for row, branch in enumerate(branches):
        if not branch.is_open:
            neighbours[branch.from_bus].append((row, branch.to_bus))
            neighbours[branch.to_bus].append((row, branch.from_bus))
    return neighbours


def _reached(circuit: Circuit, buses: Iterable[str], branches: list[EquivalentBranch]) -> dict[str, set[int]]:
    """The nodes of each bus that the source reaches."""
    live: dict[str, set[int]] = {bus: set() for bus in buses}
    live[circuit.source_bus] = set(circuit.source_nodes) or {1, 2, 3}
    _spread(branches, _neighbours(branches), live, circuit.source_bus)
    return live


def _spread(branches: list[EquivalentBranch], neighbours: Neighbours, live: dict[str, set[int]], start: str) -> None:
    waiting = [start]
    while waiting:
        near = waiting.pop()
        for row, far in neighbours[near]:
            end = branches[row].end_at(near)
            passed = {node for item in branches[row].elements for node in _passed(item, end, live[near])}
            if passed - live[far]:
                live[far] |= passed
                waiting.append(far)


def _passed(element: Element, end: str, live: set[int]) -> set[int]:
    """The nodes at its other end that it energises from those that are live at this one."""
    if not element.windings:
        ends = [element.nodes, element.to_nodes or element.nodes][:: 1 if end == "from" else -1]
        return {far for near, far in zip(*ends, strict=True) if near in live}
    near_nodes, far_nodes = element.nodes_at(end), element.nodes_at(_OTHER_END[end])
    if near_nodes <= live:
        return far_nodes if near_nodes else set()
    return far_nodes & live if len(element.windings[0].nodes) > 2 else set()


def _has_separate_windings(branch: EquivalentBranch) -> bool:
    """A regulator has, if it changes the voltage level or the connection, as a substation's tap changer does."""
    windings = branch.elements[0].windings
    if not windings or getattr(branch.lead, "tap_range", None) is None:
        return bool(windings)
    connections = {connection_at(branch.elements, end) for end in _OTHER_END}
    return len(connections) > 1 or len({winding.bus_kv for winding in windings}) > 1
