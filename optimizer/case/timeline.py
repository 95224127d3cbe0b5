"""A case's representative hours as arrays. Hour `t` is hour `t % 24` of day `t // 24`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.calendars import dates_of
from optimizer.case.billing import NET_METERING, TieredCharges, above_mean_kw, not_modelled_notes, tiered_charges
from optimizer.case.day_calendar import DayCalendar
from optimizer.case.days import Day
from optimizer.case.metering import DemandTiers, EnergyTiers, Metering, Peak, Tiers
from optimizer.case.net_load import net_load_kw
from optimizer.case.prices import (
    cheapest_tier_price,
    clock,
    demand_charges,
    energy_charges,
    export_price,
    first_tier_price,
    fuel_adjustment,
    hours_in,
)
from optimizer.case.schema import Case
from optimizer.case.tariff import EnergyRate, Price

USUAL_DEMAND_MINUTES = 15


@dataclass(frozen=True)
class DemandPeak:
    """One billed peak: the highest import among `hours` costs `cost_per_kw` a year."""

    cost_per_kw: float
    hours: tuple[int, ...]


@dataclass(frozen=True)
class Timeline:
    """`metering` gives the bill. The import price, the peaks and the fixed cost linearise it at today's tiers.

    That prices the refilling after a blackout, and is the whole bill under the rules of version 1.0.0.
    """

    weight: np.ndarray
    profiles: dict[str, np.ndarray]
    metering: Metering
    import_per_kwh: np.ndarray
    export_per_kwh: np.ndarray
    reactive_per_kvarh: np.ndarray
    demand_peaks: tuple[DemandPeak, ...]
    fixed_per_year: float
    notes: tuple[str, ...]  # how the tariff was approximated, for the result


def build_timeline(case: Case) -> Timeline:
    return _Builder(case, case.days).timeline()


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
    return _Builder(case, days).timeline()


class _Builder:
    def __init__(self, case: Case, days: Sequence[Day]) -> None:
        self.case, self.tariff, self.calendar = case, case.tariff, DayCalendar(days)
        self.year = year = self.calendar.year
        self.profiles = {name: np.concatenate([day.profiles[name] for day in days]) for name in days[0].profiles}
        self.weight = np.repeat([day.weight_days for day in days], 24).astype(float)
        self.time = clock(year, self.tariff.time_zone)
        self.energy_charges, self.demand_charges = energy_charges(self.tariff, year), demand_charges(self.tariff, year)
        # A price profile has its own values on each representative day, so it is priced at 0 here and added afterwards.
        self.unpriced = {name: np.zeros(hours_in(year)) for name in self.profiles}
        self.first_tier_price = first_tier_price(self.tariff, year, self.unpriced)
        self.export_price = export_price(self.tariff, year, self.unpriced)
        self.fuel = fuel_adjustment(self.tariff)[self.time.month]
        self.retail_price = cheapest_tier_price(self.tariff, year, self.unpriced) + self.fuel
        self.rated, self.export_rated = np.zeros((2, hours_in(year)))
        for charge in self.energy_charges:
            self.rated += charge.hours
            self.export_rated += charge.hours * any(tier.export_per_kwh is not None for tier in charge.tiers)
        self.net_kw = net_load_kw(case, self.profiles)
        self.year_kw, self.above_mean_kw = None, np.zeros(hours_in(year))
        if case.year is not None and case.year.year == year:
            self.year_kw, self.above_mean_kw = net_load_kw(case, case.year.profiles), above_mean_kw(case)

    def timeline(self) -> Timeline:
        tariff, means, metering = self.tariff, self.calendar.means, self._metering()
        import_kw, peak_kw = self._imports_today()
        today = tiered_charges(tariff, self.year, self.unpriced, import_kw, peak_kw)
        linear = today.marginal_per_kwh @ import_kw + (today.marginal_per_kw * today.peak_kw).sum()
        tier_offset = round(float(today.energy.sum() + today.demand.sum() - linear), 2)

        def mean_price(hourly: np.ndarray, price: Price, replaced: np.ndarray) -> np.ndarray:
            return means(hourly) + self._of_profile(price) * (1 - means(replaced))

        return Timeline(
            weight=self.weight,
            profiles=self.profiles,
            metering=metering,
            import_per_kwh=mean_price(today.marginal_per_kwh, tariff.import_per_kwh, self.rated),
            export_per_kwh=mean_price(*self._credited()),
            reactive_per_kvarh=means(self.time.daily(tariff.reactive_per_kvarh)),
            demand_peaks=tuple(self._demand_peaks(today)),
            fixed_per_year=12 * tariff.fixed_per_month + 365 * tariff.fixed_per_day + tier_offset,
            notes=tuple(self._notes(metering)),
        )

    def _credited(self) -> tuple[np.ndarray, Price, np.ndarray]:
        """What an export earns in each hour, the price whose profile adds to that, and where rates replace it."""
        if self.tariff.net_metering:
            return self.retail_price, self.tariff.import_per_kwh, self.rated
        return self.export_price, self.tariff.export_per_kwh, self.export_rated

    def _of_profile(self, price: Price) -> np.ndarray | float:
        return self.profiles[price] if isinstance(price, str) else 0.0

    def _metering(self) -> Metering:
        tariff, by_month = self.tariff, self.calendar.by_month
        occurrences = by_month(np.ones(hours_in(self.year)))

        def monthly_cost(hourly: np.ndarray, price: Price, replaced: np.ndarray) -> np.ndarray:
            return by_month(hourly) + self._of_profile(price) * by_month(1 - replaced)

        demand = []
        for charge in self.demand_charges:
            ends = np.array([tier.up_to_kw for tier in charge.tiers[:-1]], dtype=float)
            tiers = Tiers(ends, np.array([tier.per_kw_month for tier in charge.tiers]))
            demand += [DemandTiers(months, peak, tiers) for months, peak in self._peaks(charge.hours)]
        credit = monthly_cost(*self._credited())
        surplus = monthly_cost(self.export_price, tariff.export_per_kwh, self.export_rated).clip(min=0)
        return Metering(
            occurrences=occurrences,
            import_cost=monthly_cost(self.first_tier_price + self.fuel, tariff.import_per_kwh, self.rated),
            export_credit=credit,
            fixed=tariff.fixed_per_month + tariff.fixed_per_day * occurrences.sum(axis=1) / 24,
            energy=tuple(self._energy_tiers(occurrences.sum(axis=1) / 24)),
            demand=tuple(demand),
            minimum_per_month=tariff.minimum_per_month,
            minimum_per_year=tariff.minimum_per_year,
            interval_hours=(tariff.demand_minutes or USUAL_DEMAND_MINUTES) / 60,
            surplus_credit=np.minimum(surplus, credit).sum(axis=0) if tariff.net_metering else None,
        )

    def _energy_tiers(self, days: np.ndarray) -> Iterator[EnergyTiers]:
        if all(len(charge.tiers) == 1 for charge in self.energy_charges):
            return
        periods = [(self.calendar.by_month(charge.hours * 1.0), charge.tiers) for charge in self.energy_charges]
        periods.append((self.calendar.by_month(1 - self.rated), (EnergyRate(import_per_kwh=0),)))
        for months, peak in self._peaks(np.full(hours_in(self.year), True)):
            for month in months:
                used = [(times[month], _tiers(rates, days[month])) for times, rates in periods if times[month].any()]
                for together in [used] if self.tariff.tier_basis == "month" else [[period] for period in used]:
                    occurrences, tiers = zip(*together, strict=True)
                    if any(each.steps.any() for each in tiers):
                        yield EnergyTiers(month, np.array(occurrences), tiers, peak)

    def _peaks(self, hours: np.ndarray) -> Iterator[tuple[tuple[int, ...], Peak]]:
        """The peak among these hours of the year, for each month or, with no whole year, for all months at once."""
        standing_for, month = self.calendar.standing_for, self.time.month
        billed = tuple(np.unique(month[hours]).tolist())
        for months in [(index,) for index in billed] if self.calendar.is_whole_year else [billed] * bool(billed):
            within = hours & np.isin(month, months)
            if not len(standing_for(within)):
                # Dated days may all lie outside the period. Its hours of the day then stand in, so that it is paid.
                within = np.resize(within.reshape(-1, 24).any(axis=0), len(month))
            chosen = standing_for(within)
            yield months, Peak(chosen, self._short_peaks_kw(within)[chosen])

    def _short_peaks_kw(self, within: np.ndarray) -> np.ndarray:
        """What brings each representative hour up to the highest short peak among the hours that it stands for."""
        if self.year_kw is None or not self.above_mean_kw.any():
            return np.zeros(len(self.weight))
        highest_kw = self.calendar.highest(np.where(within, self.year_kw + self.above_mean_kw, -np.inf))
        return np.clip(highest_kw - self.net_kw, 0, self.calendar.highest(self.above_mean_kw * within)).round(8)

    def _imports_today(self) -> tuple[np.ndarray, np.ndarray]:
        """Mean and highest import in each hour of the year with nothing built, which decide the tiers in use."""
        if self.year_kw is not None:
            return self.year_kw.clip(min=0), self.year_kw.clip(min=0)
        days_kw = self.net_kw.clip(min=0).reshape(-1, 24)
        mean_day_kw = np.average(days_kw, axis=0, weights=self.weight[::24])
        return np.resize(mean_day_kw, hours_in(self.year)), np.resize(days_kw.max(axis=0), hours_in(self.year))

    def _demand_peaks(self, today: TieredCharges) -> Iterator[DemandPeak]:
        for charge, prices in zip(self.demand_charges, today.marginal_per_kw, strict=True):
            for months, peak in self._peaks(charge.hours & (prices > 0)[self.time.month]):
                yield DemandPeak(round(float(prices[list(months)].sum()), 10), tuple(peak.hours.tolist()))

    def _notes(self, metering: Metering) -> Iterator[str]:
        whole_year, price = self.calendar.is_whole_year, self.first_tier_price.reshape(-1, 24)
        if metering.demand and whole_year:
            yield (
                "Each month's demand charge is on the highest import of the representative days that stand for it. "
                "The bound covers those days; the whole-year check gives the bill of the full series."
            )
        elif metering.demand:
            yield "The case has no whole year, so each demand charge takes one peak for all twelve months."
        if len(metering.peaky_hours):
            yield (
                f"The loads' peaks within an hour are taken to come together and last {60 * metering.interval_hours:g} "
                "minutes. Generators and batteries shave them as far as their ratings and levels allow."
            )
        averaged = any(np.ptp(price[members], axis=0).max() > 1e-9 for members in self.calendar.stands_for)
        if averaged and whole_year:
            yield (
                "Some representative days stand for days with different prices, and take their mean. "
                "More representative days would keep the time-of-use periods apart."
            )
        elif averaged:
            yield "The case has no whole year, so prices that vary by season or weekday are averaged by time of day."
        if metering.energy or metering.has_minimum or any(len(x.tiers.ends) for x in metering.demand):
            yield "Tiers and minimum charges are billed month by month, on the representative days' imports."
        if metering.nets:
            yield NET_METERING
        yield from not_modelled_notes(self.tariff)


def _tiers(rates: Sequence[EnergyRate], days: float) -> Tiers:
    unit = rates[0].up_to_unit
    ends = np.array([rate.up_to for rate in rates[:-1]], dtype=float) * (days if unit.endswith("_day") else 1)
    prices = np.array([rate.import_per_kwh for rate in rates])
    caps = np.array([rate.at_most_kwh or np.inf for rate in rates[:-1]])
    return Tiers(ends, prices - prices[0], len(rates) > 1 and unit.startswith("kwh_per_kw"), caps)
