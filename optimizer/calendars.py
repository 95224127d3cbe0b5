"""Moving days of data onto another year's calendar."""

import datetime
from collections.abc import Sequence

import numpy as np


def dates_of(year: int) -> list[datetime.date]:
    return np.arange(f"{year:04}", f"{year + 1:04}", dtype="datetime64[D]").tolist()


def move_days(days: np.ndarray, dates: Sequence[datetime.date], year: int, keep_weekdays: bool = True) -> np.ndarray:
    """One row of `days` for each date of `year`, always from the same month. `dates` must cover a whole year.

    Load follows the week, so it comes from the nearest day on the same weekday, and each month keeps its peak day.
    Weather does not, so with `keep_weekdays` off it comes from the same day of the month.
    """

    def distance(source: datetime.date, target: datetime.date) -> tuple[bool, int, int]:
        other_weekday = keep_weekdays and source.weekday() != target.weekday()
        return other_weekday, abs(source.day - target.day), abs(source.year - target.year)

    row_of = {date: row for row, date in enumerate(dates)}
    chosen: dict[datetime.date, datetime.date] = {}
    for month in range(1, 13):
        sources = [date for date in dates if date.month == month]
        targets = [date for date in dates_of(year) if date.month == month]
        borrowed = [date for date in targets if date not in row_of]
        chosen |= {date: date for date in targets}
        for target in borrowed:
            chosen[target] = min(sources, key=lambda source: distance(source, target))
        peak = max(sources, key=lambda source: days[row_of[source]].max())
        if keep_weekdays and borrowed and peak not in chosen.values():
            nearest = min(borrowed, key=lambda target: distance(peak, target))
            if nearest.weekday() == peak.weekday():
                chosen[nearest] = peak
    return days[[row_of[chosen[date]] for date in dates_of(year)]]
