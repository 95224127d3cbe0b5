"""Batteries (10–17). A level is in kWh above the floor that the depth of discharge sets."""

import numpy as np

from optimizer.case.technologies import Storage
from optimizer.model.algebra import Expr, Model, Variables, dot
from optimizer.model.devices import Injection, Resource, TechnologyModel, UpperBounds


def hours_before(count: int) -> np.ndarray:
    """For each hour on the grid, the one with whose level it begins. Every day begins as the first day ends."""
    return np.where(np.arange(count) % 24 == 0, 23, np.arange(count) - 1)


class StorageModel(TechnologyModel):
    kind, section = "storage", "storage"
    stores = True
    spec: Storage

    def _read_spec(self) -> None:
        self.usable_hours = self.spec.hours * self.spec.max_depth_of_discharge
        self.floor_hours = self.spec.hours - self.usable_hours

    def upper_bounds(self, resource: Resource, islanded: bool) -> UpperBounds:
        return UpperBounds(charge_kw=np.inf)

    def gain_kwh(self, power: Injection, hour: int) -> Expr:
        spec = self.spec
        return spec.charge_efficiency * power.charge_kw[hour] - (1 / spec.discharge_efficiency) * power.output_kw[hour]

    def floor_leak_kw(self, rating_kva: Expr) -> Expr:
        return (1 - self.spec.retention_per_hour) * self.floor_hours * rating_kva

    def add_levels(self, model: Model, power: Injection, at_start: Expr | None) -> Variables:
        """The level at the end of each hour. An event has a level `at_start` (28), and the year has none."""
        rating_kva, count = power.resource.rating_kva, len(power.output_kw)
        stored = model.variables("stored_kwh", count)
        before = stored[hours_before(count)] if at_start is None else [at_start, *stored[:-1]]
        leak_kw, usable_kwh = self.floor_leak_kw(rating_kva), self.usable_hours * rating_kva
        for hour in range(count):
            kept_kwh = self.spec.retention_per_hour * before[hour] - leak_kw
            model.require("storage_level", stored[hour] == kept_kwh + self.gain_kwh(power, hour), hour)  # (13)
            model.require("storage_capacity", stored[hour] <= usable_kwh, hour)  # (11, 12)
            if reserve := self.limits.storage_reserve:
                model.require("storage_reserve", stored[hour] >= reserve * self.usable_hours * rating_kva, hour)
        return stored

    def close_days(self, model: Model, stored: np.ndarray) -> None:
        for last_hour in range(47, len(stored), 24):
            model.require("common_level", stored[last_hour] == stored[23], last_hour)  # (16)

    def limit_energy(self, model: Model, power: Injection, lengths: np.ndarray) -> None:
        if not power.islanded:
            daily_kwh = dot(lengths / 365, power.output_kw) + dot(lengths / 365, power.charge_kw)
            most_kwh = 2 * self.spec.max_cycles_per_day * self.spec.hours * power.resource.rating_kva
            model.require("storage_cycles", daily_kwh <= most_kwh)  # (17)

    def sufficient_kva(self, power_kva: np.ndarray, hours: np.ndarray, shifting: bool) -> np.ndarray:
        spec = self.spec
        # Self-discharge eats into the usable part, and takes its share of the floor as well.
        kept = spec.retention_per_hour**hours * spec.hours - self.floor_hours
        per_kw = hours / (np.maximum(kept, 0.02 * self.usable_hours) * spec.discharge_efficiency)
        if shifting:
            daily_hours = min(self.usable_hours, spec.max_cycles_per_day * spec.hours)
            per_kw = np.maximum(per_kw, 24 / (daily_hours * spec.discharge_efficiency))
        return power_kva * np.maximum(per_kw / (1 - self.limits.storage_reserve), 1)

    def kw_per_stored_kwh(self, repair_hours: float) -> float:
        """The κ of (35)."""
        return self.spec.discharge_efficiency / np.sum(self.spec.retention_per_hour ** -np.arange(repair_hours))

    def self_supply_per_kva(self, repair_hours: float) -> tuple[float, float]:
        return 1.0, self.kw_per_stored_kwh(repair_hours) * self.usable_hours

    def swing_kw(self, rating_kva: Expr) -> tuple[Expr, Expr]:
        return -rating_kva, rating_kva

    def discharge(self, rating_kva: float, wanted_kw: np.ndarray, stored_kwh: np.ndarray) -> np.ndarray:
        """As `backup_kw`, from each event's starting level: the kW that it gives, and the levels that are left."""
        spec, kw, levels_kwh = self.spec, np.zeros_like(wanted_kw), np.zeros_like(wanted_kw)
        for hour in range(wanted_kw.shape[1]):
            stored_kwh = spec.retention_per_hour * stored_kwh - self.floor_leak_kw(rating_kva)
            kw[:, hour] = np.clip(spec.discharge_efficiency * stored_kwh, 0, np.minimum(wanted_kw[:, hour], rating_kva))
            stored_kwh = levels_kwh[:, hour] = stored_kwh - kw[:, hour] / spec.discharge_efficiency
        return np.array([kw, levels_kwh])
