"""What generators and batteries can do. Each figure is a column, a row for each unit, that broadcasts over hours."""

from collections.abc import Iterable

import numpy as np

from optimizer.case import Case
from optimizer.dispatch import DispatchUnit


def column(values: Iterable[float]) -> np.ndarray:
    return np.array(list(values), dtype=float).reshape(-1, 1)


def rows_of(kind: str, units: list[DispatchUnit]) -> np.ndarray:
    return np.flatnonzero([unit.kind == kind for unit in units])


class Generators:
    def __init__(self, case: Case, units: list[DispatchUnit]) -> None:
        self.rows = rows_of("generator", units)
        specs = [case.generators[units[row].technology or ""] for row in self.rows]
        self.rating_kva = column(units[row].rating_kva for row in self.rows)
        self.active_share = column(x.max_active_share for x in specs)
        self.reactive_share = column(x.max_reactive_share for x in specs)
        self.min_power_factor = column(x.min_power_factor for x in specs)
        self.co2_kg_per_kwh = column(x.co2_kg_per_kwh for x in specs)
        self.outage_only = self.rows[[x.outage_only for x in specs]]
        self.max_kw, self.max_kvar = self.active_share * self.rating_kva, self.reactive_share * self.rating_kva
        self.fuel_kwh = column(x.fuel_hours or np.inf for x in specs) * np.maximum(self.rating_kva, 1e-9)

    def sustained_kw(self, hours: np.ndarray) -> np.ndarray:
        """The most that each can give for so many hours on end."""
        return np.minimum(self.max_kw, self.fuel_kwh / hours)

    def follow(self, index: int, wanted_kw: np.ndarray) -> np.ndarray:
        """What one of them gives of `wanted_kw[outage, hour]` until its fuel is gone."""
        burnt_kwh = np.minimum(np.minimum(wanted_kw, self.max_kw[index]).cumsum(axis=1), self.fuel_kwh[index])
        return np.diff(burnt_kwh, axis=1, prepend=0)


class Batteries:
    def __init__(self, case: Case, units: list[DispatchUnit]) -> None:
        self.rows = rows_of("storage", units)
        specs = [case.storage[units[row].technology or ""] for row in self.rows]
        self.rating_kva = column(units[row].rating_kva for row in self.rows)
        self.capacity_kwh = column(x.hours for x in specs) * self.rating_kva
        self.floor_kwh = column(1 - x.max_depth_of_discharge for x in specs) * self.capacity_kwh
        self.planned_floor_kwh = self.floor_kwh + case.limits.storage_reserve * (self.capacity_kwh - self.floor_kwh)
        self.retention = column(x.retention_per_hour for x in specs)
        self.charge_efficiency = column(x.charge_efficiency for x in specs)
        self.discharge_efficiency = column(x.discharge_efficiency for x in specs)
        self.max_daily_throughput_kwh = 2 * column(x.max_cycles_per_day for x in specs) * self.capacity_kwh

    def level_after_kwh(self, before_kwh: np.ndarray, p_kw: np.ndarray) -> np.ndarray:
        drawn_kwh = np.where(p_kw > 0, p_kw / self.discharge_efficiency, p_kw * self.charge_efficiency)
        return self.retention * before_kwh - drawn_kwh

    def sustained_kw(self, usable_kwh: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """The steady output, ratings aside, that uses up this energy in so many hours."""
        steps = np.arange(hours.max(initial=1))
        drawn_per_kw = (self.retention**-steps * (steps < hours)).sum(axis=1, keepdims=True)
        return self.discharge_efficiency / drawn_per_kw * usable_kwh

    def follow(self, index: int, wanted_kw: np.ndarray, level_kwh: np.ndarray) -> np.ndarray:
        """What one of them gives of `wanted_kw[outage, hour]` down to its floor, and the levels that leaves."""
        kw, levels_kwh = both = np.zeros((2, *wanted_kw.shape))
        for hour, wanted in enumerate(wanted_kw.T):
            level_kwh = self.retention[index] * level_kwh
            usable_kwh = np.maximum(level_kwh - self.floor_kwh[index], 0) * self.discharge_efficiency[index]
            kw[:, hour] = np.minimum(np.minimum(wanted, self.rating_kva[index]), usable_kwh)
            levels_kwh[:, hour] = level_kwh = level_kwh - kw[:, hour] / self.discharge_efficiency[index]
        return both
