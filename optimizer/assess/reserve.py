"""How much of the stored energy is there for islanding."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.events import later_same_day
from optimizer.assess.fleet import Fleet
from optimizer.case import Case
from optimizer.dispatch import Dispatch, GridOperation
from optimizer.result import Result


@dataclass(frozen=True)
class Reserve:
    """All batteries together."""

    capacity_kwh: float
    floor_kwh: float
    start_level_kwh: np.ndarray  # [hour], the grid-tied level with which the hour begins
    drawn_kwh: np.ndarray  # [hour], how far the event that starts then takes the level down


def start_levels_kwh(operation: GridOperation) -> np.ndarray:
    """The level with which each representative hour begins, as [storage unit, hour]."""
    return operation.level_kwh[:, later_same_day(np.arange(len(operation.loss_kw)), -1)]


def drawn_by_events_kwh(dispatch: Dispatch) -> np.ndarray:
    """How far the event that starts in each hour takes each level down, as [storage unit, hour]."""
    start = start_levels_kwh(dispatch.grid)
    drawn = np.zeros_like(start)
    for event in dispatch.events:
        drawn[:, event.start] = np.maximum(start[:, event.start] - event.level_kwh.min(axis=1), 0)
    return drawn


def storage_reserve(case: Case, result: Result) -> Reserve:
    """What the stored events draw. An event may draw more than it must, where that is cheaper than fuel."""
    if result.dispatch is None:
        raise ValueError("The result holds no dispatch.")
    fleet = Fleet(case, result.dispatch.units)
    start, drawn = start_levels_kwh(result.dispatch.grid), drawn_by_events_kwh(result.dispatch)
    return Reserve(float(fleet.capacity_kwh.sum()), float(fleet.floor_kwh.sum()), start.sum(axis=0), drawn.sum(axis=0))
