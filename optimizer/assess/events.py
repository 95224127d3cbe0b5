"""When islanding events happen and how long they last."""

from dataclasses import dataclass

import numpy as np

from optimizer.case import Case
from optimizer.case.day_calendar import following_days

HOURS_PER_YEAR = 8760


def duration_probabilities(case: Case) -> np.ndarray:
    """The chance that an event lasts exactly 1, 2, … `max_hours` hours."""
    islanding = case.islanding
    if islanding.duration_probabilities is not None:
        chances = np.array(islanding.duration_probabilities)
    else:
        gev = islanding.duration_gev
        assert gev is not None
        reduced = (np.arange(islanding.max_hours + 1) - gev.location) / gev.scale
        with np.errstate(divide="ignore", over="ignore"):
            tail = np.maximum(1 + gev.shape * reduced, 0) ** (-1 / gev.shape) if gev.shape else np.exp(-reduced)
        chances = np.diff(np.exp(-tail))
    return chances / chances.sum()


@dataclass(frozen=True)
class EventWeights:
    """How often a part of the feeder is cut off, and for how long."""

    per_year: float
    start_share: np.ndarray  # of the events, those that start at each representative hour
    probability_mass: np.ndarray  # that one lasts exactly 1, 2, … `max_hours` hours

    @classmethod
    def of(cls, case: Case) -> "EventWeights":
        """Those of blackouts of the wider grid."""
        start_share = np.repeat([day.weight_days for day in case.days], 24) / HOURS_PER_YEAR
        return cls(case.islanding.events_per_year, start_share, duration_probabilities(case))

    @property
    def rates_per_year(self) -> np.ndarray:
        return self.per_year * self.start_share

    @property
    def survival_function(self) -> np.ndarray:
        """The chance that an event reaches its hour 1, 2, … `max_hours`."""
        return np.cumsum(self.probability_mass[::-1])[::-1]


def later_same_day(hours: np.ndarray, by: np.ndarray | int) -> np.ndarray:
    """Representative hours moved on by some hours. Past midnight they stay in the same representative day."""
    return hours - hours % 24 + (hours + by) % 24


def start_levels_kwh(level_kwh: np.ndarray) -> np.ndarray:
    """From the grid-tied levels [battery, hour] at which hours end, those at which they and their events begin."""
    return level_kwh[:, later_same_day(np.arange(level_kwh.shape[1]), -1)]


def event_hours(case: Case, length: int | None = None) -> np.ndarray:
    """The representative hour of each hour of each event, as [start, hour of the event]."""
    following = following_days(case.days, case.clustering.consecutive_days)
    since_midnight = np.arange(24)[:, None] + np.arange(length or case.islanding.max_hours)
    days = [np.arange(len(case.days))]
    for _ in range(since_midnight.max() // 24):
        days.append(following[days[-1]])
    hours = 24 * np.array(days).T[:, since_midnight // 24] + since_midnight % 24
    return hours.reshape(24 * len(case.days), -1)


def hour_name(case: Case, hour: int) -> str:
    return f"at {hour % 24:02}:00 on day {case.days[hour // 24].day}"
