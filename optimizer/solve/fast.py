"""The fast method: a quick search that is enough for most feeders, then a thorough one for the rest."""

from dataclasses import replace

import numpy as np

from optimizer.model.faults import Faults
from optimizer.model.system import System
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Layout
from optimizer.solve.quick import QuickSearch
from optimizer.solve.sizing import Detail
from optimizer.solve.thorough import ThoroughSearch

ROUGH_GAP = 0.05


def run_fast(incumbent: Incumbent, start: Layout | None) -> None:
    with incumbent.monitor.phase("bounding"):
        if incumbent.faults.system.has_perverse_prices:
            _size_for_ordinary_prices(incumbent)
        if not QuickSearch(incumbent).run(start):
            ThoroughSearch(incumbent).run()


def _size_for_ordinary_prices(incumbent: Incumbent) -> None:
    """The master's false profits would pick poor sites. Those for a net buyer and a net seller are better starts."""
    system, timeline = incumbent.faults.system, incumbent.faults.system.timeline
    buying, selling = np.maximum(timeline.import_per_kwh, 0), np.maximum(timeline.export_per_kwh, 0)
    prices = [(buying, np.minimum(buying, selling)), (np.maximum(buying, selling), selling)]
    for buy, sell in prices[: 1 + (selling > buying).any()]:
        ordinary = System(system.case, system.goal, replace(timeline, import_per_kwh=buy, export_per_kwh=sell))
        rough = Incumbent(Faults(ordinary), Monitor(incumbent.monitor.remaining_seconds()), ROUGH_GAP)
        QuickSearch(rough).run(None)
        if rough.layout:
            incumbent.size(rough.layout, Detail.TECHNOLOGIES, system.typical_cost)
