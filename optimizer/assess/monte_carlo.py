"""Years of random faults, for the spread that a mean hides."""

import numpy as np
from pydantic import BaseModel

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.failures import FailureMode
from optimizer.assess.outages import INTERRUPTED_KW, customer_shares, fault_prices

_CURVE_POINTS = 40


class Spread(BaseModel):
    """One yearly figure over the simulated years."""

    mean: float
    mean_low: float  # the 95 % confidence interval of the mean
    mean_high: float
    median: float
    one_in_10: float  # exceeded in one year of ten
    one_in_100: float
    worst: float
    curve: list[tuple[float, float]]  # (N, the value that is exceeded in one year of N)


class MonteCarlo(BaseModel):
    years: int
    seed: int
    saifi: Spread
    saidi_hours: Spread
    eens_kwh: Spread
    cost: Spread


def simulate_years(
    grid: BuiltFeeder, modes: list[FailureMode], unserved_kw: np.ndarray, years: int, seed: int
) -> MonteCarlo:
    """Failures are Poisson processes, at random hours. Repair times are exponential; switching times are fixed."""
    random = np.random.default_rng(seed)
    interrupted = customer_shares(grid)[:, None] * (unserved_kw > INTERRUPTED_KW)
    # [node, hour, (customers, kW, cost an hour)], summed over the nodes before, so that a range is one subtraction.
    per_node = np.stack([interrupted, unserved_kw, fault_prices(grid)[:, None] * unserved_kw], axis=2)
    before = np.concatenate([np.zeros_like(per_node[:1]), np.cumsum(per_node, axis=0)])
    share_of_year = np.cumsum(grid.timeline.weight) / grid.timeline.weight.sum()

    totals = np.zeros((years, 4))
    for mode in modes:
        rates, repairs = np.array([component[1:] for component in mode.components]).T
        mean_repair = np.repeat(repairs, random.poisson(rates * years))[:, None]
        faults = len(mean_repair)
        hour = np.searchsorted(share_of_year[:-1], random.random(faults))
        repair = random.exponential(mean_repair)
        affected = before[mode.last, hour] - before[mode.first, hour]
        lost = affected * repair
        for first, last, after in mode.restored:
            # Crews switch where that is quicker than the repair is expected to be.
            lost -= (before[last, hour] - before[first, hour]) * np.where(after < mean_repair, repair - after, 0)
        np.add.at(totals, random.integers(years, size=faults), np.hstack([affected[:, :1], lost]))
    saifi, saidi, eens, cost = (_spread(np.maximum(values, 0)) for values in totals.T)
    return MonteCarlo(years=years, seed=seed, saifi=saifi, saidi_hours=saidi, eens_kwh=eens, cost=cost)


def _spread(values: np.ndarray) -> Spread:
    mean, margin = values.mean(), 1.96 * values.std(ddof=1) / np.sqrt(len(values))
    median, one_in_10, one_in_100 = np.quantile(values, [0.5, 0.9, 0.99])
    once_in = np.geomspace(1.1, len(values) / 10, _CURVE_POINTS)  # as far as ten simulated years support
    return Spread(
        mean=mean,
        mean_low=mean - margin,
        mean_high=mean + margin,
        median=median,
        one_in_10=one_in_10,
        one_in_100=one_in_100,
        worst=values.max(),
        curve=np.c_[once_in, np.quantile(values, 1 - 1 / once_in)].tolist(),
    )
