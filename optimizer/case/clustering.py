"""Representative days from a case's whole year."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.calendars import dates_of
from optimizer.case.days import Day, Year
from optimizer.case.medoids import k_medoids
from optimizer.case.net_load import combine, load_by_profile, net_load_kw, renewables_by_profile
from optimizer.case.prices import demand_charges, export_price, first_tier_price
from optimizer.case.schema import Case
from optimizer.case.timeline import build_timeline, year_timeline
from optimizer.problems import refuse


@dataclass(frozen=True)
class DurationCurve:
    """One quantity over the year's hours from highest to lowest, and the same from the representative days."""

    name: str
    unit: str
    year: np.ndarray
    days: np.ndarray

    @property
    def error_share(self) -> float:
        """Root mean square distance between the two curves, over the year's highest value."""
        return float(np.sqrt(np.mean((self.year - self.days) ** 2)) / (np.abs(self.year).max() or 1))


def with_days(case: Case) -> Case:
    """The case with days chosen afresh from its year."""
    year = _whole_year(case)
    extra = tuple(sorted(set(case.clustering.extra_days)))
    dates = dates_of(year.year)
    if outside := [date for date in extra if date.year != year.year]:
        message = f"{outside[0]} is not in the case's year, {year.year}."
        refuse(message, "Remove it, or correct its year.", "clustering", "extra_days", field="clustering.extra_days")

    daily_peak_kw = net_load_kw(case, year.profiles).reshape(-1, 24).max(axis=1)
    month = np.array([date.month for date in dates])
    alone = {int(daily_peak_kw.argmax()), *(dates.index(date) for date in extra)}
    ceiling_kw = np.full(len(dates), np.inf)
    if demand_charges(case.tariff, year.year):
        for number in range(1, 13):
            peak_day = int(np.where(month == number, daily_peak_kw, -np.inf).argmax())
            alone.add(peak_day)
            ceiling_kw[month == number] = daily_peak_kw[peak_day]

    rest = np.setdiff1d(np.arange(len(dates)), sorted(alone))
    medoid = np.arange(len(dates))
    cost = _cost_of_standing_for(case, year, inflates_peak=daily_peak_kw[None, :] > ceiling_kw[:, None])
    medoid[rest] = rest[k_medoids(cost[np.ix_(rest, rest)], case.clustering.days - 1, case.clustering.seed)]
    clustering = case.clustering.model_copy(update={"extra_days": extra})
    return case.model_copy(update={"days": _days(case, year, medoid), "clustering": clustering})


def representatives(case: Case) -> list[datetime.date] | None:
    """For each day of the case's year, the day that stands for it. None unless the case's days say so."""
    stated = {date: day.date for day in case.days if day.date in day.stands_for for date in day.stands_for}
    dates = dates_of(_whole_year(case).year)
    found = [chosen for date in dates if (chosen := stated.get(date))]
    return found if len(found) == len(dates) == sum(len(day.stands_for) for day in case.days) else None


def with_representatives(case: Case, represented_by: Sequence[datetime.date]) -> Case:
    """The case with these days of its year, one for each of its dates.

    Stored results rebuild their days with this, so the same dates must always give the same days.
    """
    if representatives(case) == list(represented_by):
        return case
    year = _whole_year(case)
    number = {date: index for index, date in enumerate(dates_of(year.year))}
    if len(represented_by) != len(number) or not number.keys() >= set(represented_by):
        message = f"The days are not those of the case's year, {year.year}."
        refuse(message, "Give the case that the result was designed for.", "year")
    return case.model_copy(update={"days": _days(case, year, np.array([number[date] for date in represented_by]))})


def _days(case: Case, year: Year, medoid: np.ndarray) -> tuple[Day, ...]:
    dates = dates_of(year.year)
    # Weights sum to 365, so a leap year's clusters give up its extra day between them.
    weight, shared = np.ones(len(dates)), np.bincount(medoid)[medoid] > 1
    weight[shared if shared.any() else slice(None)] -= (len(dates) - 365) / (shared.sum() or len(dates))
    profiles = {name: np.reshape(values, (-1, 24)) for name, values in year.profiles.items()}
    prices = {price for price in (case.tariff.import_per_kwh, case.tariff.export_per_kwh) if isinstance(price, str)}
    days = []
    for index in np.unique(medoid):
        members = np.flatnonzero(medoid == index)
        shapes = {name: _keep_mean(values[index], values[members], name in prices) for name, values in profiles.items()}
        days.append(
            Day(
                day=dates[index].isoformat(),
                weight_days=round(float(weight[members].sum()), 9),
                profiles={name: tuple(shape.round(8).tolist()) for name, shape in shapes.items()},
                date=dates[index],
                stands_for=tuple(dates[member] for member in members),
            )
        )
    return tuple(days)


def duration_curves(case: Case) -> list[DurationCurve]:
    """How well the case's days fit its year, for each quantity that varies."""
    _whole_year(case)
    year, days = year_timeline(case), build_timeline(case)
    loads, renewables = load_by_profile(case), renewables_by_profile(case)
    quantities = [
        ("Load", "kW", combine(loads, year.profiles), combine(loads, days.profiles)),
        ("Renewable generation", "kW", combine(renewables, year.profiles), combine(renewables, days.profiles)),
        ("Import price", f"{case.economics.currency}/kWh", year.import_per_kwh, days.import_per_kwh),
    ]
    if renewables:
        quantities.insert(1, ("Net load", "kW", net_load_kw(case, year.profiles), net_load_kw(case, days.profiles)))
    for name in sorted({solar.profile for solar in case.solar.values()} - set(renewables)):
        quantities.append((f"New solar ({name})", "share of rating", year.profiles[name], days.profiles[name]))
    middles = (np.arange(len(year.weight)) + 0.5) / len(year.weight) * days.weight.sum()
    curves = []
    for name, unit, whole, chosen in quantities:
        order = np.argsort(-chosen, kind="stable")
        stretched = chosen[order][np.searchsorted(days.weight[order].cumsum(), middles)]
        if np.ptp(whole) > 0:
            curves.append(DurationCurve(name, unit, np.sort(whole)[::-1], stretched))
    return curves


def _whole_year(case: Case) -> Year:
    if case.year is None:
        refuse("The case has no whole year to choose days from.", "Add one.", "year")
    return case.year


def _cost_of_standing_for(case: Case, year: Year, inflates_peak: np.ndarray) -> np.ndarray:
    """Squared distance between days, in which load, generation and price each have the same say.

    Two penalties outweigh any distance: standing for a day with other tariff periods, and, less, standing for a day
    of a month whose billed peak that would raise.
    """
    tariff, length = case.tariff, 24 * len(inflates_peak)
    generation = renewables_by_profile(case)
    for solar in case.solar.values():
        generation.setdefault(solar.profile, max(generation.values(), default=1.0))

    def prices(profiles: dict[str, tuple[float, ...]]) -> list[np.ndarray]:
        return [first_tier_price(tariff, year.year, profiles), export_price(tariff, year.year, profiles)]

    def sized(sizes: dict[str, float]) -> list[np.ndarray]:
        return [size * np.asarray(year.profiles[name]) for name, size in sizes.items()]

    squared = np.zeros(inflates_peak.shape)
    for series in (sized(load_by_profile(case)), sized(generation), prices(year.profiles)):
        if series:
            days = _by_day(series)
            apart = np.array([((days - day) ** 2).sum(axis=1) for day in days])
            squared += apart / (apart.mean() or 1)

    periods = prices(dict.fromkeys(year.profiles, (0.0,) * length))
    periods += [charge.hours for charge in demand_charges(tariff, year.year)]
    kind = np.unique(_by_day(periods), axis=0, return_inverse=True)[1].ravel()
    step = squared.max() + 1
    return squared + step * inflates_peak + 2 * step * len(kind) * (kind[:, None] != kind[None, :])


def _by_day(series: list[np.ndarray]) -> np.ndarray:
    return np.hstack([values.reshape(-1, 24) for values in series])


def _keep_mean(day: np.ndarray, members: np.ndarray, is_price: bool) -> np.ndarray:
    """The day, adjusted to the mean of the days that it stands for, and never scaled above their highest hour."""
    mean = members.mean()
    if is_price or members.min() < 0:
        return day + (mean - day.mean())
    for _ in range(30):
        if abs(day.mean() - mean) <= 1e-9 * mean:
            return day
        if not day.any():
            break
        day = np.minimum(day * mean / day.mean(), members.max())
    return members.mean(axis=0)
