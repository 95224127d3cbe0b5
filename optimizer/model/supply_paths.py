"""Outage hours along each bus's supply path, when the lines of that path are still to be chosen.

Each bus on a loop sends for its exposure as a flow. Lines in series are one arc, so the flows grow with the square
of the number of ties and never with their subsets.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.topology import Topology

# Up to this many flows, even a bound keeps every arc and sees which lines are opened.
SMALL_FLOW_COUNT = 500


@dataclass(frozen=True)
class _Arc:
    tail: int
    head: int
    hours: float
    branches: tuple[int, ...]


class SupplyPaths:
    """Unless `exact`, only paths shorter than today's are modelled, and today's is taken as always there.

    That is a relaxation. A real supply path is either shorter than today's, and then has all its arcs here, or it is
    not, and then today's costs no more. Dropping the opened lines' gates only allows more.
    """

    def __init__(self, model: Model, topology: Topology, *, exact: bool) -> None:
        self.model, self.topology = model, topology
        system, graph = topology.system, topology.graph
        branches = graph.branches
        self._hours = [float(system.line_outage_hours[branch.lines].sum()) for branch in branches]
        self.today_hours = system.today.along(system.today.of_lines(system.line_outage_hours))

        # The skeleton is the ties and the paths to them. Every other zone hangs from a zone on it.
        on_skeleton = np.zeros(len(graph.bus_of_zone), dtype=bool)
        on_skeleton[0] = True
        for branch in reversed(branches):
            if branch.is_tie or on_skeleton[branch.head]:
                on_skeleton[[branch.tail, branch.head]] = True
        hangs_from = np.arange(len(on_skeleton))
        touching = defaultdict(list)
        for index, branch in enumerate(branches):
            if on_skeleton[branch.head]:
                touching[branch.tail].append(index)
                touching[branch.head].append(index)
            else:
                hangs_from[branch.head] = hangs_from[branch.tail]
        self.hangs_from = hangs_from[graph.zone_of_bus]
        self._find_arcs(touching)
        flows = len(self._arcs) * len(set(self.hangs_from.tolist()))
        self.exact = exact or flows <= SMALL_FLOW_COUNT or bool(system.case.fixed.lines_opened)

    def _find_arcs(self, touching: dict[int, list[int]]) -> None:
        branches = self.topology.graph.branches
        forks = sorted({0, *(zone for zone, indices in touching.items() if len(indices) != 2)})
        self._fork = {zone: number for number, zone in enumerate(forks)}
        self._arcs: list[_Arc] = []
        self._entries: dict[int, list[_Arc]] = defaultdict(list)  # to a zone between forks, from the forks beside it
        for fork in forks:
            for index in touching[fork]:
                arc = _Arc(fork, fork, 0.0, ())
                while True:
                    zone = branches[index].tail + branches[index].head - arc.head
                    arc = _Arc(fork, zone, arc.hours + self._hours[index], (*arc.branches, index))
                    if zone in self._fork:
                        break
                    self._entries[zone].append(arc)
                    index = sum(touching[zone]) - index
                if arc.head not in (0, fork):
                    self._arcs.append(arc)
        direct = np.full((len(forks), len(forks)), np.inf)
        for arc in self._arcs:
            between = self._fork[arc.tail], self._fork[arc.head]
            direct[between] = min(direct[between], arc.hours)
        self._shortest = shortest_path(csgraph_from_dense(direct, null_value=np.inf))

    def outage_hours(self, weights: np.ndarray, amounts: Sequence[Expr], most: np.ndarray) -> Expr:
        """Σ weight × amount × the outage hours of the lines that supply the bus. No amount exceeds `most`."""
        terms = []
        groups = defaultdict(list)
        for bus in np.flatnonzero(weights * most).tolist():
            groups[int(self.hangs_from[bus])].append(bus)
        for zone, buses in groups.items():
            own = [amounts[bus] for bus in buses]
            today_hours = float(self.today_hours[self.topology.graph.bus_of_zone[zone]])
            arcs = self._useful_arcs(zone, today_hours) if zone else []
            if not arcs:
                terms.append(dot(weights[buses] * self.today_hours[buses], own))
                continue
            scale = float(weights[buses] @ most[buses])
            terms.append(dot(weights[buses] * (self.today_hours[buses] - today_hours), own))
            terms.append(scale * self._route(zone, arcs, dot(weights[buses] / scale, own)))
        return total(terms)

    def _useful_arcs(self, zone: int, today_hours: float) -> list[_Arc]:
        entries = self._entries.get(zone, [])
        if self.exact:
            return [arc for arc in self._arcs if arc.tail != zone] + entries
        if entries:
            onward = np.min([self._shortest[:, self._fork[arc.tail]] + arc.hours for arc in entries], axis=0)
        else:
            onward = self._shortest[:, self._fork[zone]]
        arcs = [
            arc
            for arc in self._arcs + entries
            if arc.tail != zone
            and self._shortest[0, self._fork[arc.tail]]
            + arc.hours
            + (arc.head != zone and onward[self._fork[arc.head]])
            < today_hours - 1e-9
        ]
        return [*arcs, _Arc(0, zone, today_hours, ())] if arcs else []

    def _route(self, zone: int, arcs: list[_Arc], share: Expr) -> Expr:
        model, topology = self.model, self.topology
        flows = model.variables("path_share", len(arcs), upper=1).items
        arriving, gated = defaultdict(list), defaultdict(list)
        for arc, flow in zip(arcs, flows, strict=True):
            arriving[arc.head].append(flow)
            arriving[arc.tail].append(-flow)
            gates = [
                index
                for index in sorted(arc.branches)
                if topology.graph.branches[index].is_tie or (self.exact and not isinstance(topology.closed[index], int))
            ]
            gated[tuple(gates)].append(flow)
        for shared, passing in gated.items():
            if shared:
                # Two open lines in series would cut off what lies between them, so this is never negative.
                intact = total(topology.closed[index] for index in shared) - (len(shared) - 1)
                model.require("path_is_closed", total(passing) <= intact)
        for node, terms in arriving.items():
            if node:
                model.require("supply_path", total(terms) == (share if node == zone else 0))
        return dot([arc.hours for arc in arcs], flows)
