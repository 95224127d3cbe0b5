"""What a bus's own resources leave unserved while a fault cuts it off, in numbers."""

import math

import numpy as np

from optimizer.model.system import System

INTERRUPTION_KW = 0.001
APPARENT, POWER, ENERGY = range(3)


class Shortage:
    """The three limits on self-supply, each of the form demand − Σ per_kva × rating, as [limit, ..., hour].

    Storage is full, unless `level_hours` gives its kWh per kVA as [technology, hour].
    """

    def __init__(self, system: System, level_hours: np.ndarray | None = None) -> None:
        self.system = system
        apparent_kva = np.hypot(system.demand_kw, system.demand_kvar)
        self.power_factor = np.divide(system.demand_kw, apparent_kva, where=apparent_kva > 0, out=0 * apparent_kva)
        repair_hours = max(1, math.ceil(system.repair_hours.max(initial=0)))
        self.forming = np.array([technology.kind != "solar" for technology in system.technologies], dtype=bool)
        self.kw_per_kwh = np.zeros(len(system.technologies))
        self._per_kva = np.ones((3, len(system.technologies), system.hours))
        for index, technology in enumerate(system.technologies):
            spec = technology.spec
            if technology.kind == "generator":
                self._per_kva[POWER:, index] = min(spec.max_active_share, (spec.fuel_hours or np.inf) / repair_hours)
            elif technology.kind == "solar":
                self._per_kva[POWER:, index] = system.timeline.profiles[spec.profile]
            else:
                kappa = spec.discharge_efficiency / np.sum(spec.retention_per_hour ** -np.arange(float(repair_hours)))
                self.kw_per_kwh[index] = kappa
                self._per_kva[ENERGY, index] = kappa * (spec.hours if level_hours is None else level_hours[index])

    def per_kva(self, bus: int) -> np.ndarray:
        """[limit, technology, hour]."""
        per_kva = self._per_kva.copy()
        per_kva[APPARENT] *= self.power_factor[bus]
        return per_kva

    def renewables_kw(self, bus: int) -> np.ndarray:
        renewable_kw = self.system.renewable_kw[bus]
        return np.array([self.power_factor[bus] * self.system.renewable_kva[bus], renewable_kw, renewable_kw])

    def held(self, ratings: np.ndarray) -> bool:
        """Whether renewables count at a bus with these ratings."""
        return self.system.case.faults.renewables_hold_bus or bool(ratings[self.forming].any())

    def limits(self, bus: int, ratings: np.ndarray, held: bool, levels_kwh: np.ndarray | None = None) -> np.ndarray:
        """What each limit leaves unserved. `levels_kwh` is [technology, hour]."""
        supply = self.per_kva(bus) * (ratings * (self.forming | held))[:, None]
        if levels_kwh is not None:
            stores = self.kw_per_kwh > 0
            supply[ENERGY, stores] = self.kw_per_kwh[stores, None] * levels_kwh[stores]
        return self.system.demand_kw[bus] - held * self.renewables_kw(bus) - supply.sum(axis=1)

    def net_kw(self, bus: int, ratings: np.ndarray, levels_kwh: np.ndarray | None = None) -> np.ndarray:
        return np.maximum(self.limits(bus, ratings, self.held(ratings), levels_kwh).max(axis=0), 0)
