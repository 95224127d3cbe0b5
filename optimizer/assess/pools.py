"""A microgrid reduced to one bus, for simulating thousands of hours at once.

Units that behave alike form a pool and share its output by rating. Losses are still those of the real tree.
"""

import numpy as np

from optimizer.assess.microgrid import Microgrid
from optimizer.assess.tree import incidence


class Pools:
    def __init__(self, grid: Microgrid) -> None:
        self.grid, fleet = grid, grid.fleet
        profile_of = dict(zip(fleet.renewables.tolist(), (unit.profile for unit in grid.case.renewables), strict=True))
        keys = [(unit.kind, profile_of.get(row, unit.technology)) for row, unit in enumerate(fleet.units)]
        names = list(dict.fromkeys(keys))
        pool_of_unit = np.array([names.index(key) for key in keys], dtype=int)
        self._first_unit = np.array([keys.index(name) for name in names], dtype=int)
        self.size = len(names)
        self.members = incidence(pool_of_unit, self.size)
        self.generators, self.storage, self.solar, self.renewables, self.capacitors = (
            np.flatnonzero([name[0] == kind for name in names])
            for kind in ("generator", "storage", "solar", "renewable", "capacitor")
        )
        self.storage_members = self.members[self.storage][:, fleet.storage]
        self.rating_kva = np.maximum(self.members @ fleet.rating_kva, 1e-9)
        self.capacity_kwh = self.storage_members @ fleet.capacity_kwh
        self.floor_kwh = self.storage_members @ fleet.floor_kwh

        # The most that each pool can give in each hour, energy aside.
        self.max_kw = np.repeat(self.rating_kva * self.column("max_active_share", unset=1), len(grid.hours), axis=1)
        self.max_kw[self.capacitors] = 0
        self.weather_kw = self.members[:, fleet.weather_driven] @ grid.available_kw
        weather_driven = np.concatenate([self.solar, self.renewables])
        self.max_kw[weather_driven] = np.minimum(self.max_kw, self.weather_kw)[weather_driven]

        self.shares = self.members.T.toarray() * fleet.rating_kva / self.rating_kva.T  # [unit, pool]
        self.storage_shares = self.shares[fleet.storage][:, self.storage]
        self.supply_below = grid.tree.sum_below(grid.units_to_nodes @ self.shares)  # [node, pool]

    def column(self, figure: str, unset: float = 0.0) -> np.ndarray:
        """A technology's figure for every pool."""
        return self.grid.fleet.column(figure, self._first_unit, unset)


class PooledDemand:
    """The demand of loads with the given complex peaks, and the losses of serving it from the pools."""

    def __init__(self, pools: Pools, peak_kva: np.ndarray) -> None:
        grid = pools.grid
        self.kva = grid.sum_over_loads(peak_kva)
        # Losses are a quadratic form in the pools' outputs, so the tree is walked once, here, and not for every hour.
        demand_below = grid.tree.sum_below(grid.peaks_by_node_and_shape(peak_kva))
        weighted = grid.network.resistance[:, None] * pools.supply_below
        own = (demand_below.conj().T @ (grid.network.resistance[:, None] * demand_below)).real
        self._demand_term = np.einsum("sh,sh->h", grid.shapes, own @ grid.shapes)
        self._cross_term = weighted.T @ demand_below @ grid.shapes
        self._supply_term = weighted.T @ pools.supply_below

    def loss_kw(self, hours: np.ndarray, output_kva: np.ndarray, served: np.ndarray | float = 1.0) -> np.ndarray:
        """Losses in `hours`, for complex outputs [pool, hour], with every load served by the same share."""
        per_pool = output_kva.conj() * (self._supply_term @ output_kva - 2 * served * self._cross_term[:, hours])
        return np.maximum(served**2 * self._demand_term[hours] + per_pool.real.sum(axis=0), 0)
