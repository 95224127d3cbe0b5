"""A generalised extreme value (GEV) distribution fitted to durations, and how well it fits.

SciPy's shape `c` is the negative of a case's. SciPy is imported where it is used, since it is slow to load.
"""

from typing import Any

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
    from scipy.stats import genextreme, ks_1samp

    def fit(sample: np.ndarray, c: float, location: float, scale: float, tolerance: float) -> tuple[float, ...]:
        def bounded(misfit: Any, start: Any, args: tuple, disp: int) -> np.ndarray:
            return minimize(misfit, start, args, "Nelder-Mead", bounds=_BOUNDS, tol=tolerance).x

        return genextreme.fit(sample, c, loc=location, scale=scale, optimizer=bounded)

    lower, middle, upper = np.quantile(hours, [0.25, 0.37, 0.75])
    spread = max((upper - lower or hours.std()) / 1.6, 1e-4)
    tries = [fit(hours, c, middle, spread, 1e-6) for c in (0.3, -0.01, -0.3, -0.8)]
    c, location, scale = best = min(tries, key=lambda fitted: genextreme.nnlf(fitted, hours))
    # SciPy's goodness_of_fit would refit each sample without the bounds, and from no good start.
    samples = genextreme.ppf(np.random.default_rng(0).uniform(size=(RESAMPLES, len(hours))), *best)
    fits = [(hours, best), *((sample, fit(sample, c, location, scale, 1e-2)) for sample in samples)]
    distances = np.array([ks_1samp(x, genextreme.cdf, fitted, method="asymp").statistic for x, fitted in fits])
    gev = Gev(shape=round(-c, 4), location=round(location, 4), scale=round(scale, 4))
    return gev, Goodness(ks_distance=round(distances[0], 4), p_value=np.mean(distances >= distances[0]))
