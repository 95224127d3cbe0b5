"""Supply paths for a bound: only those shorter than today's, and today's taken as always there.

That is a relaxation. A real supply path is either shorter than today's, and then has all its arcs here, or it is not,
and then today's costs no more. Dropping the opened lines' gates only allows more.
"""

import numpy as np
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from optimizer.model.algebra import Model
from optimizer.model.supply_paths import Arc, SupplyPaths
from optimizer.model.topology import Topology

# Up to this many flows, even a bound keeps every arc and sees which lines are opened.
SMALL_FLOW_COUNT = 500


def relaxed_paths(model: Model, topology: Topology, line_hours: np.ndarray) -> SupplyPaths:
    paths = SupplyPaths(model, topology, line_hours)
    small = len(paths.arcs) * len(set(paths.hangs_from.tolist())) <= SMALL_FLOW_COUNT
    return paths if small or topology.system.case.fixed.lines_opened else ShorterPaths(model, topology, line_hours)


class ShorterPaths(SupplyPaths):
    def __init__(self, model: Model, topology: Topology, line_hours: np.ndarray) -> None:
        super().__init__(model, topology, line_hours)
        direct = np.full((len(self.forks), len(self.forks)), np.inf)
        for arc in self.arcs:
            between = self.forks[arc.tail], self.forks[arc.head]
            direct[between] = min(direct[between], arc.hours)
        self._shortest = shortest_path(csgraph_from_dense(direct, null_value=np.inf))

    def _arcs_to(self, zone: int, today_hours: float) -> list[Arc]:
        forks, shortest = self.forks, self._shortest
        last_legs = self.entries.get(zone) or [Arc(zone, zone, 0.0, ())]
        onward = np.min([shortest[:, forks[arc.tail]] + arc.hours for arc in last_legs], axis=0)

        def least_hours(arc: Arc) -> float:
            return shortest[0, forks[arc.tail]] + arc.hours + (arc.head != zone and onward[forks[arc.head]])

        arcs = [arc for arc in super()._arcs_to(zone, today_hours) if least_hours(arc) < today_hours - 1e-9]
        return [*arcs, Arc(0, zone, today_hours, ())] if arcs else []

    def _may_be_open(self, branch: int) -> bool:
        return self.topology.graph.branches[branch].is_tie
