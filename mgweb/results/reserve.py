"""The least stored energy on which a blackout could be ridden through.

An event's own dispatch does not show it, since it empties the batteries wherever that saves fuel.
"""

import numpy as np

from optimizer.assess.events import event_hours
from optimizer.assess.microgrid import Microgrid


def least_reserve_kwh(grid: Microgrid) -> np.ndarray:
    """For the longest event from each hour, above the lowest level allowed.

    It is a lower bound: only critical load is served, generators run flat out, and lines and reactive power are free.
    """
    fleet = grid.fleet
    if not fleet.storage.size:
        return np.zeros(len(grid.hours))
    critical_kw = grid.sum_over_loads(grid.peak_kva.real * grid.critical_share)
    net_kw = (critical_kw - grid.available_kw.sum(axis=0))[event_hours(grid.case)]
    charging, discharging = fleet.charge_efficiency.max(), fleet.discharge_efficiency.max()

    for_peaks_kwh = np.zeros(len(net_kw))
    for short_kw in (net_kw - fleet.max_generator_kw.sum()).T[::-1]:
        for_peaks_kwh = np.maximum(for_peaks_kwh + short_kw * np.where(short_kw > 0, 1 / discharging, charging), 0)

    fuel_kwh = (fleet.fuel_hours * fleet.rating_kva[fleet.generators]).sum()
    for_fuel_kwh = (net_kw.cumsum(axis=1).max(axis=1) - fuel_kwh) / discharging
    return np.maximum(for_peaks_kwh, for_fuel_kwh)
