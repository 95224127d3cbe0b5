"""Rows placed on an even grid of whole days in standard time, at least a year long."""

import calendar
import datetime
from dataclasses import dataclass

import numpy as np

from optimizer.files.series import clock_changes
from optimizer.files.series.columns import Timed, duration_column
from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.spacing import Spacing, find_spacing
from optimizer.files.series.stamps import DAY_MINUTES, minutes_of, moment
from optimizer.files.series.zones import in_standard_time
from optimizer.problems import counted, listed

STEPS_MINUTES = (60, 30, 20, 15, 10, 5, 1)  # of a year without stamps
MOST_YEARS = 20


@dataclass(frozen=True)
class Grid:
    first_day: datetime.date
    step_minutes: int
    row_at: np.ndarray  # for each interval, its row's place in the table, or -1
    dated: bool  # false where the file does not say which year it is
    notes: tuple[str, ...]
    row_begins: np.ndarray  # for each row, in minutes of standard time
    row_minutes: np.ndarray  # how long each row lasts; 0 if it is left out
    ending: bool = False  # a stamp marks the end of its interval
    is_uneven: bool = False  # the steps only weigh the readings by time, and tell of no peaks
    columns: tuple[int, ...] = ()  # all that the times rest on

    def time(self, slot: int) -> str:
        time = moment(minutes_of(self.first_day) + slot * self.step_minutes)
        return f"{time.day} {time:%B}{f' {time.year}' if self.dated else ''} {time:%H:%M}"


def place_rows(timed: Timed, options: SeriesOptions) -> Grid:
    if timed.moments is None:
        return _by_count(timed)
    stamps = timed.moments.minutes
    if np.ptp(stamps) > MOST_YEARS * 366 * DAY_MINUTES:
        farthest = int(np.abs(stamps - np.median(stamps)).argmax())
        timed.refuse(farthest, f"The stamps span more than {MOST_YEARS} years.", "Check this row's date.")
    order = np.arange(len(stamps))[:: -1 if np.sign(np.diff(stamps)).sum() < 0 else 1]
    spacing = find_spacing(timed, order, options)
    notes = list(spacing.notes)
    begins, exists, zone_column = in_standard_time(timed, order, spacing, options.time_zone, notes)
    if spacing.kind == "uneven":
        begins, lengths = _held(begins, exists, spacing, notes)
    else:
        lengths = spacing.lengths * (exists & ~_is_copy(timed, order, np.where(exists, begins, -1), notes))
    # A zone such as UTC+5:30 splits the hours of a file in UTC.
    step = int(np.gcd.reduce(np.append(begins, spacing.step_minutes)))
    slots_of_row = lengths // step
    if slots_of_row.sum() * step > 2 * MOST_YEARS * 366 * DAY_MINUTES:
        timed.refuse(order[lengths.argmax()], "The readings' intervals overlap.", "Check their durations.")
    rows = np.repeat(order, slots_of_row)
    within = np.arange(len(rows)) - np.repeat(np.cumsum(slots_of_row) - slots_of_row, slots_of_row)
    minutes = np.repeat(begins, slots_of_row) + step * within
    _refuse_repeats(timed, rows, minutes)
    start, length = _whole_days(timed, minutes, rows, step, options, notes)
    row_at = np.full(length // step, -1)
    wraps = minutes.max() + step - minutes.min() == length
    slots = ((minutes - start) % length if wraps else minutes - start) // step
    inside = (slots >= 0) & (slots < len(row_at))
    row_at[slots[inside]] = rows[inside]
    if outside := len(np.setdiff1d(rows[~inside], rows[inside])):
        notes.append(f"Left out with an incomplete first or last day: {counted(outside, 'reading')}.")
    durations = None if timed.durations is None else duration_column(timed.table)
    return Grid(
        moment(start).date(),
        step,
        row_at,
        timed.moments.dated,
        (*timed.notes, *notes),
        row_begins=begins[order],  # the order is its own inverse
        row_minutes=lengths[order],
        ending=spacing.ending,
        is_uneven=spacing.kind == "uneven",
        columns=tuple(column for column in (*timed.used, zone_column, durations) if column is not None),
    )


def _held(stamps: np.ndarray, exists: np.ndarray, spacing: Spacing, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """When each of uneven readings begins, and how long it holds. Those at the ends reach a midnight that is near."""
    sign, longest = -1 if spacing.ending else 1, int(spacing.lengths[0])
    in_turn = np.flatnonzero(exists)[np.argsort(sign * stamps[exists], kind="stable")]
    times = sign * stamps[in_turn]
    if times[0] % DAY_MINUTES <= longest:
        times[0] -= times[0] % DAY_MINUTES
    gaps = np.diff(times, append=times[-1] + (-times[-1] % DAY_MINUTES or DAY_MINUTES))
    held = np.where(gaps <= longest, gaps, max(1, int(np.median(gaps))))
    if crowded := int((held == 0).sum()):
        notes.append(f"Left out, as another follows within the minute: {counted(crowded, 'reading')}.")
    begins, lengths = stamps.copy(), np.zeros(len(stamps), dtype=int)
    begins[in_turn], lengths[in_turn] = -times - held if spacing.ending else times, held
    return begins, lengths


def _is_copy(timed: Timed, order: np.ndarray, begins: np.ndarray, notes: list[str]) -> np.ndarray:
    """True for rows that say again just what an earlier one said, as where two exports overlap."""
    _, firsts, which = np.unique(begins, return_index=True, return_inverse=True)
    rows, is_copy = timed.table.rows, np.full(len(begins), False)
    for index in np.flatnonzero(firsts[which] != np.arange(len(begins))):
        is_copy[index] = begins[index] != -1 and rows[order[index]].cells == rows[order[firsts[which[index]]]].cells
    if is_copy.any():
        notes.append(f"Left out as copies of earlier rows: row {listed(rows[row].label for row in order[is_copy])}.")
    return is_copy


def _refuse_repeats(timed: Timed, rows: np.ndarray, minutes: np.ndarray) -> None:
    for index in np.flatnonzero(clock_changes.is_repeat(minutes))[:1]:
        first = timed.table.rows[rows[np.flatnonzero(minutes == minutes[index])[0]]]
        message, remedy = f"Row {first.label} already has this time.", "Keep one reading for each time, from one meter."
        if clock_changes.could_be_clock_change(int(minutes[index])):
            timed.ask(rows[index], message, f"{remedy} If the clocks changed here, give the time zone", "time_zone")
        timed.refuse(rows[index], message, remedy)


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
        timed.refuse(-1, message, "Give exactly one year, or add timestamps so that gaps can be found.")
    year, step = years[len(rows)]
    note = (
        f"No timestamps: the {len(rows):,} values are taken as {step}-minute data from 1 January 00:00, standard time."
    )
    each = np.arange(len(rows))
    lengths = np.full(len(rows), step)
    return Grid(datetime.date(year, 1, 1), step, each, False, (*timed.notes, note), each * step, lengths)


def _whole_days(
    timed: Timed, minutes: np.ndarray, order: np.ndarray, step: int, options: SeriesOptions, notes: list[str]
) -> tuple[int, int]:
    """The first midnight of the grid, and its length in minutes."""
    first, end = int(minutes.min()), int(minutes.max()) + step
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
        remedy = "Give twelve whole months, or choose to fill the rest from the nearest weeks"
        starts_late = moment(end).timetuple()[1:5] == (1, 1, 0, 0)
        timed.ask(order[minutes.argmin() if starts_late else minutes.argmax()], message, remedy, "fill")
    one_year = moment(first).year == moment(end - step).year
    start = minutes_of(datetime.date(moment(first).year, 1, 1)) if one_year else first // DAY_MINUTES * DAY_MINUTES
    return start, _year_from(start)


def _year_from(start: int) -> int:
    day = moment(start)
    return (365 + calendar.isleap(day.year + (day.month > 2))) * DAY_MINUTES
