"""Rows placed on an even grid of whole days in standard time, at least a year long."""

import calendar
import datetime
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from optimizer.files.series import clock_changes
from optimizer.files.series.columns import Timed
from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.stamps import DAY_MINUTES, minutes_of, moment

STEPS_MINUTES = (60, 30, 20, 15, 10, 5, 1)


@dataclass(frozen=True)
class Grid:
    first_day: datetime.date
    step_minutes: int
    row_at: np.ndarray  # for each interval, its row's place in the table, or -1
    dated: bool  # false where the file does not say which year it is
    notes: tuple[str, ...]

    def time(self, slot: int) -> str:
        time = moment(minutes_of(self.first_day) + slot * self.step_minutes)
        return f"{time.day} {time:%B}{f' {time.year}' if self.dated else ''} {time:%H:%M}"


def place_rows(timed: Timed, options: SeriesOptions) -> Grid:
    if timed.moments is None:
        return _by_count(timed)
    notes: list[str] = []
    minutes = timed.moments.minutes.round().astype(int)
    order = np.arange(len(minutes))
    if np.sign(np.diff(minutes)).sum() < 0:
        order = order[::-1]
    step = _step(timed, minutes)
    minutes = clock_changes.midnights_moved_on(minutes[order], step)
    for index in np.flatnonzero(minutes % step != np.bincount(minutes % step).argmax())[:1]:
        _refuse_row(timed, order[index], f"This time is off the file's {step}-minute steps.", "Use one interval.")
    ending = minutes[0] % step == 0 and _marks_end(timed, minutes, step, options)
    notes.append(f"{step}-minute data, stamped at the {'end' if ending else 'beginning'} of each interval.")
    minutes = minutes - minutes % step - step * ending
    minutes = _in_standard_time(timed, minutes, order, step, options, notes)
    for index in np.flatnonzero(clock_changes.is_repeat(minutes))[:1]:
        first = timed.table.rows[order[np.flatnonzero(minutes == minutes[index])[0]]].number
        remedy = "Keep one reading for each time, from one meter."
        if clock_changes.could_be_clock_change(int(minutes[index])):
            remedy += " If the clocks changed here, give the time zone (--time-zone)."
        _refuse_row(timed, order[index], f"Row {first} already has this time.", remedy)
    start, length = _whole_days(timed, minutes, order, step, options, notes)
    row_at = np.full(length // step, -1)
    wraps = minutes.max() + step - minutes.min() == length
    slots = ((minutes - start) % length if wraps else minutes - start) // step
    inside = (slots >= 0) & (slots < len(row_at))
    row_at[slots[inside]] = order[inside]
    if not inside.all():
        notes.append(f"{(~inside).sum()} readings of incomplete first or last days are left out.")
    return Grid(moment(start).date(), step, row_at, timed.moments.dated, (*timed.notes, *notes))


def _refuse_row(timed: Timed, index: int, message: str, remedy: str) -> NoReturn:
    timed.table.refuse(message, remedy, timed.table.rows[index].number, timed.used[0] if timed.used else None)


def _by_count(timed: Timed) -> Grid:
    rows = timed.table.rows
    years = {
        days * DAY_MINUTES // step: (year, step) for year, days in ((2023, 365), (2024, 366)) for step in STEPS_MINUTES
    }
    if len(rows) not in years:
        nearest = min(years, key=lambda count: abs(count - len(rows)))
        message = f"There are {len(rows):,} values and no timestamps, but a year has {nearest:,}"
        message += f" at {years[nearest][1]}-minute steps."
        blanks = np.flatnonzero(np.diff([row.number for row in rows]) > 1)
        if len(blanks) and len(rows) < nearest:
            message += f" Row {rows[blanks[0]].number + 1} is empty."
        _refuse_row(timed, -1, message, "Give exactly one year, or add timestamps so that gaps can be found.")
    year, step = years[len(rows)]
    note = (
        f"No timestamps: the {len(rows):,} values are taken as {step}-minute data from 1 January 00:00, standard time."
    )
    return Grid(datetime.date(year, 1, 1), step, np.arange(len(rows)), False, (*timed.notes, note))


def _step(timed: Timed, minutes: np.ndarray) -> int:
    steps, counts = np.unique(np.diff(np.unique(minutes)), return_counts=True)
    if not len(steps):
        _refuse_row(timed, -1, "All rows have the same time.", "Give a year of readings.")
    step = int(steps[counts.argmax()])
    if step not in STEPS_MINUTES:
        apart = f"{step / DAY_MINUTES:g} days" if step > DAY_MINUTES else f"{step} minutes"
        message = f"The readings are {'a day' if step == DAY_MINUTES else apart} apart."
        remedy = "Give 5-, 15-, 30- or 60-minute data, or name the column with the time of day (--time-column)."
        _refuse_row(timed, 0, message, remedy)
    return step


def _marks_end(timed: Timed, minutes: np.ndarray, step: int, options: SeriesOptions) -> bool:
    if options.stamps:
        return options.stamps == "ending"
    if timed.marks_end is not None:
        return timed.marks_end
    return bool(minutes.min() % DAY_MINUTES == step and minutes.max() % DAY_MINUTES == 0)


def _in_standard_time(
    timed: Timed, minutes: np.ndarray, order: np.ndarray, step: int, options: SeriesOptions, notes: list[str]
) -> np.ndarray:
    assert timed.moments is not None
    offsets = None if timed.moments.offset_minutes is None else timed.moments.offset_minutes[order]
    if offsets is None and {"utc", "gmt"} & set(timed.table.columns[timed.used[-1]].split("_")):
        offsets = np.zeros(len(minutes), dtype=int)
    if offsets is None and (daylight := clock_changes.daylight_from_rows(minutes, step)) is not None:
        notes.append("The stamps show a 23- and a 25-hour day, so daylight time was turned back to standard time.")
        return minutes - 60 * daylight
    if options.time_zone:
        standard = clock_changes.standard_offset_minutes(options.time_zone, moment(minutes[0]).year)
        if offsets is None:
            offsets = clock_changes.offsets_in_zone(minutes, options.time_zone, clock_changes.is_repeat(minutes))
        notes.append(f"The stamps were turned into the standard time of {options.time_zone}.")
    elif offsets is not None:
        standard = int(offsets.min())
        hint = "" if offsets.any() else " If the site is elsewhere, give its time zone (--time-zone)."
        notes.append(f"Standard time is taken to be UTC{standard / 60:+g}, from the stamps.{hint}")
    else:
        notes.append("The stamps show no clock change, so they are taken as standard time.")
        return minutes
    return (minutes - offsets + standard) // step * step


def _whole_days(
    timed: Timed, minutes: np.ndarray, order: np.ndarray, step: int, options: SeriesOptions, notes: list[str]
) -> tuple[int, int]:
    """The first midnight of the grid, and its length in minutes."""
    first, end = int(minutes.min()), int(minutes.max()) + step
    if end - first > 20 * 366 * DAY_MINUTES:
        farthest = order[np.abs(minutes - np.median(minutes)).argmax()]
        _refuse_row(timed, farthest, "The stamps span more than 20 years.", "Check this row's date.")
    start = round(first / DAY_MINUTES) * DAY_MINUTES
    if (end - first) % DAY_MINUTES == 0 and end - first >= _year_from(start):
        if start != first:
            hours = abs(start - first) / 60
            notes.append(f"The data begin at {moment(first):%H:%M}, so {hours:g} h moved from one end to the other.")
        return start, end - first
    start = -(-first // DAY_MINUTES) * DAY_MINUTES
    length = (end - start) // DAY_MINUTES * DAY_MINUTES
    if length >= _year_from(start):
        return start, length
    if not options.fill:
        message = (
            f"The data run from {moment(first):%Y-%m-%d %H:%M} to {moment(end):%Y-%m-%d %H:%M}: "
            f"{(end - first) / 60:,g} hours ({(end - first) / DAY_MINUTES:.4g} days), which is less than a year."
        )
        remedy = "Give twelve whole months, or choose to fill the rest from the nearest weeks (--fill)."
        starts_late = moment(end).timetuple()[1:5] == (1, 1, 0, 0)
        _refuse_row(timed, order[minutes.argmin() if starts_late else minutes.argmax()], message, remedy)
    one_year = moment(first).year == moment(end - step).year
    start = minutes_of(datetime.date(moment(first).year, 1, 1)) if one_year else first // DAY_MINUTES * DAY_MINUTES
    return start, _year_from(start)


def _year_from(start: int) -> int:
    day = moment(start)
    return (365 + calendar.isleap(day.year + (day.month > 2))) * DAY_MINUTES
