"""Whether a load's quiet days fall on the weekend, and the year on whose calendar they would."""

import calendar
import datetime

import numpy as np

_QUIETER = 0.97  # than the next quietest day of the week
_MOST_WEEKS = 0.6


def weekday_warning(daily_kwh: np.ndarray, first_day: datetime.date, dated: bool) -> str | None:
    """Undated days keep their dates on any calendar, so a leap day that one of the two lacks shifts their weekdays."""
    if not dated and len(daily_kwh) != 365 + calendar.isleap(first_day.year):
        is_leap = len(daily_kwh) == 366
        daily_kwh, start, shift = daily_kwh[-306:], datetime.date(first_day.year, 3, 1), -1 if is_leap else 1
    else:
        is_leap, start, shift = calendar.isleap(first_day.year), first_day, 0
    weeks = daily_kwh[: len(daily_kwh) // 7 * 7].reshape(-1, 7)
    weeks = np.roll(weeks, start.weekday(), axis=1)  # Monday first
    for days in ([(day - 1) % 7, day] for day in range(7)):
        if _stand_out(weeks, days):
            break
    else:
        days = [day for day in range(7) if _stand_out(weeks, [day])]
    if not days or set(days) <= {calendar.SATURDAY, calendar.SUNDAY}:
        return None
    names = " and ".join(f"{calendar.day_name[day]}s" for day in days)
    if dated:
        return f"The load is quietest on {names}, and not at the weekend. If that is not so, check the file's dates."
    year = first_day.year
    sunday, saturday = (
        _nearest_year(year, (first_day.weekday() + shift + last - days[-1]) % 7, is_leap)
        for last in (calendar.SUNDAY, calendar.SATURDAY)
    )
    otherwise = f", or {saturday} if the quiet day is Saturday" * (len(days) == 1)
    return (
        f"On the calendar of {year} the load is quietest on {names}, and not at the weekend, so a tariff's weekdays "
        f"would not match. Its days fit {sunday}{otherwise}: give that year (--year)."
    )


def _nearest_year(year: int, first_weekday: int, is_leap: bool) -> int:
    """An earlier one if there is any."""
    fitting = [
        other
        for other in range(1900, 2201)
        if datetime.date(other, 1, 1).weekday() == first_weekday and calendar.isleap(other) == is_leap
    ]
    return min(fitting, key=lambda other: (other > year, abs(other - year)))


def _stand_out(weeks: np.ndarray, days: list[int]) -> bool:
    quiet, others = weeks[:, days], np.delete(weeks, days, axis=1)
    is_usual = (quiet.max(axis=1) < np.median(others, axis=1)).mean() > _MOST_WEEKS
    return bool(is_usual and 0 <= quiet.mean(axis=0).max() < _QUIETER * others.mean(axis=0).min())
