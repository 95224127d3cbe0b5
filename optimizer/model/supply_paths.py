"""Outage hours along each bus's supply path (31–33), when the lines of that path are still to be chosen.

Each bus on a loop sends for its exposure as a flow. Lines in series are one arc, so the flows grow with the square
of the number of ties and never with their subsets.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.topology import Topology


@dataclass(frozen=True)
class Arc:
    tail: int
    head: int
    hours: float
    branches: tuple[int, ...]


class SupplyPaths:
    """`line_hours` has the outage hours a year that each line adds to a path."""

    def __init__(self, model: Model, topology: Topology, line_hours: np.ndarray) -> None:
        self.model, self.topology = model, topology
        system, graph = topology.system, topology.graph
        branches = graph.branches
        self._hours = [float(line_hours[branch.lines].sum()) for branch in branches]
        self.today_hours = system.today.along(system.today.of_lines(line_hours))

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

    def _find_arcs(self, touching: dict[int, list[int]]) -> None:
        branches = self.topology.graph.branches
        forks = sorted({0, *(zone for zone, indices in touching.items() if len(indices) != 2)})
        self.forks = {zone: number for number, zone in enumerate(forks)}
        self.arcs: list[Arc] = []
        self.entries: dict[int, list[Arc]] = defaultdict(list)  # to a zone between forks, from the forks beside it
        for fork in forks:
            for index in touching[fork]:
                arc = Arc(fork, fork, 0.0, ())
                while True:
                    zone = branches[index].tail + branches[index].head - arc.head
                    arc = Arc(fork, zone, arc.hours + self._hours[index], (*arc.branches, index))
                    if zone in self.forks:
                        break
                    self.entries[zone].append(arc)
                    index = sum(touching[zone]) - index
                if arc.head not in (0, fork):
                    self.arcs.append(arc)

    def outage_hours(self, weights: np.ndarray, amounts: Sequence[Expr], most: np.ndarray) -> Expr:
        """Σ weight × amount × the outage hours of the lines that supply the bus. No amount exceeds `most`."""
        terms = []
        groups = defaultdict(list)
        for bus in np.flatnonzero(weights * most).tolist():
            groups[int(self.hangs_from[bus])].append(bus)
        for zone, buses in groups.items():
            own = [amounts[bus] for bus in buses]
            head = self.topology.graph.bus_of_zone[zone]
            today_hours = float(self.today_hours[head])
            arcs = self._arcs_to(zone, today_hours) if zone else []
            if not arcs:
                terms.append(dot(weights[buses] * self.today_hours[buses], own))
                continue
            scale = float(weights[buses] @ most[buses])
            terms.append(dot(weights[buses] * (self.today_hours[buses] - today_hours), own))
            with self.model.at(self.topology.system.bus_names[head]):
                terms.append(scale * self._route(zone, arcs, dot(weights[buses] / scale, own)))
        return total(terms)

    def _arcs_to(self, zone: int, today_hours: float) -> list[Arc]:
        return [arc for arc in self.arcs if arc.tail != zone] + self.entries.get(zone, [])

    def _may_be_open(self, branch: int) -> bool:
        return not isinstance(self.topology.closed[branch], int)

    def _route(self, zone: int, arcs: list[Arc], share: Expr) -> Expr:
        model, topology = self.model, self.topology
        flows = model.variables("path_share", len(arcs), upper=1).items  # (32)
        arriving, gated = defaultdict(list), defaultdict(list)
        for arc, flow in zip(arcs, flows, strict=True):
            arriving[arc.head].append(flow)
            arriving[arc.tail].append(-flow)
            gated[tuple(filter(self._may_be_open, sorted(arc.branches)))].append(flow)
        for shared, passing in gated.items():
            if shared:
                # Two open lines in series would cut off what lies between them, so this is never negative.
                intact = total(topology.closed[index] for index in shared) - (len(shared) - 1)
                model.require("path_is_closed", total(passing) <= intact, topology.names[shared[0]])
        for node, terms in arriving.items():
            if node:
                name = topology.system.bus_names[topology.graph.bus_of_zone[node]]
                model.require("supply_path", total(terms) == (share if node == zone else 0), name)  # (31)
        return dot([arc.hours for arc in arcs], flows)
