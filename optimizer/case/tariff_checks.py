"""What can be wrong with a tariff whose fields are each valid."""

import zoneinfo
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

import numpy as np

from optimizer.case.prices import period_grid
from optimizer.case.record_checks import problem
from optimizer.case.tariff import Tariff
from optimizer.fields import Record
from optimizer.problems import Problem

_MOST_MONEY = {
    "per_kwh": 1e6,
    "per_kvarh": 1e6,
    "per_kw_month": 1e9,
    "per_day": 1e13,
    "per_month": 1e13,
    "per_year": 1e14,
}


def tariff_problems(tariff: Tariff, profiles: Collection[str] | None = None) -> list[Problem]:
    """Every problem, with its path in the tariff. Prices that name a profile are looked up in `profiles`, if given."""
    energy_limits = [(rate.period, rate.up_to, rate.at_most_kwh) for rate in tariff.energy_rates]
    demand_limits = [(rate.period, rate.up_to_kw, None) for rate in tariff.demand_rates]
    return [
        *_price_problems(tariff, profiles),
        *_rate_problems(tariff, "energy_rates", "up_to", energy_limits),
        *_rate_problems(tariff, "demand_rates", "up_to_kw", demand_limits),
        *_size_problems(tariff),
        *_mixed_tiers(tariff),
        *_overlaps(tariff),
        *_zone_problems(tariff.time_zone),
    ]


def _price_problems(tariff: Tariff, profiles: Collection[str] | None) -> Iterator[Problem]:
    for key in ("import_per_kwh", "export_per_kwh", "reactive_per_kvarh"):
        price = getattr(tariff, key)
        if isinstance(price, tuple) and len(price) != 24:
            yield problem(f"There are {len(price)} prices.", "Give one, or 24: one for each hour of the day.", key)
        if isinstance(price, str) and profiles is not None and price not in profiles:
            known = ", ".join(profiles)
            yield problem(f"There is no profile '{price}'.", f"Give a number, 24 numbers, or one of: {known}.", key)
    if isinstance(fuel := tariff.fuel_adjustment_per_kwh, tuple) and len(fuel) != 12:
        yield problem(
            f"There are {len(fuel)} prices.", "Give one, or 12: one for each month.", "fuel_adjustment_per_kwh"
        )
    if np.any(np.asarray(tariff.reactive_per_kvarh) < 0):
        yield problem("The price of reactive energy is negative.", "Give 0 or more.", "reactive_per_kvarh")


def _size_problems(tariff: Tariff) -> Iterator[Problem]:
    records: list[tuple[tuple[str | int, ...], Record]] = [((), tariff)]
    for table in ("energy_rates", "demand_rates"):
        records += [((table, row), rate) for row, rate in enumerate(getattr(tariff, table))]
    for place, record in records:
        for key, value in record:
            most = next((most for ending, most in _MOST_MONEY.items() if key.endswith(ending)), None)
            if most and isinstance(value, float | tuple) and np.abs(value).max(initial=0) > most:
                yield problem("No tariff charges so much, in any currency.", f"Give at most {most:g}.", *place, key)


def _rate_problems(
    tariff: Tariff, table: str, limit_key: str, limits: Sequence[tuple[str | None, float | None, float | None]]
) -> Iterator[Problem]:
    known = dict.fromkeys(row.period for row in tariff.periods)
    last_row = {period: row for row, (period, *_) in enumerate(limits)}
    reached: dict[str | None, tuple[float, float]] = {}
    for row, (period, limit, most_kwh) in enumerate(limits):
        if period is not None and period not in known:
            remedy = f"Add it to the periods, or use one of: {', '.join(known)}." if known else "Add it to the periods."
            yield problem(f"There is no period '{period}'.", remedy, table, row, "period")
        place = (table, row, limit_key)
        if row == last_row[period]:
            if limit is not None:
                yield problem("The last tier ends, so higher use has no price.", "Leave its end unset.", *place)
        elif limit is None:
            remedy = "Say where this tier ends, or remove one of the rates."
            yield problem("This rate has no end, but another for the same period follows it.", remedy, *place)
        elif (limit, most_kwh or np.inf) <= reached.get(period, (0, 0)):
            yield problem("This tier ends no later than the one before it.", "List tiers in rising order.", *place)
        reached[period] = limit or 0, most_kwh or np.inf


def _mixed_tiers(tariff: Tariff) -> Iterator[Problem]:
    export_prices: dict[str | None, float] = {}
    for row, rate in enumerate(tariff.energy_rates):
        price = rate.export_per_kwh
        if price is not None and export_prices.setdefault(rate.period, price) != price:
            message = "The tiers of one period have different export prices."
            yield problem(message, "Give the period one export price.", "energy_rates", row, "export_per_kwh")
    units: dict[str | None, str] = {}
    for row, rate in enumerate(tariff.energy_rates):
        if rate.at_most_kwh and not (rate.up_to and rate.up_to_unit.startswith("kwh_per_kw")):
            message = "Only a tier that ends in kWh for each kW can have a second end."
            yield problem(message, "Leave it unset.", "energy_rates", row, "at_most_kwh")
        if rate.up_to is not None and units.setdefault(rate.period, rate.up_to_unit) != rate.up_to_unit:
            message = f"The tiers of one period mix {units[rate.period]} and {rate.up_to_unit}."
            yield problem(message, "Give them one unit.", "energy_rates", row, "up_to_unit")


def _overlaps(tariff: Tariff) -> Iterator[Problem]:
    rows = {rate.period: row for row, rate in enumerate(tariff.energy_rates) if rate.period is not None}
    grids = {period: period_grid(tariff, period) for period in rows}
    for first, second in combinations(rows, 2):
        shared = np.argwhere(grids[first] & grids[second])
        if len(shared):
            month, weekend, hour = shared[0]
            when = f"{hour:02}:00 on {'weekends' if weekend else 'weekdays'} in month {month + 1}"
            message = f"Periods '{first}' and '{second}' both price energy at {when}."
            yield problem(message, "Take that hour out of one of them.", "energy_rates", rows[second], "period")


def _zone_problems(zone: str | None) -> Iterator[Problem]:
    if zone is not None and zone not in zoneinfo.available_timezones():
        yield problem(f"There is no time zone '{zone}'.", "Use a name such as America/Denver.", "time_zone")
