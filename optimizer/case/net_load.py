"""What a case's feeder draws before any design, losses aside."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimizer.case.schema import Case

Profiles = Mapping[str, Sequence[float] | np.ndarray]


def load_by_profile(case: Case) -> dict[str, float]:
    """The kW that each profile multiplies."""
    return _add_up([(load.profile, load.peak_kw * case.network.load_scale) for load in case.loads])


def renewables_by_profile(case: Case) -> dict[str, float]:
    return _add_up([(unit.profile, unit.rating_kva) for unit in case.renewables])


def combine(sizes: Mapping[str, float], profiles: Profiles) -> np.ndarray:
    length = len(next(iter(profiles.values())))
    return sum((size * np.asarray(profiles[name]) for name, size in sizes.items()), np.zeros(length))


def net_load_kw(case: Case, profiles: Profiles) -> np.ndarray:
    return combine(load_by_profile(case), profiles) - combine(renewables_by_profile(case), profiles)


def _add_up(sizes: list[tuple[str, float]]) -> dict[str, float]:
    totals: dict[str, float] = {}
    for name, size in sizes:
        totals[name] = totals.get(name, 0.0) + size
    return totals
