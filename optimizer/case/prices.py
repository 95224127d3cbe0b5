"""A tariff laid over the hours of a calendar year."""

import calendar
import datetime
import zoneinfo
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from optimizer.case.net_load import Profiles
from optimizer.case.tariff import DemandRate, EnergyRate, Price, Tariff
from optimizer.files.series.clock_changes import standard_offset_minutes


@dataclass(frozen=True)
class Clock:
    """For each standard-time hour of a year: its month (0 to 11), and the day type and hour that the tariff sees."""

    month: np.ndarray
    weekend: np.ndarray
    hour: np.ndarray

    def within(self, grid: np.ndarray) -> np.ndarray:
        """Look each hour up in a table of month by day type by hour."""
        return grid[self.month, self.weekend, self.hour]

    def daily(self, price: float | tuple[float, ...]) -> np.ndarray:
        """One number, or 24, for each hour."""
        return np.resize(np.asarray(price, dtype=float), 24)[self.hour]


@dataclass(frozen=True)
class EnergyCharge:
    hours: np.ndarray  # true for the hours of the year that it prices
    tiers: tuple[EnergyRate, ...]


@dataclass(frozen=True)
class DemandCharge:
    hours: np.ndarray  # true for the hours of the year in which it looks for a peak
    tiers: tuple[DemandRate, ...]


def hours_in(year: int) -> int:
    return 8784 if calendar.isleap(year) else 8760


def hour_stamps(year: int) -> np.ndarray:
    return np.datetime64(f"{year:04}-01-01T00", "h") + np.arange(hours_in(year))


@lru_cache(maxsize=16)
def clock(year: int, time_zone: str | None = None) -> Clock:
    standard = hour_stamps(year)
    local = standard
    if time_zone:
        zone = zoneinfo.ZoneInfo(time_zone)
        fixed = datetime.timezone(datetime.timedelta(minutes=standard_offset_minutes(time_zone, year)))
        shown = [stamp.replace(tzinfo=fixed).astimezone(zone).replace(tzinfo=None) for stamp in standard.tolist()]
        local = np.array(shown, dtype="datetime64[h]")
    return Clock(
        month=standard.astype("datetime64[M]").astype(int) % 12,
        weekend=(~np.is_busday(local.astype("datetime64[D]"))).astype(int),
        hour=local.astype(int) % 24,
    )


def period_grid(tariff: Tariff, period: str | None) -> np.ndarray:
    """Month by day type (weekday, weekend) by hour: true within the period. `None` is every hour."""
    grid = np.full((12, 2, 24), period is None)
    for row in tariff.periods:
        if row.period == period:
            day_types = {"all": [0, 1], "weekdays": [0], "weekends": [1]}[row.days]
            grid[np.ix_(np.array(row.months) - 1, day_types, row.hours)] = True
    return grid


def energy_charges(tariff: Tariff, year: int) -> list[EnergyCharge]:
    time = clock(year, tariff.time_zone)
    periods = dict.fromkeys(rate.period for rate in tariff.energy_rates)
    hours = {period: time.within(period_grid(tariff, period)) for period in periods}
    if None in hours:
        for period in periods.keys() - {None}:
            hours[None] &= ~hours[period]
    return [
        EnergyCharge(hours[period], tuple(rate for rate in tariff.energy_rates if rate.period == period))
        for period in periods
    ]


def demand_charges(tariff: Tariff, year: int) -> list[DemandCharge]:
    """Every demand charge that costs anything."""
    time = clock(year, tariff.time_zone)
    plain = DemandRate(per_kw_month=tariff.demand_per_kw_month)
    charges = [DemandCharge(time.within(period_grid(tariff, None)), (plain,))]
    for period in dict.fromkeys(rate.period for rate in tariff.demand_rates):
        tiers = tuple(rate for rate in tariff.demand_rates if rate.period == period)
        charges.append(DemandCharge(time.within(period_grid(tariff, period)), tiers))
    return [charge for charge in charges if any(tier.per_kw_month for tier in charge.tiers)]


def base_price(price: Price, time: Clock, profiles: Profiles) -> np.ndarray:
    """A price given as one number, 24, or a profile's name, for every hour of the year."""
    return np.array(profiles[price], dtype=float) if isinstance(price, str) else time.daily(price)


def first_tier_price(tariff: Tariff, year: int, profiles: Profiles) -> np.ndarray:
    price = base_price(tariff.import_per_kwh, clock(year, tariff.time_zone), profiles)
    for charge in energy_charges(tariff, year):
        price[charge.hours] = charge.tiers[0].import_per_kwh
    return price


def export_price(tariff: Tariff, year: int, profiles: Profiles) -> np.ndarray:
    price = base_price(tariff.export_per_kwh, clock(year, tariff.time_zone), profiles)
    for charge in energy_charges(tariff, year):
        for tier in charge.tiers:
            if tier.export_per_kwh is not None:
                price[charge.hours] = tier.export_per_kwh
    return price


def fuel_adjustment(tariff: Tariff) -> np.ndarray:
    """For each month."""
    return np.resize(np.asarray(tariff.fuel_adjustment_per_kwh, dtype=float), 12)


def cheapest_tier_price(tariff: Tariff, year: int, profiles: Profiles) -> np.ndarray:
    """With the fuel adjustment, this is what net metering credits."""
    price = first_tier_price(tariff, year, profiles)
    for charge in energy_charges(tariff, year):
        price[charge.hours] = min(tier.import_per_kwh for tier in charge.tiers)
    return price
