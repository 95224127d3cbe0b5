"""What a bus's own resources leave unserved while a fault cuts it off, in numbers."""

import numpy as np

from optimizer.model.system import System

INTERRUPTION_KW = 0.001
APPARENT, POWER, ENERGY = range(3)  # (34), (36) and (35)


class Shortage:
    """The three limits on self-supply, each of the form demand − Σ per_kva × rating, as [limit, ..., hour].

    Fuel and stored energy must last each bus's `repair_hours`. Storage is full, unless `stored_hours` gives its kWh
    above the floor for each kVA, as [technology, hour].
    """

    def __init__(self, system: System, repair_hours: np.ndarray, stored_hours: np.ndarray | None = None) -> None:
        self.system, self.repair_hours = system, repair_hours
        apparent_kva = np.hypot(system.demand_kw, system.demand_kvar)
        self.power_factor = np.divide(system.demand_kw, apparent_kva, where=apparent_kva > 0, out=0 * apparent_kva)
        self.forming = np.array([technology.holds_bus for technology in system.technologies], dtype=bool)
        self.stores = np.array([technology.stores for technology in system.technologies], dtype=bool)
        lengths, self._length_of = np.unique(repair_hours, return_inverse=True)
        self._kw_per_kwh = np.zeros((len(lengths), len(system.technologies)))
        self._per_kva = np.ones((len(lengths), 3, len(system.technologies), system.hours))
        for hours, kappa, per_kva in zip(lengths.tolist(), self._kw_per_kwh, self._per_kva, strict=True):
            for index, technology in enumerate(system.technologies):
                kappa[index] = technology.kw_per_stored_kwh(hours)
                per_kva[POWER, index], per_kva[ENERGY, index] = technology.self_supply_per_kva(hours)
                if technology.stores and stored_hours is not None:
                    per_kva[ENERGY, index] = kappa[index] * stored_hours[index]

    def kw_per_kwh(self, bus: int) -> np.ndarray:
        """κ for each technology: the kW that a stored kWh keeps up through the bus's repair."""
        return self._kw_per_kwh[self._length_of[bus]]

    def per_kva(self, bus: int) -> np.ndarray:
        """[limit, technology, hour]."""
        per_kva = self._per_kva[self._length_of[bus]].copy()
        per_kva[APPARENT] *= self.power_factor[bus]
        return per_kva

    def renewables_kw(self, bus: int) -> np.ndarray:
        renewable_kw = self.system.renewable_kw[bus]
        return np.array([self.power_factor[bus] * self.system.renewable_kva[bus], renewable_kw, renewable_kw])

    def held(self, ratings: np.ndarray) -> bool:
        """Whether renewables count at a bus with these ratings."""
        return self.system.case.faults.renewables_hold_bus or bool(ratings[self.forming].any())

    def limits(self, bus: int, ratings: np.ndarray, held: bool, stored_kwh: np.ndarray | None = None) -> np.ndarray:
        """What each limit leaves unserved. `stored_kwh` is [technology, hour]."""
        supply = self.per_kva(bus) * (ratings * (self.forming | held))[:, None]
        if stored_kwh is not None:
            supply[ENERGY, self.stores] = (self.kw_per_kwh(bus)[:, None] * stored_kwh)[self.stores]
        return self.system.demand_kw[bus] - held * self.renewables_kw(bus) - supply.sum(axis=1)

    def net_kw(self, bus: int, ratings: np.ndarray, stored_kwh: np.ndarray | None = None) -> np.ndarray:
        return np.maximum(self.limits(bus, ratings, self.held(ratings), stored_kwh).max(axis=0), 0)
