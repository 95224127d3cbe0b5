"""Every choice of boundaries in turn, for the methods that are oracles. It shares no bound with the fast method."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from optimizer.problems import refuse
from optimizer.solve.boundaries.accounts import BusRole
from optimizer.solve.boundaries.prospects import Prospects
from optimizer.solve.boundaries.trials import Trials

MOST_CHOICES = 3_000
MOST_BUSES = 60  # far beyond that many choices, unless nearly every line is barred


def _choices(prospects: Prospects, roles: np.ndarray, position: int = 0) -> Iterator[np.ndarray]:
    if position == prospects.size:
        yield roles.copy()
        return
    bus = prospects.tree.order[position]
    below_one = position > 0 and roles[prospects.tree.parent[bus]] >= BusRole.TOP
    for role in BusRole:
        cuts = role == BusRole.TOP or (below_one and role != BusRole.JOINED)
        is_possible = np.isfinite(prospects.switch_cost[bus]) if cuts else below_one or role != BusRole.JOINED
        if prospects.roles[role, bus] and is_possible:
            roles[bus] = role
            yield from _choices(prospects, roles, position + 1)


def try_every_boundary(prospects: Prospects, trials: Trials) -> float:
    """Returns the bound, which it has only once all have been tried."""
    every = _choices(prospects, np.zeros(prospects.size, dtype=np.int8))
    choices = list(islice(every, MOST_CHOICES + 1)) if prospects.size <= MOST_BUSES else None
    if choices is None or len(choices) > MOST_CHOICES:
        message = f"This method designs every choice of boundaries, and this feeder has more than {MOST_CHOICES:,}."
        refuse(message, "Use the fast method, or give the boundaries.", field="method")
    able = (prospects.is_site | (prospects.whole.existing_kva > 0))[prospects.forms_grid].any(axis=0)
    most, prices = prospects.prices.max_count, prospects.prices

    def structure(roles: np.ndarray) -> float:
        tops = (
            prices.fixed_cost * (roles == BusRole.TOP).sum()
            + (prices.standby_cost or 0) * (roles == BusRole.STANDBY).sum()
        )
        return float(tops + prospects.switches(roles)) / prospects.annuity

    for roles in sorted(choices, key=lambda roles: structure(roles) + prospects.dark_cost[roles == BusRole.DARK].sum()):
        members = prospects.members(roles).values()
        if (most is None or len(members) <= most) and all(able[buses].any() for buses in members):
            trials.monitor.remaining_seconds()
            objective = trials.objective if trials.best else prospects.whole.typical_cost
            trials.design(prospects.islands(roles), objective, structure(roles))
    return min(trials.bounds.values(), default=np.inf)
