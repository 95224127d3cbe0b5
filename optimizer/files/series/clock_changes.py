"""From the clock on the wall to standard time, in which every day has 24 hours."""

import datetime
import zoneinfo

import numpy as np

from optimizer.files.series.stamps import DAY_MINUTES, moment

_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def standard_offset_minutes(zone: str, year: int) -> int:
    offsets = (zoneinfo.ZoneInfo(zone).utcoffset(datetime.datetime(year, month, 1)) for month in (1, 7))
    return int(min(offset.total_seconds() for offset in offsets if offset is not None)) // 60


def could_be_clock_change(minutes: int) -> bool:
    """Clocks change in the night to a Sunday in spring or autumn."""
    time = moment(minutes + 120)
    # Files that number the hours of the day show the change at Sunday's end.
    last_hour = {6: 6, 0: 2}.get(time.weekday(), -1)
    return time.month in _CHANGE_MONTHS and time.hour <= last_hour


def is_repeat(minutes: np.ndarray) -> np.ndarray:
    """True for each stamp that an earlier row already has."""
    repeat = np.ones(len(minutes), dtype=bool)
    repeat[np.unique(minutes, return_index=True)[1]] = False
    return repeat


def daylight_from_rows(minutes: np.ndarray, step: int) -> np.ndarray | None:
    """True for rows in daylight time, if the stamps show both a skipped and a repeated hour."""
    repeat = is_repeat(minutes)
    repeated = np.unique(minutes[repeat])
    runs = np.split(repeated, np.flatnonzero(np.diff(repeated) != step) + 1)
    backs = [int(run[-1]) for run in runs if len(run) * step == 60 and could_be_clock_change(int(run[0]))]
    if not backs:
        return None
    months = (3, 4) if moment(backs[0]).month >= 9 else (9, 10)
    stamps = np.unique(minutes)
    skips = [int(before) for before in stamps[:-1][np.diff(stamps) == step + 60]]
    forwards = [before for before in skips if could_be_clock_change(before + step) and moment(before).month in months]
    changes = sorted([(time, True) for time in forwards] + [(time, False) for time in backs])
    if not forwards or any(first[1] == second[1] for first, second in zip(changes, changes[1:], strict=False)):
        return None
    daylight = np.full(len(minutes), not changes[0][1])
    for time, forward in changes:
        daylight[(minutes > time) | (repeat & (minutes > time - 60))] = forward
    return daylight


def offsets_in_zone(minutes: np.ndarray, zone: str, second_time: np.ndarray) -> np.ndarray:
    """The UTC offset of each wall-clock stamp. `second_time` marks those after the clocks went back."""
    place = zoneinfo.ZoneInfo(zone)
    keys = minutes // 30 * 2 + second_time
    unique, back = np.unique(keys, return_inverse=True)
    offsets = [place.utcoffset(moment(key // 2 * 30).replace(fold=int(key % 2))) for key in unique]
    return np.array([int(offset.total_seconds()) // 60 if offset else 0 for offset in offsets])[back]


def midnights_moved_on(minutes: np.ndarray, step: int) -> np.ndarray:
    """Some files end a day with 00:00 under that day's date, meaning 24:00."""
    after_23 = np.concatenate([[False], np.diff(minutes) == step - DAY_MINUTES])
    return minutes + DAY_MINUTES * (after_23 & (minutes % DAY_MINUTES == 0))


def follows_clock(minutes: np.ndarray, second_time: np.ndarray, zone: str, trust_skips: bool) -> bool | None:
    """Whether the stamps skip or repeat the hours that this zone's clocks do. None if nothing tells."""
    skips = fills = False
    for start, forward in _changes(minutes, zone):
        before, within, after = ((minutes - start) // 60 == hour for hour in (-1, 0, 1))
        if not forward and second_time[within].any() and not second_time[before | after].any():
            return True
        fills |= forward and bool(within.any())
        skips |= forward and trust_skips and bool(before.any() and after.any())
    return False if fills else skips or None


def is_skipped(minutes: np.ndarray, zone: str) -> np.ndarray:
    """True for each stamp that the zone's clocks never show."""
    hours = [(minutes - start) // 60 == 0 for start, forward in _changes(minutes, zone) if forward]
    return np.any([np.full(len(minutes), False), *hours], axis=0)


def _changes(minutes: np.ndarray, zone: str) -> list[tuple[int, bool]]:
    """The start of each hour that is skipped (true) or repeated on the days of these stamps."""
    place = zoneinfo.ZoneInfo(zone)

    def rise(early: int, late: int) -> float:
        first, second = place.utcoffset(moment(early)), place.utcoffset(moment(late).replace(fold=1))
        return 0 if first is None or second is None else (second - first).total_seconds()

    days = [day for day in (np.unique(minutes // DAY_MINUTES) * DAY_MINUTES).tolist() if rise(day, day + 1439)]
    starts = [next((time for time in range(day, day + DAY_MINUTES, 30) if rise(time, time)), None) for day in days]
    return [(start, rise(start, start) > 0) for start in starts if start is not None]
