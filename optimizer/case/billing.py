"""The exact bill for a year of imports and exports."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from optimizer.case.net_load import Profiles, combine, load_by_profile
from optimizer.case.prices import (
    base_price,
    cheapest_tier_price,
    clock,
    demand_charges,
    energy_charges,
    export_price,
    fuel_adjustment,
    hours_in,
)
from optimizer.case.schema import Case
from optimizer.case.tariff import EnergyRate, Tariff

NET_METERING = (
    "Under net metering, exports are credited at the import price, and tiers count the net use. Over the year, credit "
    "offsets energy charges alone, and a surplus earns only the export price."
)


class Charges(BaseModel):
    """total = energy + demand + fixed + minimum - export_credit"""

    import_kwh: float
    export_kwh: float
    peak_kw: float
    energy: float
    demand: float
    fixed: float
    minimum: float  # what is added to reach a minimum charge
    export_credit: float
    total: float


class MonthBill(Charges):
    month: int


class Bill(Charges):
    year: int
    months: list[MonthBill]
    notes: list[str]


@dataclass(frozen=True)
class TieredCharges:
    """A year's energy and demand charges, and the price of one more kWh or kW in the tiers that they reach."""

    energy: np.ndarray  # by month
    demand: np.ndarray  # by month
    marginal_per_kwh: np.ndarray  # by hour
    marginal_per_kw: np.ndarray  # by demand charge and month
    peak_kw: np.ndarray  # by demand charge and month


def tiered_charges(
    tariff: Tariff,
    year: int,
    profiles: Profiles,
    import_kw: np.ndarray,
    peak_kw: np.ndarray,
    netted_kw: np.ndarray | float = 0.0,
) -> TieredCharges:
    """Price each hour's mean import, and its highest demand, month by month.

    `netted_kw` are the exports that net metering takes off the use that climbs the tiers.
    """
    time = clock(year, tariff.time_zone)
    energy_rates, demand_rates = energy_charges(tariff, year), demand_charges(tariff, year)
    price = base_price(tariff.import_per_kwh, time, profiles)
    marginal_per_kwh = price.copy()
    demand, marginal_per_kw, peaks = np.zeros((3, len(demand_rates), 12))
    for month in range(12):
        in_month = time.month == month
        for charge in energy_rates:
            hours = in_month & charge.hours
            counted = in_month if tariff.tier_basis == "month" else hours
            counted_kwh, net_kwh = import_kw[counted].sum(), max((import_kw - netted_kw)[counted].sum(), 0)
            ends = [_end_kwh(tier, in_month.sum() / 24, peak_kw[in_month].max()) for tier in charge.tiers]
            prices = [tier.import_per_kwh for tier in charge.tiers]
            cost, marginal = _climb(net_kwh, ends, prices)
            cost += (counted_kwh - net_kwh) * min(prices)  # which the credit gives back
            price[hours] = cost / counted_kwh if counted_kwh else marginal
            marginal_per_kwh[hours] = marginal
        for index, rate in enumerate(demand_rates):
            peaks[index, month] = peak_kw[in_month & rate.hours].max(initial=0)
            demand[index, month], marginal_per_kw[index, month] = _climb(
                peaks[index, month], [tier.up_to_kw for tier in rate.tiers], [tier.per_kw_month for tier in rate.tiers]
            )
    fuel = fuel_adjustment(tariff)[time.month]
    energy = np.bincount(time.month, (price + fuel) * import_kw)
    return TieredCharges(energy, demand.sum(axis=0), marginal_per_kwh + fuel, marginal_per_kw, peaks)


def bill_meter(tariff: Tariff, year: int, net_kw: np.ndarray) -> Bill:
    """The bill for a calendar year of meter readings, one or more an hour. Negative readings are exports."""
    readings = np.asarray(net_kw, dtype=float).reshape(hours_in(year), -1)
    imports, exports = readings.clip(min=0), (-readings).clip(min=0)
    minutes = 60 // readings.shape[1]
    window = tariff.demand_minutes or minutes
    if window % minutes or 60 % window:
        window = minutes
    peak_kw = imports.reshape(len(imports), 60 // window, -1).mean(axis=2).max(axis=1)
    notes = []
    if demand_charges(tariff, year):
        differs = tariff.demand_minutes not in (None, window)
        caveat = f" The tariff averages over {tariff.demand_minutes}, so the real charge may differ." if differs else ""
        notes.append(f"Demand is the highest mean over {window} minutes.{caveat}")
    return _bill(tariff, year, {}, imports.mean(axis=1), exports.mean(axis=1), peak_kw, notes)


def above_mean_kw(case: Case) -> np.ndarray:
    """For each hour of the case's year, how far its loads' billed peaks within that hour are above their mean."""
    assert case.year is not None
    year, loads = case.year, load_by_profile(case)
    if not year.peaks or case.tariff.demand_minutes == 60:
        return np.zeros(hours_in(year.year))
    return np.maximum(combine(loads, year.profiles | year.peaks) - combine(loads, year.profiles), 0)


def bill_case(case: Case, import_kw: np.ndarray, export_kw: np.ndarray, shaving_kw: np.ndarray | float = 0.0) -> Bill:
    """The bill for hourly flows over the case's whole year, with its loads' peaks within each hour on top.

    `shaving_kw` is how much of those peaks the units can take in each hour.
    """
    if case.year is None:
        raise ValueError("The case has no whole year to bill.")
    year, above_kw = case.year, above_mean_kw(case)
    import_kw, export_kw = np.asarray(import_kw, dtype=float), np.asarray(export_kw, dtype=float)
    notes = []
    if case.tariff.demand_minutes != 60 and demand_charges(case.tariff, year.year):
        shaved = "shaved as far as the units have room" if np.any(shaving_kw) else "not shaved"
        notes.append(
            f"Demand includes the loads' peaks within each hour, taken as simultaneous and {shaved}."
            if above_kw.any()
            else "Demand is the highest hourly mean. Shorter peaks would raise it."
        )
    peak_kw = np.maximum(import_kw, import_kw - export_kw + above_kw - shaving_kw)
    return _bill(case.tariff, year.year, year.profiles, import_kw, export_kw, peak_kw, notes)


def not_modelled_notes(tariff: Tariff) -> list[str]:
    return [f"Not modelled in the tariff: {part.rstrip('.')}." for part in tariff.not_modelled]


def _bill(
    tariff: Tariff,
    year: int,
    profiles: Profiles,
    import_kw: np.ndarray,
    export_kw: np.ndarray,
    peak_kw: np.ndarray,
    notes: list[str],
) -> Bill:
    month = clock(year, tariff.time_zone).month
    charges = tiered_charges(tariff, year, profiles, import_kw, peak_kw, export_kw * tariff.net_metering)
    fixed = tariff.fixed_per_month + tariff.fixed_per_day * (np.bincount(month) // 24)
    sell = export_price(tariff, year, profiles)
    retail = cheapest_tier_price(tariff, year, profiles) + fuel_adjustment(tariff)[month]
    credit = np.bincount(month, (retail if tariff.net_metering else sell) * export_kw)
    due = charges.energy + charges.demand + fixed - credit
    minimum = (tariff.minimum_per_month - due).clip(min=0) if tariff.minimum_per_month else np.zeros(12)
    if tariff.net_metering and export_kw.any():
        least = np.minimum(sell.clip(min=0), retail) @ (import_kw - export_kw) + (charges.demand + fixed).sum()
        lapsed = max(0.0, least - (due + minimum).sum())
        credit[-1] -= lapsed
        due[-1] += lapsed
        notes = [*notes, NET_METERING + f" December takes back {lapsed:,.2f} of credit." * bool(lapsed)]
    if tariff.minimum_per_year:
        minimum[-1] += max(0.0, tariff.minimum_per_year - (due + minimum).sum())
    if minimum.any():
        notes = [*notes, f"The minimum charge adds {minimum.sum():,.2f}."]
    by_month = {
        "import_kwh": np.bincount(month, import_kw),
        "export_kwh": np.bincount(month, export_kw),
        "energy": charges.energy,
        "demand": charges.demand,
        "fixed": fixed,
        "minimum": minimum,
        "export_credit": credit,
        "total": due + minimum,
    }
    months = [
        {"month": index + 1, "peak_kw": peak_kw[month == index].max()}
        | {key: values[index] for key, values in by_month.items()}
        for index in range(12)
    ]
    totals = {key: values.sum() for key, values in by_month.items()}
    notes = [*notes, *not_modelled_notes(tariff)]
    return Bill.model_validate({**totals, "year": year, "peak_kw": peak_kw.max(), "months": months, "notes": notes})


def _end_kwh(tier: EnergyRate, days: float, peak_kw: float) -> float | None:
    factor = {"kwh_per_month": 1, "kwh_per_day": days, "kwh_per_kw": peak_kw, "kwh_per_kw_day": peak_kw * days}
    return None if tier.up_to is None else min(tier.up_to * factor[tier.up_to_unit], tier.at_most_kwh or np.inf)


def _climb(amount: float, ends: Sequence[float | None], prices: Sequence[float]) -> tuple[float, float]:
    """The cost of `amount` through rising tiers, and the price of the tier in which it stops."""
    cost = start = 0.0
    for end, price in zip(ends[:-1], prices, strict=False):
        if end is None or amount <= end:
            return cost + (amount - start) * price, price
        cost, start = cost + max(end - start, 0) * price, max(start, end)
    return cost + (amount - start) * prices[-1], prices[-1]
