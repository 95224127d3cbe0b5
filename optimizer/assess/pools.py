"""A feeder or an island reduced to one bus, for simulating thousands of hours at once.

Units that behave alike form a pool and share its output by rating. Losses are still those of the real tree.
"""

from collections.abc import Sequence

import numpy as np

from optimizer.assess.built import BuiltIsland, BuiltNetwork
from optimizer.assess.fleet import Fleet
from optimizer.assess.tree import incidence


class Pools(Fleet):
    """Each pool is one row. The batteries of each of `islands` are kept apart, since each holds its own reserve."""

    def __init__(self, grid: BuiltNetwork, islands: Sequence[BuiltIsland] = ()) -> None:
        self.grid, fleet = grid, grid.fleet
        apart = dict(zip(fleet.weather_driven.tolist(), grid.weather_profiles, strict=True))
        apart |= {row: x.tree.buses[0] for x in islands for row in fleet.batteries.rows[x.battery_rows].tolist()}
        keys = [(unit.kind, unit.technology, apart.get(row)) for row, unit in enumerate(fleet.units)]
        names = list(dict.fromkeys(keys))
        self.members = incidence(np.array([names.index(key) for key in keys], dtype=int), len(names))
        pooled = zip(names, np.maximum(self.members @ fleet.rating_kva[:, 0], 1e-9), strict=True)
        super().__init__(
            grid.case, [fleet.units[keys.index(x)].model_copy(update={"rating_kva": kva}) for x, kva in pooled]
        )

        # The most that each pool can give in each hour, energy aside.
        self.max_kw = np.repeat(self.rating_kva * self.active_share, len(grid.hours), axis=1)
        self.max_kw[self.capacitors] = 0
        self.weather_kw = self.members[:, fleet.weather_driven] @ grid.available_kw
        self.max_kw[self.weather_driven] = np.minimum(self.max_kw, self.weather_kw)[self.weather_driven]

        self.shares = self.members.T.toarray() * fleet.rating_kva / self.rating_kva.T  # [unit, pool]
        self.battery_members = self.members[self.batteries.rows][:, fleet.batteries.rows]
        self.battery_shares = self.shares[fleet.batteries.rows][:, self.batteries.rows]


class PooledDemand:
    """The demand of loads with the given complex peaks, and the losses of serving it from the pools."""

    def __init__(self, pools: Pools, peak_kva: np.ndarray) -> None:
        grid = pools.grid
        self.kva = grid.sum_over_loads(peak_kva)
        # Losses are a quadratic form in the pools' outputs, so the tree is walked once, here, and not for every hour.
        demand_below = grid.tree.sum_below(grid.peaks_by_node_and_shape(peak_kva))
        supply_below = grid.tree.sum_below(grid.units_to_nodes @ pools.shares)
        weighted = grid.network.resistance[:, None] * supply_below
        own = (demand_below.conj().T @ (grid.network.resistance[:, None] * demand_below)).real
        self._demand_term = np.einsum("sh,sh->h", grid.shapes, own @ grid.shapes)
        self._cross_term = weighted.T @ demand_below @ grid.shapes
        self._supply_term, self._no_load_kw = weighted.T @ supply_below, grid.no_load_kw.sum()

    def loss_kw(self, hours: np.ndarray, output_kva: np.ndarray, served: np.ndarray | float = 1.0) -> np.ndarray:
        """Losses in `hours`, for complex outputs [pool, hour], with every load served by the same share."""
        per_pool = output_kva.conj() * (self._supply_term @ output_kva - 2 * served * self._cross_term[:, hours])
        return np.maximum(served**2 * self._demand_term[hours] + per_pool.real.sum(axis=0), 0) + self._no_load_kw
