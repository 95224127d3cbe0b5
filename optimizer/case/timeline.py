"""A case's representative hours as arrays. Hour `t` is hour `t % 24` of day `t // 24`."""

import calendar
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.case.billing import TieredCharges, not_modelled_notes, tiered_charges
from optimizer.case.calendars import dates_of
from optimizer.case.days import Day
from optimizer.case.net_load import net_load_kw
from optimizer.case.prices import base_price, clock, demand_charges, energy_charges, export_price, hours_in
from optimizer.case.schema import Case
from optimizer.case.tariff import Price, Tariff

ANY_YEAR = 2025  # the calendar for days that have no dates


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
    return _timeline(case, case.days)


def year_timeline(case: Case) -> Timeline:
    """Every hour of the case's whole year, each with weight 1."""
    if case.year is None:
        raise ValueError("The case has no whole year.")
    days = [
        Day.model_construct(
            day=date.isoformat(),
            weight_days=1.0,
            profiles={name: values[24 * index : 24 * index + 24] for name, values in case.year.profiles.items()},
            date=date,
            stands_for=(date,),
        )
        for index, date in enumerate(dates_of(case.year.year))
    ]
    return _timeline(case, days)


def _timeline(case: Case, days: Sequence[Day]) -> Timeline:
    tariff = case.tariff
    profiles = {name: np.concatenate([day.profiles[name] for day in days]) for name in days[0].profiles}
    weight = np.repeat([day.weight_days for day in days], 24).astype(float)
    year, stands_for = _calendar(days)
    whole_year = bool(np.all(stands_for.sum(axis=0) == 1)) and all(day.stands_for for day in days)
    time = clock(year, tariff.time_zone)

    def day_means(hourly: np.ndarray) -> np.ndarray:
        return (stands_for @ hourly.reshape(-1, 24) / stands_for.sum(axis=1, keepdims=True)).ravel().round(10)

    # A price profile has its own values on each representative day, so it is priced at 0 here and added afterwards.
    unpriced = {name: [0.0] * hours_in(year) for name in profiles}
    rated = sum((charge.hours for charge in energy_charges(tariff, year)), np.zeros(hours_in(year)))
    export_rated = np.zeros(hours_in(year))
    for charge in energy_charges(tariff, year):
        export_rated += charge.hours * any(tier.export_per_kwh is not None for tier in charge.tiers)

    def from_profile(price: Price, replaced: np.ndarray) -> np.ndarray | float:
        return profiles[price] * (1 - day_means(replaced)) if isinstance(price, str) else 0.0

    import_kw, peak_kw = _imports_today(case, year, profiles, weight)
    today = tiered_charges(tariff, year, unpriced, import_kw, peak_kw)
    tangent = today.marginal_per_kwh @ import_kw + (today.marginal_per_kw * today.peak_kw).sum()
    tier_offset = round(float(today.energy.sum() + today.demand.sum() - tangent), 2)
    peaks = tuple(_demand_peaks(tariff, year, today, stands_for, whole_year))
    import_price = day_means(today.marginal_per_kwh)
    averaged = any(
        np.ptp(today.marginal_per_kwh.reshape(-1, 24)[members], axis=0).max() > 1e-9 for members in stands_for
    )
    return Timeline(
        weight=weight,
        profiles=profiles,
        import_per_kwh=import_price + from_profile(tariff.import_per_kwh, rated),
        export_per_kwh=day_means(export_price(tariff, year, unpriced))
        + from_profile(tariff.export_per_kwh, export_rated),
        reactive_per_kvarh=day_means(base_price(tariff.reactive_per_kvarh, time, {})),
        demand_peaks=peaks,
        fixed_per_year=12 * tariff.fixed_per_month + 365 * tariff.fixed_per_day + tier_offset,
        notes=tuple(_notes(tariff, bool(peaks), whole_year, averaged, tier_offset)),
    )


def _calendar(days: Sequence[Day]) -> tuple[int, np.ndarray]:
    """The year, and which of its days (columns) each representative day (row) stands for: all, if it has no date."""
    dates = [day.stands_for or ((day.date,) if day.date else ()) for day in days]
    year = next((own[0].year for own in dates if own), ANY_YEAR)
    column = {date: index for index, date in enumerate(dates_of(year))}
    stands_for = np.zeros((len(days), len(column)), dtype=bool)
    for row, own in enumerate(dates):
        stands_for[row, [column[date] for date in own if date in column] or slice(None)] = True
    return year, stands_for


def _imports_today(
    case: Case, year: int, profiles: dict[str, np.ndarray], weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mean and highest import in each hour of the year with nothing built, which decide the tiers in use."""
    if case.year is not None and case.year.year == year:
        import_kw = net_load_kw(case, case.year.profiles).clip(min=0)
        return import_kw, import_kw
    days_kw = net_load_kw(case, profiles).clip(min=0).reshape(-1, 24)
    mean_day_kw = np.average(days_kw, axis=0, weights=weight[::24])
    return np.resize(mean_day_kw, hours_in(year)), np.resize(days_kw.max(axis=0), hours_in(year))


def _demand_peaks(
    tariff: Tariff, year: int, today: TieredCharges, stands_for: np.ndarray, whole_year: bool
) -> Iterator[DemandPeak]:
    month = clock(year, tariff.time_zone).month

    def standing_for(hours: np.ndarray) -> tuple[int, ...]:
        return tuple(np.flatnonzero(stands_for @ hours.reshape(-1, 24)).tolist())

    for charge, prices in zip(demand_charges(tariff, year), today.marginal_per_kw, strict=True):
        billed = [index for index in range(12) if prices[index] and charge.hours[month == index].any()]
        if whole_year:
            for index in billed:
                hours = standing_for(charge.hours & (month == index))
                yield DemandPeak(f"{calendar.month_name[index + 1]}, {charge.name}", float(prices[index]), hours)
        elif billed:
            # Dated days may all lie outside the period. Its hours of the day then stand in, so that it is still paid.
            daily = np.resize(charge.hours.reshape(-1, 24).any(axis=0), len(month))
            hours = standing_for(charge.hours) or standing_for(daily)
            yield DemandPeak(f"every month, {charge.name}", round(float(prices[billed].sum()), 10), hours)


def _notes(tariff: Tariff, has_demand: bool, whole_year: bool, averaged: bool, tier_offset: float) -> Iterator[str]:
    if has_demand and whole_year:
        yield (
            "Each month's demand charge is on the highest hourly import of the representative days that stand for it. "
            "The bound covers that hourly model; the whole-year check gives the bill of the full series."
        )
    elif has_demand:
        yield "The case has no whole year, so each demand charge takes one peak for all twelve months."
    if averaged and whole_year:
        yield (
            "Some representative days stand for days with different prices, and take their mean. "
            "More representative days would keep the time-of-use periods apart."
        )
    elif averaged:
        yield ("The case has no whole year, so prices that vary by season or weekday are averaged by hour of the day.")
    if any(rate.up_to for rate in tariff.energy_rates) or any(rate.up_to_kw for rate in tariff.demand_rates):
        yield (
            "Tiers: every kWh and kW is priced at the tier that the feeder reaches today in that month, and "
            f"{tier_offset:,.0f} a year is added to the fixed charges to make today's bill exact. "
            "A design that moves use into another tier is priced approximately."
        )
    if tariff.minimum_per_month or tariff.minimum_per_year:
        yield "The tariff's minimum charge is in the whole-year bill, but not in the optimisation."
    yield from not_modelled_notes(tariff)
