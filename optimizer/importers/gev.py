"""A generalised extreme value (GEV) distribution fitted to durations, and how well it fits.

SciPy's shape `c` is the negative of a case's. SciPy is imported where it is used, since it is slow to load.
"""

from collections.abc import Callable

import numpy as np
from pydantic import BaseModel

from optimizer.case.sections import Gev

RESAMPLES = 199
_BOUNDS = [(-2.0, 0.9), (None, None), (1e-4, None)]  # beyond these `c`, a small sample's likelihood has no maximum


class Goodness(BaseModel):
    """Kolmogorov-Smirnov distance, and the share of samples from the fit itself that lie as far from their own fit."""

    ks_distance: float
    p_value: float


def cumulative(gev: Gev, hours: np.ndarray) -> np.ndarray:
    from scipy.stats import genextreme

    return genextreme.cdf(hours, -gev.shape, gev.location, gev.scale)


@np.errstate(over="ignore")  # at a trial that gives some duration no chance
def fit_gev(hours: np.ndarray) -> tuple[Gev, Goodness]:
    """Maximum likelihood. The p-value is a seeded bootstrap, as tables flatter a distribution fitted to the data."""
    from scipy.optimize import minimize
    from scipy.stats import genextreme, ks_1samp, uniform

    def bounded(misfit: Callable, start: tuple, args: tuple, tolerance: float = 1e-6, disp: int = 0) -> np.ndarray:
        return minimize(misfit, start, args, "Nelder-Mead", bounds=_BOUNDS, tol=tolerance).x

    lower, middle, upper = np.quantile(hours, [0.25, 0.37, 0.75])
    spread = max((upper - lower or hours.std()) / 1.6, 1e-4)
    tries = [genextreme.fit(hours, c, loc=middle, scale=spread, optimizer=bounded) for c in (0.3, -0.01, -0.3, -0.8)]
    c, location, scale = best = min(tries, key=lambda fitted: genextreme.nnlf(fitted, hours))
    # SciPy's goodness_of_fit would refit each sample without the bounds, and from no good start.
    samples = genextreme.ppf(np.random.default_rng(0).uniform(size=(RESAMPLES, len(hours))), *best)
    refits = ((sample, bounded(_quick_nnlf, best, (sample,), tolerance=1e-2)) for sample in samples)
    shares = [genextreme.cdf(sample, *fitted) for sample, fitted in ((hours, best), *refits)]
    distances = ks_1samp(np.array(shares), uniform.cdf, method="asymp", axis=1).statistic
    gev = Gev(shape=round(-c, 4), location=round(location, 4), scale=round(scale, 4))
    return gev, Goodness(ks_distance=round(distances[0], 4), p_value=np.mean(distances >= distances[0]))


def _quick_nnlf(parameters: np.ndarray, hours: np.ndarray) -> float:
    """For the many refits, where `genextreme.nnlf` would take five times as long. No duration has a chance of 0."""
    c, location, scale = parameters[0] or 1e-9, parameters[1], parameters[2]
    log_tail = np.log(np.maximum(1 - c * (hours - location) / scale, 1e-300)) / c
    return len(hours) * np.log(scale) + (np.exp(np.minimum(log_tail, 500)) - (1 - c) * log_tail).sum()
