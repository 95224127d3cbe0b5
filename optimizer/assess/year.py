"""A finished design in its case's whole year."""

from bisect import bisect_left

import numpy as np

from optimizer.assess.built import BuiltFeeder, BuiltIsland
from optimizer.assess.pools import Pools
from optimizer.assess.replay import replay_year
from optimizer.assess.survival import Survival, feeder_survival, simulate_outages
from optimizer.case import Case
from optimizer.case.timeline import year_timeline
from optimizer.result import Result

RESERVE_SHARES = np.geomspace(0.002, 1, 24).tolist()


class WholeYear:
    def __init__(self, case: Case, result: Result) -> None:
        self.grid = grid = BuiltFeeder.of(case, result, year_timeline(result.amended_case(case)))
        self.pools = Pools(grid, grid.islands)
        self.replay = replay_year(grid, self.pools)
        self.start_kwh = self.pools.battery_shares @ self.replay.start_level_kwh  # [battery, hour]

    def hours_from(self, starts: np.ndarray, count: int) -> np.ndarray:
        """An outage runs on through the real days that follow."""
        return (starts[:, None] + np.arange(count)) % len(self.grid.hours)

    def outages(self, island: BuiltIsland, hours: int) -> Survival:
        """From every hour."""
        return simulate_outages(island, self.hours_from(island.hours, hours), self.start_kwh[island.battery_rows])

    def lacking_reserve(self, island: BuiltIsland, outages: Survival) -> tuple[int, float]:
        """How many of these outages shed even with full batteries, and the share of their usable energy that, added
        to every starting level, saves the others."""
        batteries, starts = island.fleet.batteries, np.flatnonzero(outages.shed_kwh)
        hours, start_kwh = self.hours_from(starts, outages.shed_kw.shape[1]), self.start_kwh[island.battery_rows]

        def shedding(share: float) -> int:
            level_kwh = start_kwh[:, starts] + share * (batteries.capacity_kwh - batteries.floor_kwh)
            survival = simulate_outages(island, hours, np.minimum(level_kwh, batteries.capacity_kwh))
            return int(np.count_nonzero(survival.shed_kwh))

        when_full = shedding(1.0) if len(starts) and len(batteries.rows) else len(starts)
        if when_full == len(starts):
            return when_full, 0.0
        return when_full, RESERVE_SHARES[bisect_left(RESERVE_SHARES[:-1], True, key=lambda x: shedding(x) <= when_full)]


def year_outages(case: Case, result: Result, hours: int) -> Survival:
    """An outage of `hours` from each hour of the year."""
    year = WholeYear(case, result)
    return feeder_survival(year.grid, year.hours_from(year.grid.hours, hours), year.start_kwh)
