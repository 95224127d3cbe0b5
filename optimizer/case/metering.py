"""The bill of a timeline's hours, month by month, with tiers, minimum charges and peaks shorter than an hour."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Tiers:
    """`prices[i]` holds up to `ends[i]`, and the last without end. With `per_kw`, ends count for each kW of peak.

    Such a tier may also have a cap in kWh, and is empty if that lies below the end of the tier before it.
    """

    ends: np.ndarray
    prices: np.ndarray
    per_kw: bool = False
    caps: np.ndarray | float = np.inf

    @property
    def steps(self) -> np.ndarray:
        return np.diff(self.prices)

    def ends_at(self, peak_kw: float) -> np.ndarray:
        return np.maximum.accumulate(np.minimum(self.ends * peak_kw, self.caps)) if self.per_kw else self.ends

    def cost(self, amount: float, peak_kw: float = 1.0) -> float:
        return float(self.prices[0] * amount + self.steps @ np.maximum(amount - self.ends_at(peak_kw), 0))


@dataclass(frozen=True, eq=False)
class Peak:
    """The highest import among `hours`. Within each of them, load rises `above_mean_kw` for one demand interval."""

    hours: np.ndarray
    above_mean_kw: np.ndarray

    def kw(self, pcc_kw: np.ndarray, shaving_kw: np.ndarray) -> float:
        unshaved_kw = np.maximum(self.above_mean_kw - shaving_kw[self.hours], 0)
        return float((pcc_kw[self.hours] + unshaved_kw).max(initial=0))


@dataclass(frozen=True, eq=False)
class DemandTiers:
    """Paid in each of `months`."""

    months: tuple[int, ...]
    peak: Peak
    tiers: Tiers


@dataclass(frozen=True, eq=False)
class EnergyTiers:
    """The periods of one month whose kWh climb the tiers together. Each pays its tiers' mean price on its own kWh.

    Prices are those above the first tier's.
    """

    month: int
    occurrences: np.ndarray  # [period, hour]
    tiers: tuple[Tiers, ...]  # for each period
    peak: Peak  # the month's

    def mean_prices(self, import_kw: np.ndarray, peak_kw: float, netted_kw: np.ndarray | float = 0.0) -> np.ndarray:
        """Imports that net metering offsets with `netted_kw` climb no tier, and pay the cheapest."""
        counted = self.occurrences.sum(axis=0)
        kwh = max(float(counted @ import_kw), 1e-12)
        net_kwh = kwh if not np.any(netted_kw) else max(float(counted @ (import_kw - netted_kw)), 0.0)
        return np.array([(x.cost(net_kwh, peak_kw) + (kwh - net_kwh) * x.prices.min()) / kwh for x in self.tiers])


@dataclass(frozen=True)
class YearlyCharges:
    energy: float
    demand: float
    fixed: float  # with what is added to reach a minimum charge
    export_credit: float

    @property
    def total(self) -> float:
        return self.energy + self.demand + self.fixed - self.export_credit


@dataclass(frozen=True, eq=False)
class Metering:
    """Tables are [month, hour]: how often that hour comes in that month, and what a kW in it then costs or earns."""

    occurrences: np.ndarray
    import_cost: np.ndarray  # at the first tier
    export_credit: np.ndarray
    fixed: np.ndarray  # [month]
    energy: tuple[EnergyTiers, ...]
    demand: tuple[DemandTiers, ...]
    minimum_per_month: float
    minimum_per_year: float
    interval_hours: float  # over which demand is averaged
    # Set under net metering: the year's energy costs no less than its net import at this price, [hour].
    surplus_credit: np.ndarray | None = None

    @property
    def nets(self) -> bool:
        return self.surplus_credit is not None

    @property
    def has_minimum(self) -> bool:
        return bool(self.minimum_per_month or self.minimum_per_year)

    @property
    def peaky_hours(self) -> np.ndarray:
        """The hours that hold a shorter peak which may be billed."""
        peaks = [charge.peak for charge in self.demand]
        peaks += [charge.peak for charge in self.energy if any(tiers.per_kw for tiers in charge.tiers)]
        return np.unique(np.concatenate([np.zeros(0, dtype=int), *(x.hours[x.above_mean_kw > 0] for x in peaks)]))

    def bill(self, pcc_kw: np.ndarray, shaving_kw: np.ndarray) -> YearlyCharges:
        """`shaving_kw` is how much more than their hourly mean the units can give for one demand interval."""
        import_kw, export_kw = np.maximum(pcc_kw, 0), np.maximum(-pcc_kw, 0)
        energy, demand = self.import_cost @ import_kw, np.zeros(12)
        for tiered in self.energy:
            prices = tiered.mean_prices(import_kw, tiered.peak.kw(pcc_kw, shaving_kw), export_kw * self.nets)
            energy[tiered.month] += prices @ tiered.occurrences @ import_kw
        for charge in self.demand:
            demand[list(charge.months)] += charge.tiers.cost(charge.peak.kw(pcc_kw, shaving_kw))
        credit = self.export_credit @ export_kw
        due = energy + demand + self.fixed - credit
        paid = float(np.maximum(due, self.minimum_per_month or -np.inf).sum())
        lapsed = 0.0
        if self.surplus_credit is not None:
            lapsed = max(0.0, self.surplus_credit @ pcc_kw + demand.sum() + self.fixed.sum() - paid)
        minimum = max(paid + lapsed, self.minimum_per_year or -np.inf) - due.sum() - lapsed
        return YearlyCharges(
            *map(float, (energy.sum(), demand.sum(), self.fixed.sum() + minimum, credit.sum() - lapsed))
        )
