"""The units that stand on a feeder once a design is built."""

from collections import defaultdict

import numpy as np

from optimizer.case import Case
from optimizer.dispatch import DispatchUnit
from optimizer.result import Design


def installed_units(case: Case, design: Design) -> list[DispatchUnit]:
    """New and existing units, merged by bus and technology, and then the renewables and the capacitors."""
    ratings: dict[tuple[str, str], float] = defaultdict(float)
    for unit in design.units:
        ratings[unit.bus, unit.technology] += unit.rating_kva
    for existing in case.existing_units:
        ratings[existing.bus, existing.technology] += existing.rating_kva
    return [
        *(
            DispatchUnit(
                kind="generator" if name in case.generators else "storage" if name in case.storage else "solar",
                bus=bus,
                technology=name,
                rating_kva=rating,
            )
            for (bus, name), rating in ratings.items()
        ),
        *(DispatchUnit(kind="renewable", bus=unit.bus, rating_kva=unit.rating_kva) for unit in case.renewables),
        *(DispatchUnit(kind="capacitor", bus=bank.bus, rating_kva=bank.rating_kvar) for bank in case.capacitors),
    ]


class Fleet:
    """The rows of a dispatch, with their technologies' figures as columns that broadcast over hours."""

    def __init__(self, case: Case, units: list[DispatchUnit]) -> None:
        self.units = units
        self._technologies = [case.technologies.get(unit.technology or "") for unit in units]
        self.rating_kva = np.array([unit.rating_kva for unit in units]).reshape(-1, 1)
        self.generators, self.storage, self.solar, self.renewables, self.capacitors = (
            np.flatnonzero([unit.kind == kind for unit in units])
            for kind in ("generator", "storage", "solar", "renewable", "capacitor")
        )
        self.weather_driven = np.concatenate([self.solar, self.renewables])
        self._profiles = [case.solar[units[row].technology or ""].profile for row in self.solar]
        self._profiles += [unit.profile for unit in case.renewables]

        self.capacity_kwh = self.column("hours", self.storage) * self.rating_kva[self.storage]
        self.floor_kwh = (1 - self.column("max_depth_of_discharge", self.storage)) * self.capacity_kwh
        self.retention = self.column("retention_per_hour", self.storage)
        self.charge_efficiency = self.column("charge_efficiency", self.storage)
        self.discharge_efficiency = self.column("discharge_efficiency", self.storage)
        self.max_generator_kw = self.column("max_active_share", self.generators) * self.rating_kva[self.generators]
        self.fuel_hours = self.column("fuel_hours", self.generators, unset=np.inf)

    def column(self, figure: str, rows: np.ndarray | None = None, unset: float = 0.0) -> np.ndarray:
        """A technology's figure for some rows, or for all."""
        chosen = self._technologies if rows is None else [self._technologies[row] for row in rows]
        values = (getattr(technology, figure, None) for technology in chosen)
        return np.array([unset if value is None else value for value in values], dtype=float).reshape(-1, 1)

    def available_kw(self, profiles: dict[str, np.ndarray]) -> np.ndarray:
        """What the weather offers each of the `weather_driven` rows in each hour."""
        hours = len(next(iter(profiles.values())))
        shares = np.array([profiles[name] for name in self._profiles]).reshape(-1, hours)
        return self.rating_kva[self.weather_driven] * shares

    def label(self, row: int) -> str:
        unit = self.units[row]
        return f"{unit.technology or unit.kind} at bus {unit.bus}"
