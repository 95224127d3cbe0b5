"""The units that stand on a feeder once a design is built."""

from collections import defaultdict

import numpy as np

from optimizer.assess.technologies import Batteries, Generators, column, rows_of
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
    """The rows of a dispatch. Figures are for all of them, as columns that broadcast over hours; prices are flat."""

    def __init__(self, case: Case, units: list[DispatchUnit]) -> None:
        self.units, self.rating_kva = units, column(unit.rating_kva for unit in units)
        self.generators, self.batteries = Generators(case, units), Batteries(case, units)
        self.solar, self.renewables, self.capacitors = (rows_of(x, units) for x in ("solar", "renewable", "capacitor"))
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

    def most_kvar(self, p_kw: np.ndarray) -> np.ndarray:
        """The reactive power that each unit has room for beside this output."""
        rating_kva, factor = self.rating_kva, self.min_power_factor
        most = np.minimum(np.sqrt(np.maximum(rating_kva**2 - p_kw**2, 0)), self.reactive_share * rating_kva)
        return np.where(factor > 0, np.minimum(most, p_kw * np.tan(np.arccos(factor))), most)

    def label(self, row: int) -> str:
        unit = self.units[row]
        return f"{unit.technology or unit.kind} at bus {unit.bus}"
