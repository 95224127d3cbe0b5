"""The fast method: a quick search that is enough for most feeders, then a thorough one for the rest."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from optimizer.deadline import OutOfTime
from optimizer.model.faults import FaultModel
from optimizer.model.system import System
from optimizer.solve.fast.quick import QuickSearch
from optimizer.solve.fast.thorough import ThoroughSearch
from optimizer.solve.incumbent import Incumbent, tier_bills
from optimizer.solve.plan import Layout
from optimizer.solve.sizing.sizing import Resolution

ROUGH_GAP = 0.05
STARTING_SHARE = 0.2  # of the time left, for each start that has found a design


def run_fast(incumbent: Incumbent, start: Layout | None, thorough: bool = True) -> None:
    with incumbent.monitor.phase("bounding"):
        if QuickSearch(incumbent).run(start):
            return
        if thorough or (not incumbent.plan and incumbent.ceiling == np.inf):
            ThoroughSearch(incumbent).run()


def has_first_bound(incumbent: Incumbent) -> bool:
    """False if even the master has no solution. Either way, the monitor then holds its bound."""
    with incumbent.monitor.phase("bounding"):
        return QuickSearch(incumbent).tree.best_node() is not None


def size_for_convex_prices(incumbent: Incumbent) -> None:
    """Where the tariff is not convex, a master's relaxed bill would pick poor sites. These are better starts."""
    system, monitor = incumbent.faults.system, incumbent.monitor
    for convex in _convex_systems(system):
        gap = ROUGH_GAP if system.has_nonconvex_prices else incumbent.gap
        rough = Incumbent(FaultModel(convex), monitor.child(), gap)
        rough.monitor.enough_seconds = STARTING_SHARE * rough.monitor.limit_seconds
        with monitor.phase("searching"), suppress(OutOfTime):
            if system.has_nonconvex_prices:
                QuickSearch(rough).run(None)
            else:
                run_fast(rough, incumbent.layout)
        if rough.layout and rough.layout.key not in incumbent.tried:
            incumbent.size(rough.layout, Resolution.TECHNOLOGIES, system.typical_cost)


def _convex_systems(system: System) -> Iterator[System]:
    """With each tier's price, or, where prices reward waste, with those of a net buyer and of a net seller."""
    if not system.has_nonconvex_prices:
        yield from map(system.with_bill, tier_bills(system) if system.bill.understates else ())
        return
    timeline, metering = system.timeline, system.timeline.metering
    buying, selling = np.maximum(timeline.import_per_kwh, 0), np.maximum(timeline.export_per_kwh, 0)
    prices = [(buying, np.minimum(buying, selling)), (np.maximum(buying, selling), selling)]
    for buy, sell in prices[: 1 + (selling > buying).any()]:
        flat = replace(
            metering, import_cost=buy * metering.occurrences, export_credit=sell * metering.occurrences, energy=()
        )
        ordinary = replace(timeline, metering=flat, import_per_kwh=buy, export_per_kwh=sell)
        yield system.varied(timeline=ordinary)
