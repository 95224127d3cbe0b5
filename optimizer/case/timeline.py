"""A case's representative hours as arrays. Hour `t` is hour `t % 24` of day `t // 24`."""

from dataclasses import dataclass

import numpy as np

from optimizer.case.schema import Case
from optimizer.case.tariff import Price


@dataclass(frozen=True)
class DemandPeak:
    """One billed peak: the highest import among `hours` costs `cost_per_kw` a year."""

    name: str
    cost_per_kw: float
    hours: tuple[int, ...]


@dataclass(frozen=True)
class Timeline:
    weight: np.ndarray
    profiles: dict[str, np.ndarray]
    import_per_kwh: np.ndarray
    export_per_kwh: np.ndarray
    reactive_per_kvarh: np.ndarray
    demand_peaks: tuple[DemandPeak, ...]
    fixed_per_year: float
    notes: tuple[str, ...]  # how the tariff was approximated, for the result


def build_timeline(case: Case) -> Timeline:
    profiles = {name: np.concatenate([day.profiles[name] for day in case.days]) for name in case.days[0].profiles}
    hours = 24 * len(case.days)

    def hourly(price: Price) -> np.ndarray:
        return profiles[price] if isinstance(price, str) else np.resize(np.asarray(price, dtype=float), hours)

    tariff = case.tariff
    peak = DemandPeak("every month", 12 * tariff.demand_per_kw_month, tuple(range(hours)))
    return Timeline(
        weight=np.repeat([day.weight_days for day in case.days], 24).astype(float),
        profiles=profiles,
        import_per_kwh=hourly(tariff.import_per_kwh),
        export_per_kwh=hourly(tariff.export_per_kwh),
        reactive_per_kvarh=hourly(tariff.reactive_per_kvarh),
        demand_peaks=(peak,) if peak.cost_per_kw else (),
        fixed_per_year=12 * tariff.fixed_per_month,
        notes=("The demand charge takes one peak for all twelve months.",) if peak.cost_per_kw else (),
    )
