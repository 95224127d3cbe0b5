"""The parts of a feeder that balance by themselves, and the hours that they must do it for."""

import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.stats import genextreme

from optimizer.case import Case
from optimizer.case.day_calendar import following_days
from optimizer.case.islands import Island
from optimizer.case.timeline import Timeline
from optimizer.model.algebra import Expr
from optimizer.model.phases import FormingDuty

HOURS_PER_YEAR = 8760.0


class Hours:
    """Representative hours in a given order."""

    def __init__(self, clock: np.ndarray) -> None:
        self.clock = clock
        self.count = len(clock)

    def pick(self, series: np.ndarray) -> np.ndarray:
        return series[..., self.clock]

    def data(self, series: np.ndarray) -> list[Expr]:
        """One series as terms for constraints."""
        return self.pick(series).tolist()


class EventSet:
    """A blackout starts at each representative hour, `rate` times a year. Tables are [start, hour of the event]."""

    def __init__(self, case: Case, timeline: Timeline) -> None:
        islanding, count = case.islanding, len(timeline.weight)
        self.hours, self.per_year = islanding.max_hours, islanding.events_per_year
        self._start_share = timeline.weight / HOURS_PER_YEAR
        if (gev := islanding.duration_gev) is None:
            mass = np.array(islanding.duration_probabilities)
        else:
            mass = np.diff(genextreme.cdf(np.arange(self.hours + 1), -gev.shape, gev.location, gev.scale))
        hour_after = np.arange(count) + 1
        hour_after[23::24] = 24 * following_days(case.days, case.clustering.consecutive_days)
        clock = np.tile(np.arange(count)[:, None], self.hours + 1)
        for step in range(self.hours):
            clock[:, step + 1] = hour_after[clock[:, step]]
        self.clock = clock[:, :-1]  # the representative hour
        self._next_price = timeline.import_per_kwh[clock[:, 1:]]
        self._weigh(mass)

    def _weigh(self, mass: np.ndarray) -> None:
        self.rate, self.duration_pmf = self._start_share * self.per_year, mass / mass.sum()
        self.survival = np.cumsum(self.duration_pmf[::-1])[::-1]
        # (29), for each kWh bought after that hour. A kWh of level takes more, by the charging losses.
        self.refill_per_kwh = self.duration_pmf * self._next_price

    def with_faults(self, rates: np.ndarray, hours: np.ndarray) -> "EventSet":
        """With further events of these lengths. One of 2.5 hours is half one of 2 and half one of 3."""
        reached = rates @ np.clip(hours[:, None] - np.arange(self.hours), 0, 1)
        if not reached.any():
            return self
        mixed, mass = copy.copy(self), self.per_year * self.duration_pmf - np.diff(reached, append=0)
        mixed.per_year = float(mass.sum())
        mixed._weigh(mass)
        return mixed


@dataclass(eq=False)
class Area:
    """Connected buses, whose losses are drawn at their `root`. Its own tables are [bus inside, hour]."""

    root: int
    inside: np.ndarray  # for each bus
    own_kw: np.ndarray  # with its transformers' no-load losses
    own_kvar: np.ndarray  # less that of fixed capacitors
    net_demand_kw: np.ndarray  # [hour]: in all, less what renewables could give
    no_load_kw: float
    headroom: float  # the share of each sized unit that is not to be used
    duty: FormingDuty | None  # of an island with phases

    islanded = False

    def everywhere(self, own: np.ndarray) -> np.ndarray:
        """For every bus, and zero outside. It is made when asked for, as a large feeder may have many small islands."""
        if len(own) == len(self.inside):
            return own
        table = np.zeros((len(self.inside), own.shape[1]))
        table[self.inside] = own
        return table

    @property
    def demand_kw(self) -> np.ndarray:
        return self.everywhere(self.own_kw)

    @property
    def drawn_kvar(self) -> np.ndarray:
        return self.everywhere(self.own_kvar)


@dataclass(eq=False)
class IslandData(Area):
    number: int
    extent: Island
    events: EventSet  # blackouts, and the faults above it
    faults_above: tuple[np.ndarray, np.ndarray]  # the rate and the hours of each

    islanded = True

    @cached_property
    def starts_by_net_demand(self) -> list[int]:
        """The paper's order. Among equal events, the one whose demand comes soonest leaves least time to recharge."""
        demand = self.net_demand_kw[self.events.clock]
        soonest = np.cumsum(demand - demand.mean(axis=1, keepdims=True), axis=1).max(axis=1)
        return np.lexsort((-soonest, -demand.sum(axis=1).round(6))).tolist()


class Event(NamedTuple):
    island: IslandData
    start: int
