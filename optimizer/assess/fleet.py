"""The units that stand on a feeder once a design is built, and what each technology can do.

Figures are columns, a row for each unit, that broadcast over hours.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from optimizer.case import Case
from optimizer.dispatch import DispatchUnit
from optimizer.result import Design


def installed_units(case: Case, design: Design) -> list[DispatchUnit]:
    """New and existing units, merged by bus and technology, and then the renewables and the capacitors."""
    ratings: dict[tuple[str, str], float] = defaultdict(float)
    for units in (design.units, case.existing_units):
        for unit in units:
            ratings[unit.bus, unit.technology] += unit.rating_kva
    kinds: dict[str, Iterable[str]] = {"generator": case.generators, "storage": case.storage, "solar": case.solar}
    kind_of: dict = {name: kind for kind, names in kinds.items() for name in names}
    return [
        *(DispatchUnit(kind=kind_of[x], bus=bus, technology=x, rating_kva=kva) for (bus, x), kva in ratings.items()),
        *(DispatchUnit(kind="renewable", bus=unit.bus, rating_kva=unit.rating_kva) for unit in case.renewables),
        *(DispatchUnit(kind="capacitor", bus=bank.bus, rating_kva=bank.rating_kvar) for bank in case.capacitors),
    ]


def _column(values: Iterable[float]) -> np.ndarray:
    return np.array(list(values), dtype=float).reshape(-1, 1)


def _rows_of(kind: str, units: list[DispatchUnit]) -> np.ndarray:
    return np.flatnonzero([unit.kind == kind for unit in units])


class Generators:
    def __init__(self, case: Case, units: list[DispatchUnit]) -> None:
        self.rows = _rows_of("generator", units)
        specs = [case.generators[units[row].technology or ""] for row in self.rows]
        self.rating_kva = _column(units[row].rating_kva for row in self.rows)
        self.active_share = _column(x.max_active_share for x in specs)
        self.reactive_share = _column(x.max_reactive_share for x in specs)
        self.min_power_factor = _column(x.min_power_factor for x in specs)
        self.co2_kg_per_kwh = _column(x.co2_kg_per_kwh for x in specs)
        self.outage_only = self.rows[[x.outage_only for x in specs]]
        self.max_kw, self.max_kvar = self.active_share * self.rating_kva, self.reactive_share * self.rating_kva
        self.fuel_kwh = _column(x.fuel_hours or np.inf for x in specs) * np.maximum(self.rating_kva, 1e-9)

    def sustained_kw(self, hours: np.ndarray) -> np.ndarray:
        """The most that each can give for so many hours on end."""
        return np.minimum(self.max_kw, self.fuel_kwh / hours)

    def follow(self, index: int, wanted_kw: np.ndarray) -> np.ndarray:
        """What one of them gives of `wanted_kw[outage, hour]` until its fuel is gone."""
        burnt_kwh = np.minimum(np.minimum(wanted_kw, self.max_kw[index]).cumsum(axis=1), self.fuel_kwh[index])
        return np.diff(burnt_kwh, axis=1, prepend=0)


class Batteries:
    def __init__(self, case: Case, units: list[DispatchUnit]) -> None:
        self.rows = _rows_of("storage", units)
        specs = [case.storage[units[row].technology or ""] for row in self.rows]
        self.rating_kva = _column(units[row].rating_kva for row in self.rows)
        self.capacity_kwh = _column(x.hours for x in specs) * self.rating_kva
        self.floor_kwh = _column(1 - x.max_depth_of_discharge for x in specs) * self.capacity_kwh
        self.planned_floor_kwh = self.floor_kwh + case.limits.storage_reserve * (self.capacity_kwh - self.floor_kwh)
        self.retention_per_hour = _column(x.retention_per_hour for x in specs)
        self.charge_efficiency = _column(x.charge_efficiency for x in specs)
        self.discharge_efficiency = _column(x.discharge_efficiency for x in specs)
        self.max_daily_throughput_kwh = 2 * _column(x.max_cycles_per_day for x in specs) * self.capacity_kwh

    def level_after_kwh(self, before_kwh: np.ndarray, p_kw: np.ndarray) -> np.ndarray:
        drawn_kwh = np.where(p_kw > 0, p_kw / self.discharge_efficiency, p_kw * self.charge_efficiency)
        return self.retention_per_hour * before_kwh - drawn_kwh

    def sustained_kw(self, usable_kwh: np.ndarray, hours: np.ndarray) -> np.ndarray:
        """The steady output, ratings aside, that uses up this energy in so many hours."""
        steps = np.arange(hours.max(initial=1))
        drawn_per_kw = (self.retention_per_hour**-steps * (steps < hours)).sum(axis=1, keepdims=True)
        return self.discharge_efficiency / drawn_per_kw * usable_kwh

    def follow(self, index: int, wanted_kw: np.ndarray, level_kwh: np.ndarray) -> np.ndarray:
        """What one of them gives of `wanted_kw[outage, hour]` down to its floor, and the levels that leaves."""
        kw, levels_kwh = both = np.zeros((2, *wanted_kw.shape))
        for hour, wanted in enumerate(wanted_kw.T):
            level_kwh = self.retention_per_hour[index] * level_kwh
            usable_kwh = np.maximum(level_kwh - self.floor_kwh[index], 0) * self.discharge_efficiency[index]
            kw[:, hour] = np.minimum(np.minimum(wanted, self.rating_kva[index]), usable_kwh)
            levels_kwh[:, hour] = level_kwh = level_kwh - kw[:, hour] / self.discharge_efficiency[index]
        return both


class Fleet:
    """The rows of a dispatch. Its running costs and CO2 are flat, to multiply a table of outputs."""

    def __init__(self, case: Case, units: list[DispatchUnit]) -> None:
        self.units, self.rating_kva = units, _column(unit.rating_kva for unit in units)
        self.generators, self.batteries = Generators(case, units), Batteries(case, units)
        self.solar, self.renewables, self.capacitors = (_rows_of(x, units) for x in ("solar", "renewable", "capacitor"))
        self.weather_driven = np.concatenate([self.solar, self.renewables])
        technologies = (case.technologies.get(unit.technology or "") for unit in units)
        self.running_per_kwh = np.array([x.running_per_kwh if x else 0.0 for x in technologies])
        self.co2_kg_per_kwh = self.spread(self.generators.co2_kg_per_kwh, others=0)[:, 0]
        self.active_share = self.spread(self.generators.active_share, others=1)
        self.reactive_share = self.spread(self.generators.reactive_share, others=1)
        self.min_power_factor = self.spread(self.generators.min_power_factor, others=0)

    def spread(self, of_generators: np.ndarray, others: float) -> np.ndarray:
        """A column of the generators' as one for every row."""
        values = np.full(self.rating_kva.shape, float(others))
        values[self.generators.rows] = of_generators
        return values

    def most_kvar(self, p_kw: np.ndarray, taken_kva: np.ndarray | float = 0.0) -> np.ndarray:
        """The reactive power that each unit has room for beside this output, with so much of its rating taken."""
        rating_kva, factor = self.rating_kva, self.min_power_factor
        most = np.minimum(
            np.sqrt(np.maximum((rating_kva - taken_kva) ** 2 - p_kw**2, 0)), self.reactive_share * rating_kva
        )
        return np.where(factor > 0, np.minimum(most, p_kw * np.tan(np.arccos(factor))), most)

    def label(self, row: int) -> str:
        unit = self.units[row]
        return f"{unit.technology or unit.kind} at bus {unit.bus}"
