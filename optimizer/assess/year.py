"""A finished design in its case's whole year."""

from bisect import bisect_left

import numpy as np

from optimizer.assess.microgrid import Microgrid
from optimizer.assess.pools import Pools
from optimizer.assess.replay import replay_year
from optimizer.assess.survival import Survival, simulate_outages, survival_with_no_island
from optimizer.case import Case
from optimizer.case.timeline import year_timeline
from optimizer.result import Result

RESERVE_SHARES = np.geomspace(0.002, 1, 24).tolist()


class WholeYear:
    def __init__(self, case: Case, result: Result) -> None:
        assert result.design is not None and result.dispatch is not None
        case, self._islands = result.amended_case(case), bool(result.dispatch.events)
        self.pools = Pools(Microgrid(case, result.design, result.dispatch.units, year_timeline(case), result.rules))
        self.replay = replay_year(self.pools, result.dispatch)

    def _hours_from(self, starts: np.ndarray, count: int) -> np.ndarray:
        return (starts[:, None] + np.arange(count)) % len(self.pools.grid.hours)

    def outages(self, hours: int) -> Survival:
        """From every hour, through the real days that follow."""
        pools, start_kwh = self.pools, self.replay.start_level_kwh
        outage_hours = self._hours_from(pools.grid.hours, hours)
        if self._islands:
            return simulate_outages(pools, outage_hours, start_kwh)
        return survival_with_no_island(pools.grid, outage_hours, pools.storage_shares @ start_kwh)

    def lacking_reserve(self, outages: Survival) -> tuple[int, float]:
        """How many of these outages shed even with full batteries, and the share of their usable energy that, added
        to every starting level, saves the others."""
        pools, starts = self.pools, np.flatnonzero(outages.shed_kwh)
        hours = self._hours_from(starts, outages.shed_kw.shape[1])

        def shedding(share: float) -> int:
            level_kwh = self.replay.start_level_kwh[:, starts] + share * (pools.capacity_kwh - pools.floor_kwh)
            return int(
                np.count_nonzero(simulate_outages(pools, hours, np.minimum(level_kwh, pools.capacity_kwh)).shed_kwh)
            )

        when_full = shedding(1.0) if len(starts) and len(pools.storage) else len(starts)
        if when_full == len(starts):
            return when_full, 0.0
        return when_full, RESERVE_SHARES[bisect_left(RESERVE_SHARES[:-1], True, key=lambda x: shedding(x) <= when_full)]


def year_outages(case: Case, result: Result, hours: int) -> Survival:
    """An outage of `hours` from each hour of the year."""
    return WholeYear(case, result).outages(hours)
