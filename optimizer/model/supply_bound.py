"""A lower bound on what faults leave unserved, for a model that has storage levels only by technology.

Three families of tangents bound each bus. One takes its batteries as full. One gives them a share of their technology's
mean level, since keeping a battery full costs its self-discharge. One gives them its whole level, hour by hour.
"""

from collections.abc import Mapping

import numpy as np

from optimizer.model.algebra import Expr, Variables, dot, total
from optimizer.model.self_supply import SelfSupply
from optimizer.model.shortage import ENERGY, Shortage
from optimizer.model.system import HOURS_PER_YEAR

# Levels are followed only at buses whose faults cost more than this share of the objective.
NEGLIGIBLE_FAULT_SHARE = 1e-4


class SupplyBound:
    """`stored` has, for each storage technology, the kWh above the floor with which each hour begins."""

    def __init__(self, supply: SelfSupply, worth_per_kw: np.ndarray, stored: Mapping[int, Variables]) -> None:
        self.supply, self.model, self.system = supply, supply.model, supply.system
        self.worth_per_kw, self.stored = worth_per_kw, stored
        self._shares = self.system.weight / HOURS_PER_YEAR
        self._empty = Shortage(self.system, np.zeros((len(self.system.technologies), self.system.hours)))
        self.unserved_kw: list[Expr] = supply.bare_mean_kw.tolist()
        self._columns: dict[int, int] = {}
        for bus in supply.sites_at:
            unserved = self.model.variables("unserved_kw", 1, upper=self.unserved_kw[bus])
            self.unserved_kw[bus], self._columns[bus] = unserved[0], unserved.columns[0]
            new_kva = supply.sufficient_kva(bus)
            for share in (0.0, 0.6, 1.0):
                self._add(bus, *self._tangent(bus, supply.shortage, share * new_kva / len(new_kva))[:2])
        self._from_storage_kw: dict[int, Variables] = {}
        self._share_mean_levels()

    def _share_mean_levels(self) -> None:
        """A kWh of mean level serves at most κ kW."""
        model, system, supply, investment = self.model, self.system, self.supply, self.supply.investment
        kw_per_kwh = supply.shortage.kw_per_kwh
        shares: dict[int, list[Expr]] = {number: [] for number in self.stored}
        costly = self.worth_per_kw * supply.bare_mean_kw > NEGLIGIBLE_FAULT_SHARE * system.typical_cost
        for bus in supply.sites_at:
            numbers = supply.technologies(bus)
            if not costly[bus] or not kw_per_kwh[numbers].any() or kw_per_kwh @ system.existing_kva[:, bus]:
                continue
            most_kw = np.where(kw_per_kwh[numbers], np.inf, 0)
            served = self._from_storage_kw[bus] = model.variables("from_storage_kw", len(numbers), upper=most_kw)
            for number, served_kw, useful_kva in zip(numbers, served.items, supply.useful(bus)[1].items, strict=True):
                if kappa := float(kw_per_kwh[number]):
                    technology = system.technologies[number]
                    shares[number].append(model.variable("stored_share"))
                    floor_kwh = technology.floor_hours * investment.rating(number, [bus])
                    model.require("self_supply_bound", served_kw <= kappa * (floor_kwh + shares[number][-1]))
                    model.require("self_supply_bound", served_kw <= kappa * technology.spec.hours * useful_kva)
            self._add(bus, *self._tangent(bus, self._empty, np.zeros(len(numbers)))[:2], total(served.items))
        for number, stored in self.stored.items():
            model.require("self_supply_bound", total(shares[number]) <= dot(self._shares, stored.items))

    def tighten(self, solution: np.ndarray, tolerance: float) -> int:
        """Add the tangents that would raise the cost by more than `tolerance`, and say how many."""
        return sum(self._tighten(bus, solution, tolerance) for bus in self._columns)

    def _tighten(self, bus: int, solution: np.ndarray, tolerance: float) -> bool:
        supply = self.supply
        (hosted,), useful_kva = (solution[part.columns] for part in supply.useful(bus))
        if hosted <= 1e-6:
            return False

        def is_broken(intercept: float, slopes: np.ndarray, from_storage_kw: float = 0.0) -> bool:
            bound = supply.bare_mean_kw[bus] * (1 - hosted) + intercept * hosted - slopes @ useful_kva - from_storage_kw
            return (bound - solution[self._columns[bus]]) * self.worth_per_kw[bus] > tolerance

        intercept, slopes, _ = self._tangent(bus, supply.shortage, useful_kva / hosted)
        if added := is_broken(intercept, slopes):
            self._add(bus, intercept, slopes)
        if bus not in self._from_storage_kw:
            return added
        served = self._from_storage_kw[bus]
        intercept, slopes, _ = self._tangent(bus, self._empty, useful_kva / hosted)
        if is_broken(intercept, slopes, solution[served.columns].sum()):
            self._add(bus, intercept, slopes, total(served.items))
            return True

        investment, kw_per_kwh = supply.investment, supply.shortage.kw_per_kwh
        stores = [number for number in supply.technologies(bus) if kw_per_kwh[number]]
        levels = [
            (float(kw_per_kwh[x]), self.system.technologies[x].floor_hours, investment.number[x, bus], self.stored[x])
            for x in stores
        ]
        level_kw = sum(
            kappa * (floor_hours * solution[investment.new_kva.columns[site]] + solution[stored.columns])
            for kappa, floor_hours, site, stored in levels
        )
        intercept, slopes, shares = self._tangent(bus, self._empty, useful_kva / hosted, level_kw / hosted)
        if added or not is_broken(intercept, slopes, shares @ level_kw):
            return added
        from_storage_kw = total(
            kappa * floor_hours * float(shares.sum()) * investment.new_kva[site] + dot(kappa * shares, stored.items)
            for kappa, floor_hours, site, stored in levels
        )
        self._add(bus, intercept, slopes, from_storage_kw)
        return True

    def _tangent(
        self, bus: int, shortage: Shortage, new_kva: np.ndarray, level_kw: np.ndarray | float = 0.0
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The intercept, the slopes in the ratings, and the share of the year of each hour that is short of energy."""
        per_kva, gap_kw = shortage.per_kva(bus)[:, self.supply.technologies(bus)], self.supply.gap_kw(bus)
        left_kw = gap_kw - np.einsum("lth,t->lh", per_kva, new_kva)
        left_kw[ENERGY] -= level_kw
        limit, hours = left_kw.argmax(axis=0), np.arange(self.system.hours)
        shares = self._shares * (left_kw.max(axis=0) > 1e-9)
        return float(shares @ gap_kw[limit, hours]), shares @ per_kva[limit, :, hours], shares * (limit == ENERGY)

    def _add(self, bus: int, intercept: float, slopes: np.ndarray, from_storage_kw: Expr = 0.0) -> None:
        bare_kw = float(self.supply.bare_mean_kw[bus])
        self.supply.require_above(self.unserved_kw[bus] + from_storage_kw, bus, bare_kw, intercept, slopes)
