"""How much of the stored energy is there for islanding."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.built import BuiltFeeder, BuiltNetwork
from optimizer.assess.events import event_hours, start_levels_kwh
from optimizer.case import Case
from optimizer.result import Result


@dataclass(frozen=True)
class Reserve:
    """All batteries together."""

    capacity_kwh: float
    floor_kwh: float
    start_level_kwh: np.ndarray  # [hour], the grid-tied level with which the hour begins
    drawn_kwh: np.ndarray  # [hour], how far the events that start then take the level down
    least_kwh: np.ndarray  # [hour], the least above the floor on which they could be ridden through


def storage_reserve(case: Case, result: Result) -> Reserve:
    grid = BuiltFeeder.of(case, result)
    batteries, start_kwh = grid.fleet.batteries, start_levels_kwh(grid.operation.level_kwh)
    return Reserve(
        float(batteries.capacity_kwh.sum()),
        float(batteries.floor_kwh.sum()),
        start_kwh.sum(axis=0),
        drawn_by_events_kwh(grid, start_kwh).sum(axis=0),
        sum(map(least_reserve_kwh, grid.islands), np.zeros(len(grid.hours))),
    )


def drawn_by_events_kwh(grid: BuiltFeeder, start_kwh: np.ndarray) -> np.ndarray:
    """How far the event that starts in each hour takes each level down, as [battery, hour]."""
    lowest_kwh = start_kwh.copy()
    for island in grid.islands:
        lowest_kwh[island.battery_rows] = np.array([event.level_kwh.min(axis=1) for event in island.events]).T
    return np.maximum(start_kwh - lowest_kwh, 0)


def least_reserve_kwh(island: BuiltNetwork) -> np.ndarray:
    """For the longest event from each hour. Its dispatch may draw more, since that saves fuel.

    It is a lower bound: only critical load is served, generators run flat out, and lines and reactive power are free.
    """
    generators, batteries = island.fleet.generators, island.fleet.batteries
    if not batteries.rows.size:
        return np.zeros(len(island.hours))
    critical_kw = island.sum_over_loads(island.peak_kva.real * island.critical_share)
    net_kw = (critical_kw - island.available_kw.sum(axis=0))[event_hours(island.case)]
    charging, discharging = batteries.charge_efficiency.max(), batteries.discharge_efficiency.max()
    for_peaks_kwh = np.zeros(len(net_kw))
    for short_kw in (net_kw - generators.max_kw.sum()).T[::-1]:
        for_peaks_kwh = np.maximum(for_peaks_kwh + short_kw * np.where(short_kw > 0, 1 / discharging, charging), 0)
    for_fuel_kwh = (net_kw.cumsum(axis=1).max(axis=1) - generators.fuel_kwh.sum()) / discharging
    return np.maximum(for_peaks_kwh, for_fuel_kwh)
