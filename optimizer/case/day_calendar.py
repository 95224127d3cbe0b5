"""Which dates each representative day stands for, and hourly series of the year gathered onto those days."""

import datetime
from collections.abc import Sequence

import numpy as np

from optimizer.calendars import dates_of
from optimizer.case.days import Day

ANY_YEAR = 2025  # the calendar for days that have no dates


class DayCalendar:
    def __init__(self, days: Sequence[Day]) -> None:
        dates = [day.stands_for or ((day.date,) if day.date else ()) for day in days]
        self.year = next((own[0].year for own in dates if own), ANY_YEAR)
        column = {date: index for index, date in enumerate(dates_of(self.year))}
        self.month = np.array([date.month - 1 for date in column])
        # [representative day, day of the year]. A day with no date stands for all.
        self.stands_for = np.zeros((len(days), len(column)), dtype=bool)
        for row, own in enumerate(dates):
            self.stands_for[row, [column[date] for date in own if date in column] or slice(None)] = True
        self.is_whole_year = bool(np.all(self.stands_for.sum(axis=0) == 1)) and all(day.stands_for for day in days)
        self._means = self.stands_for / self.stands_for.sum(axis=1, keepdims=True)
        self._weights = np.array([[day.weight_days] for day in days])
        # A few dated days say nothing of the months between them, so they count in every month.
        self._everywhere = np.array([bool(own) and not self.is_whole_year for own in dates])

    def means(self, hourly: np.ndarray) -> np.ndarray:
        """For each representative hour, the mean over the hours that it stands for."""
        return (self._means @ hourly.reshape(-1, 24)).ravel().round(10)

    def by_month(self, hourly: np.ndarray) -> np.ndarray:
        """[month, representative hour]: the sum over the hours that it stands for in that month."""
        days, sums = hourly.reshape(-1, 24), np.zeros((12, len(self._means), 24))
        for month in range(12):
            within = self.month == month
            sums[month] = self._means[:, within] @ days[within]
            sums[month, self._everywhere] = self._means[self._everywhere] @ days * within.mean()
        return (sums * self._weights).reshape(12, -1)

    def standing_for(self, hours: np.ndarray) -> np.ndarray:
        """The representative hours that stand for any of these hours of the year."""
        return np.flatnonzero(self._means @ hours.reshape(-1, 24))

    def highest(self, hourly: np.ndarray) -> np.ndarray:
        """For each representative hour, the highest of the hours that it stands for."""
        return np.concatenate([hourly.reshape(-1, 24)[members].max(axis=0) for members in self.stands_for])


def following_days(days: Sequence[Day], consecutive: bool) -> np.ndarray:
    """For each day, the one in which a blackout goes on past midnight: itself, or with `consecutive` the next date.

    That takes two days that each stand for themselves alone. The year's first day follows its last.
    """
    alone = {day.stands_for[0]: index for index, day in enumerate(days) if consecutive and len(day.stands_for) == 1}
    following = np.arange(len(days))
    for date, index in alone.items():
        following[index] = alone.get((date + datetime.timedelta(days=1)).replace(year=date.year), index)
    return following
