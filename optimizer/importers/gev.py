"""A generalised extreme value (GEV) distribution fitted to durations, and how well it fits."""

import numpy as np
from pydantic import BaseModel
from scipy.optimize import minimize

from optimizer.case.sections import Gev

RESAMPLES = 199
SHAPE_RANGE = (-0.9, 2.0)  # beyond it the likelihood of a small sample has no maximum


class Goodness(BaseModel):
    """Kolmogorov-Smirnov distance, and the share of samples from the fit itself that lie as far from their own fit."""

    ks_distance: float
    p_value: float


def cumulative(gev: Gev, hours: np.ndarray) -> np.ndarray:
    return _cumulative(np.array([gev.shape, gev.location, np.log(gev.scale)]), hours)


def fit_gev(hours: np.ndarray) -> tuple[Gev, Goodness]:
    """Maximum likelihood. The p-value is a seeded bootstrap, as tables flatter a distribution fitted to the data."""
    hours = np.sort(hours)
    lower, middle, upper = np.quantile(hours, [0.25, 0.37, 0.75])
    spread = np.log((upper - lower or hours.std()) / 1.6)
    tries = [_fit(hours, np.array([shape, middle, spread]), 1e-6) for shape in (0.01, 0.3, 0.8)]
    best = min(tries, key=lambda fitted: _misfit(fitted, hours))
    distance = _distance(best, hours)
    chances = np.sort(np.random.default_rng(0).uniform(size=(RESAMPLES, len(hours))))
    shape = best[0] or 1e-9
    samples = best[1] + np.exp(best[2]) * np.expm1(-shape * np.log(-np.log(chances))) / shape
    as_far = sum(_distance(_fit(sample, best, 1e-2), sample) >= distance for sample in samples)
    gev = Gev(shape=round(best[0], 4), location=round(best[1], 4), scale=max(round(np.exp(best[2]), 4), 1e-4))
    return gev, Goodness(ks_distance=round(distance, 4), p_value=(as_far + 1) / (RESAMPLES + 1))


def _reduced(parameters: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The value on the Gumbel scale. `parameters` are shape, location and the logarithm of scale."""
    shape = parameters[0] or 1e-9
    return np.log(np.maximum(1 + shape * (hours - parameters[1]) / np.exp(parameters[2]), 1e-300)) / shape


def _cumulative(parameters: np.ndarray, hours: np.ndarray) -> np.ndarray:
    return np.exp(-np.exp(np.minimum(-_reduced(parameters, hours), 50)))


def _misfit(parameters: np.ndarray, hours: np.ndarray) -> float:
    reduced = _reduced(parameters, hours)
    tail = np.exp(np.minimum(-reduced, 500)).sum()
    return float(len(hours) * parameters[2] + (1 + parameters[0]) * reduced.sum() + tail)


def _fit(hours: np.ndarray, start: np.ndarray, tolerance: float) -> np.ndarray:
    simplex = start + np.vstack([np.zeros(3), np.diag([-0.1 if start[0] > 1 else 0.1, -0.2 * np.exp(start[2]), 0.2])])
    options = {"xatol": tolerance, "fatol": tolerance, "initial_simplex": simplex}
    bounds = [SHAPE_RANGE, (None, None), (-10, 20)]
    return minimize(_misfit, start, args=(hours,), method="Nelder-Mead", bounds=bounds, options=options).x


def _distance(parameters: np.ndarray, sorted_hours: np.ndarray) -> float:
    above = np.arange(1, len(sorted_hours) + 1) / len(sorted_hours) - _cumulative(parameters, sorted_hours)
    return float(max(above.max(), 1 / len(sorted_hours) - above.min()))
