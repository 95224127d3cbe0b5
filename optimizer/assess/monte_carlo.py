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
    sums = {False: _running_sums(grid, unserved_kw, unserved_kw > INTERRUPTED_KW)}
    if any(mode.spares_nothing for mode in modes):
        sums[True] = _running_sums(grid, grid.demand_kva(grid.hours).real, np.ones(unserved_kw.shape))
    share_of_year = np.cumsum(grid.timeline.weight) / grid.timeline.weight.sum()

    totals = np.zeros((years, 4))
    for mode in modes:
        rates, repairs = np.array([component[:2] for component in mode.components]).T
        mean_repair = np.repeat(repairs, random.poisson(rates * years))[:, None]
        faults, before = len(mean_repair), sums[mode.spares_nothing]
        hour = np.searchsorted(share_of_year[:-1], random.random(faults))
        repair, outcome = random.exponential(mean_repair), np.zeros((faults, 4))
        for first, last, switching_hours in mode.parts:
            affected = before[last, hour] - before[first, hour]
            # Crews switch where that is quicker than the repair is expected to be.
            outcome += np.hstack(
                [affected[:, :1], affected * np.where(switching_hours < mean_repair, switching_hours, repair)]
            )
        np.add.at(totals, random.integers(years, size=faults), outcome)
    saifi, saidi, eens, cost = (_spread(np.maximum(values, 0)) for values in totals.T)
    return MonteCarlo(years=years, seed=seed, saifi=saifi, saidi_hours=saidi, eens_kwh=eens, cost=cost)


def _running_sums(grid: BuiltFeeder, lost_kw: np.ndarray, interrupted: np.ndarray) -> np.ndarray:
    """[node, hour, (customers, kW, cost an hour)], summed over the nodes before, so that a range is one subtraction."""
    per_node = np.stack(
        [customer_shares(grid)[:, None] * interrupted, lost_kw, fault_prices(grid)[:, None] * lost_kw], axis=2
    )
    return np.concatenate([np.zeros_like(per_node[:1]), np.cumsum(per_node, axis=0)])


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
