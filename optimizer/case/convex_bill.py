"""A bill in a form that a linear program can minimise.

Rising tiers and minimum charges are convex, and keep their exact form. Three things are not: tiers that fall, tiers
that end at so many kWh for each kW of peak, and periods with unlike tiers that climb them together. For those,
`relaxation` is never above the bill, and `approximation` equals it near one dispatch.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.case.metering import EnergyTiers, Metering, Peak, Tiers


@dataclass(frozen=True, eq=False)
class ConvexCharge:
    """Paid in each of `months`: the highest of some lines in an amount of import.

    The amount is a peak, or the kWh of so many occurrences of each hour. A row of `lines` is a slope in that amount, a
    slope in the same amount less losses and battery charging, and an intercept. Net metering takes exports off the kWh.
    """

    months: tuple[int, ...]
    amount: Peak | np.ndarray
    lines: np.ndarray


@dataclass(frozen=True, eq=False)
class ConvexBill:
    """It takes the place of the metering's `import_cost` and tiers. No line of its charges slopes down."""

    import_cost: np.ndarray  # [month, hour]
    charges: tuple[ConvexCharge, ...]
    understates: bool  # it is a relaxation, and not exact

    def export_credit(self, metering: Metering) -> np.ndarray:
        return self.import_cost if metering.nets else metering.export_credit

    def is_like(self, other: "ConvexBill") -> bool:
        ours, theirs = (np.concatenate([x.import_cost, *(y.lines for y in x.charges)], None) for x in (self, other))
        return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-3, atol=1e-9)


def _all_tiers(metering: Metering) -> list[Tiers]:
    return [*(tiers for charge in metering.energy for tiers in charge.tiers), *(x.tiers for x in metering.demand)]


def is_convex(metering: Metering) -> bool:
    def alike(one: Tiers, other: Tiers) -> bool:
        same_ends = np.array_equal(one.ends, other.ends)
        return same_ends and np.allclose(one.prices, other.prices, rtol=0, atol=1e-12)

    if any(tiers.per_kw or (tiers.steps < 0).any() for tiers in _all_tiers(metering)):
        return False
    return all(alike(charge.tiers[0], tiers) for charge in metering.energy for tiers in charge.tiers)


def relaxation(metering: Metering, demand_kw: np.ndarray) -> ConvexBill:
    """Never above the bill of any dispatch that serves `demand_kw`, and exact if the tariff is convex.

    Each kWh or kW pays its lowest tier's price. What the other tiers add never falls as the amount grows, so it is at
    least its convex envelope. Import less losses and charging is at most the demand, so in that smaller amount the
    envelope need only reach to the demand, and there it is exact. Periods that climb together pay a mean of what each
    would add, which is at least the least of those. It is also at least what each period's envelope adds on its own
    kWh alone, since a convex curve's mean price only rises. Whichever is higher at the demand is used.

    Net metering credits exports at the cheapest tier's price, so the same holds for net kWh, which add nothing below 0.
    A period's own net kWh may exceed the month's, so there the periods are only taken together.
    """
    import_cost, charges = metering.import_cost.copy(), []
    for charge in metering.energy:
        counted = charge.occurrences.sum(axis=0)
        lowest = np.array([x.prices.min() if metering.nets else _lowest_price(x, counted.sum()) for x in charge.tiers])
        import_cost[charge.month] += lowest @ charge.occurrences
        added = [
            Tiers(np.zeros(0), np.zeros(1)) if tiers.per_kw else Tiers(tiers.ends, tiers.prices - price)
            for tiers, price in zip(charge.tiers, lowest, strict=True)
        ]
        together = [ConvexCharge((charge.month,), counted, _envelopes(added, counted @ demand_kw))]
        if metering.nets:
            charges.append(replace(together[0], lines=np.vstack([together[0].lines, np.zeros(3)])))
            continue
        apart = [
            ConvexCharge((charge.month,), own, _envelopes([tiers], 0.0))
            for own, tiers in zip(charge.occurrences, added, strict=True)
        ]
        charges += apart if _cost_at(apart, demand_kw) > _cost_at(together, demand_kw) + 1e-6 else together
    for demand in metering.demand:
        price, most_kw = demand.tiers.prices.min(), demand.peak.kw(demand_kw, np.zeros(len(demand_kw)))
        lines = _envelopes([Tiers(demand.tiers.ends, demand.tiers.prices - price)], most_kw)
        charges.append(ConvexCharge(demand.months, demand.peak, lines + [price, 0, 0]))
    return ConvexBill(import_cost, tuple(charges), understates=not is_convex(metering))


def _cost_at(charges: list[ConvexCharge], import_kw: np.ndarray) -> float:
    kwh = [np.dot(np.asarray(charge.amount), import_kw) for charge in charges]
    return sum((charge.lines @ [amount, amount, 1]).max() for charge, amount in zip(charges, kwh, strict=True))


def _lowest_price(tiers: Tiers, hours: float) -> float:
    """Where ends follow the peak, the mean price depends only on the kWh for each kW, which is at most `hours`."""
    if not tiers.per_kw:
        return float(tiers.prices.min())
    # A tier with a cap in kWh may end early, and leave its place to the next.
    prices = tiers.prices.copy()
    for tier in np.flatnonzero(np.isfinite(tiers.caps))[::-1]:
        prices[tier] = min(prices[tier], prices[tier + 1])
    least = Tiers(tiers.ends, prices)
    return min(float(prices[0]), *(least.cost(x) / x for x in np.minimum([*tiers.ends, hours], hours)))


def _envelopes(curves: Sequence[Tiers], most: float) -> np.ndarray:
    """The lines of the convex envelope under all `curves`, without end and then from 0 to `most`."""
    corners = [(end, tiers.cost(end)) for tiers in curves for end in tiers.ends]
    lines = [(slope, 0.0, at_0) for slope, at_0 in _lower_hull(corners, min(x.prices[-1] for x in curves))]
    if most > 0 and any((tiers.steps < 0).any() for tiers in curves):
        corners = [corner for corner in corners if corner[0] < most] + [(most, x.cost(most)) for x in curves]
        lines += [(0.0, slope, at_0) for slope, at_0 in _lower_hull(corners, np.inf)]
    return np.array(lines)


def _lower_hull(corners: list[tuple[float, float]], last_slope: float) -> list[tuple[float, float]]:
    """Slopes and intercepts, from the origin on."""
    lines: list[tuple[float, float]] = []
    x = y = 0.0
    while True:
        ahead = [((cost - y) / (end - x), -end, cost) for end, cost in corners if end > x]
        slope, minus_end, cost = min(ahead, default=(np.inf, 0.0, 0.0))
        if slope >= last_slope:
            return [*lines, (last_slope, y - last_slope * x)] if np.isfinite(last_slope) else lines
        lines.append((slope, y - slope * x))
        x, y = -minus_end, cost


def tier_count(metering: Metering) -> int:
    """How many prices are worth trying: the most tiers of a charge that falls somewhere."""
    return max((len(tiers.prices) for tiers in _all_tiers(metering) if (tiers.steps < 0).any()), default=1)


def approximation(
    metering: Metering, pcc_kw: np.ndarray, shaving_kw: np.ndarray, tier: int | None = None
) -> ConvexBill:
    """Exact at this dispatch. Rising steps keep their form, and each falling one is taken as passed or as not there.

    With a `tier`, counted from 0, the falling steps before it are taken as passed, wherever the dispatch is.
    """
    import_kw, import_cost, charges = np.maximum(pcc_kw, 0), metering.import_cost.copy(), []
    billed_kw = pcc_kw if metering.nets else import_kw

    def passed(tiers: Tiers, amount: float, peak_kw: float) -> np.ndarray:
        beyond = amount >= tiers.ends_at(peak_kw) if tier is None else np.arange(len(tiers.ends)) < tier
        return np.minimum(tiers.steps, 0) * beyond

    for charge in metering.energy:
        peak_kw, counted = charge.peak.kw(pcc_kw, shaving_kw), charge.occurrences.sum(axis=0)
        shares, means = _shares(charge, import_kw), charge.mean_prices(import_kw, peak_kw, import_kw - billed_kw)
        # What moving a kWh between periods changes, with the total held.
        import_cost[charge.month] += means @ charge.occurrences - means @ shares * counted
        rises: list[tuple[float, float]] = []
        at_0 = per_kw = 0.0
        for share, tiers in zip(shares, charge.tiers, strict=True):
            falls = share * passed(tiers, counted @ billed_kw, peak_kw)
            import_cost[charge.month] += falls.sum() * counted
            follows_peak = tiers.per_kw & (tiers.ends_at(peak_kw) == tiers.ends * peak_kw)
            per_kw -= falls @ (tiers.ends * follows_peak)
            at_0 -= falls @ (tiers.ends_at(peak_kw) * ~follows_peak)
            rises += zip(tiers.ends_at(peak_kw), share * tiers.steps, strict=True)
        charges.append(ConvexCharge((charge.month,), counted, _rising_lines(0.0, at_0, rises)))
        if per_kw:
            charges.append(ConvexCharge((charge.month,), charge.peak, _rising_lines(per_kw, 0.0, [])))
    for demand in metering.demand:
        tiers, falls = demand.tiers, passed(demand.tiers, demand.peak.kw(pcc_kw, shaving_kw), 1.0)
        rises = list(zip(tiers.ends, tiers.steps, strict=True))
        lines = _rising_lines(tiers.prices[0] + falls.sum(), -falls @ tiers.ends, rises)
        charges.append(ConvexCharge(demand.months, demand.peak, np.maximum(lines, [0, 0, -np.inf])))
    return ConvexBill(import_cost, tuple(charges), understates=False)


def _shares(charge: EnergyTiers, import_kw: np.ndarray) -> np.ndarray:
    kwh = charge.occurrences @ (import_kw + 1e-9)
    return kwh / kwh.sum()


def _rising_lines(slope: float, at_0: float, steps: list[tuple[float, float]]) -> np.ndarray:
    lines = [(slope, 0.0, at_0)]
    for end, step in sorted(steps):
        if step > 0:
            lines.append((lines[-1][0] + step, 0.0, lines[-1][2] - step * end))
    return np.array(lines)
