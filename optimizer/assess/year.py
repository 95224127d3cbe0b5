"""A finished design in its case's whole year."""

import numpy as np

from optimizer.assess.microgrid import Microgrid
from optimizer.assess.pools import Pools
from optimizer.assess.replay import replay_year
from optimizer.assess.survival import Survival, simulate_outages
from optimizer.case import Case
from optimizer.case.timeline import year_timeline
from optimizer.result import Result


class WholeYear:
    def __init__(self, case: Case, result: Result) -> None:
        assert result.design is not None and result.dispatch is not None
        case, self._islands = result.amended_case(case), bool(result.dispatch.events)
        self.pools = Pools(Microgrid(case, result.design, result.dispatch.units, year_timeline(case), result.rules))
        self.replay = replay_year(self.pools, result.dispatch)

    def outages(self, hours: int) -> Survival:
        """From every hour, through the real days that follow. A design that does not island sheds everything."""
        starts = self.pools.grid.hours
        outage_hours = (starts[:, None] + np.arange(hours)) % len(starts)
        survival = simulate_outages(self.pools, outage_hours, self.replay.start_level_kwh)
        return survival if self._islands else Survival(survival.demand_kw, survival.demand_kw)


def year_outages(case: Case, result: Result, hours: int) -> Survival:
    """An outage of `hours` from each hour of the year."""
    return WholeYear(case, result).outages(hours)
