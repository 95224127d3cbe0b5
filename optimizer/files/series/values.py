"""A column of readings on its grid, with every gap and spike named."""

import calendar
import datetime
import re

import numpy as np

from optimizer.calendars import dates_of, move_days
from optimizer.files.series.clock_changes import could_be_clock_change
from optimizer.files.series.grid import Grid
from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.stamps import DAY_MINUTES, minutes_of
from optimizer.files.tables import Table
from optimizer.problems import InputError, Problem, listed

# Against the 99th percentile, so that a load that is mostly idle has no spikes.
SPIKE_REFUSED = 1500
SPIKE_NOTED = 10
LARGEST_VALUE = 1e15

_NO_READING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "-999", "-9999", "-99999"}
_WORDS = re.compile(r"(\[-?\d+\] *)?[^\d]*[^\W\d][^\d]*|#DIV/0!")  # a historian may put an error's code first
_MOST_PROBLEMS = 10


def read_values(table: Table, column: int, grid: Grid, options: SeriesOptions) -> tuple[np.ndarray, list[str]]:
    """One value for each interval of the grid, and what had to be done to get them."""
    by_row, words = cell_values(table, column, options)
    values, repairs = on_grid(table, column, by_row, grid, options)
    return values, [*words, *repairs]


def cell_values(table: Table, column: int, options: SeriesOptions) -> tuple[np.ndarray, list[str]]:
    """Each row's number, or NaN where it has none. With `fill`, that includes a word such as I/O Timeout."""
    known: dict[str, float] = {}
    words = []
    for row in table.rows:
        if (cell := row.cell(column)) in known:
            continue
        if cell.casefold() in _NO_READING:
            known[cell] = np.nan
        elif _WORDS.fullmatch(cell):
            if not options.fill:
                message, remedy = f"'{cell[:60]}' is not a number.", "Correct it, or choose to fill gaps"
                raise InputError([table.question(message, remedy, "fill", row=row, column=column)])
            known[cell] = np.nan
            words.append(f"'{cell[:60]}' (row {row.label})")
        else:
            known[cell] = table.number(row, column)
            if abs(known[cell]) > LARGEST_VALUE:
                table.refuse(f"{cell[:30]} is too large to be a reading.", "Correct it.", row, column)
    notes = [f"Words in place of readings count as gaps: {listed(words)}."] if words else []
    return np.array([known[row.cell(column)] for row in table.rows]), notes


def on_grid(
    table: Table, column: int, by_row: np.ndarray, grid: Grid, options: SeriesOptions, mend: np.ndarray | None = None
) -> tuple[np.ndarray, list[str]]:
    """`mend` is true for rows without a value that are filled in even if that was not asked for."""
    values = np.append(by_row, np.nan)[grid.row_at]
    if np.isnan(values).all():
        table.refuse("The column has no values.", "Choose another.", column=column)
    notes = _fill_leap_day(values, grid)
    if not options.fill:
        mended = False if mend is None else np.append(mend, False)[grid.row_at]
        _refuse_gaps(table, column, grid, np.isnan(values) & ~np.asarray(mended))
    notes += _check_spikes(table, column, grid, values, options)
    missing = np.isnan(values)
    if missing.any():
        _fill(table, values, grid)
        notes.append(
            f"{missing.sum():,} of {len(values):,} {'minutes' if grid.is_uneven else 'readings'} "
            f"({missing.mean():.1%}) are filled in, the first at {grid.time(int(missing.argmax()))}: short gaps by a "
            "straight line, others from the nearest week."
        )
    return values, notes


def main_year(grid: Grid) -> int:
    """The calendar year with most days in the grid; of several whole ones, the last."""
    years = [date.year for date in _dates(grid)]
    return max(set(years), key=lambda year: (years.count(year) / (365 + calendar.isleap(year)), year))


def in_year(values: np.ndarray, grid: Grid, year: int, keep_weekdays: bool) -> tuple[np.ndarray, list[str]]:
    """The values on the calendar of `year`, and what that changed."""
    dates, targets = _dates(grid), dates_of(year)
    days = values.reshape(len(dates), -1)
    moved = move_days(days, dates, year, keep_weekdays and grid.dated).ravel()
    if not grid.dated:
        notes = [f"The file names no year, so it is laid on the calendar of {year}, which begins on a {targets[0]:%A}."]
        if len(dates) != len(targets):
            change = "repeats 28 February" if len(targets) == 366 else "is left out"
            notes.append(f"The file has {len(dates)} days and {year} has {len(targets)}, so 29 February {change}.")
    elif dates == targets:
        notes = []
    elif dates[0] <= targets[0] and targets[-1] <= dates[-1]:
        notes = [f"The data run from {dates[0]} to {dates[-1]}. Only {year} is used."]
    else:
        source = "nearest day of its month on the same weekday" if keep_weekdays else "same date"
        rise = moved.mean() / values.mean() - 1 if values.mean() else 0
        notes = [
            f"The data run from {dates[0]} to {dates[-1]}. Each day of {year} that they lack is taken from the "
            f"{source}, which changes the mean by {rise:+.1%}."
        ]
    return moved, notes


def hourly(values: np.ndarray, step_minutes: int) -> tuple[np.ndarray, np.ndarray]:
    """Each hour's mean and highest value."""
    hours = values.reshape(-1, 60 // step_minutes)
    return hours.mean(axis=1), hours.max(axis=1)


def _dates(grid: Grid) -> list[datetime.date]:
    count = len(grid.row_at) * grid.step_minutes // DAY_MINUTES
    return [grid.first_day + datetime.timedelta(days=day) for day in range(count)]


def runs(marked: np.ndarray) -> np.ndarray:
    """Start and end of each run of true values."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)


def _fill_leap_day(values: np.ndarray, grid: Grid) -> list[str]:
    """Many tools leave out 29 February to keep to 8760 hours."""
    dates = _dates(grid)
    days, rows = values.reshape(len(dates), -1), grid.row_at.reshape(len(dates), -1)
    notes = []
    for index, date in enumerate(dates):
        if (date.month, date.day) == (2, 29) and (rows[index] < 0).all():
            source = index - 7 if index >= 7 else index + 7
            days[index] = days[source]
            notes.append(
                f"The file leaves out 29 February {date.year}, so it repeats {dates[source]}, the same weekday."
            )
    return notes


def _refuse_gaps(table: Table, column: int, grid: Grid, missing: np.ndarray) -> None:
    gaps = runs(missing)
    problems: list[Problem] = []
    for start, end in gaps[:_MOST_PROBLEMS].tolist():
        after = grid.row_at[start:][grid.row_at[start:] >= 0]
        row = table.rows[after[0] if len(after) else -1]
        count = "A reading is" if end - start == 1 else f"{end - start:,} readings are"
        count = "Readings are" if grid.is_uneven else count
        where = "" if grid.row_at[start] >= 0 else " next to this row"
        message = f"{count} missing{where}, from {grid.time(start)} to {grid.time(end)}."
        remedy = "Add the data, or choose to fill gaps"
        minutes = minutes_of(grid.first_day) + start * grid.step_minutes
        if (end - start) * grid.step_minutes == 60 and grid.dated and could_be_clock_change(minutes):
            remedy = f"If the clocks changed here, give the time zone (--time-zone). {remedy}"
        problems.append(table.question(message, remedy, "fill", row=row, column=column))
    if len(gaps) > _MOST_PROBLEMS:
        message = f"There are {len(gaps):,} gaps in all, of {missing.sum():,} readings."
        problems.append(Problem(message, file=table.file))
    if problems:
        raise InputError(problems)


def _check_spikes(table: Table, column: int, grid: Grid, values: np.ndarray, options: SeriesOptions) -> list[str]:
    size = np.nan_to_num(np.abs(values)) * (grid.row_at >= 0)
    if not size.any():
        return []
    times = size / np.quantile(size[size > 0], 0.99, method="lower")
    spikes = np.flatnonzero(times > SPIKE_REFUSED)
    if len(spikes) and options.spikes is None:
        raise InputError(
            table.question(
                f"{values[slot]:,.10g} at {grid.time(slot)} is {times[slot]:,.0f} times the other high values.",
                "Correct it, or choose to keep or replace spikes",
                "spikes",
                row=table.rows[grid.row_at[slot]],
                column=column,
            )
            for slot in spikes[:_MOST_PROBLEMS].tolist()
        )
    spikes = np.flatnonzero(times > SPIKE_NOTED)
    if not len(spikes):
        return []
    rows = listed(table.rows[index].label for index in np.unique(grid.row_at[spikes]))
    if options.spikes == "replace":
        values[spikes] = np.nan
    outcome = "replaced" if options.spikes == "replace" else "kept, and set the peak"
    return [f"Spikes of up to {times.max():,.0f} times the other high values are {outcome}: row {rows}."]


def _fill(table: Table, values: np.ndarray, grid: Grid) -> None:
    known = np.flatnonzero(~np.isnan(values))
    line = np.interp(np.arange(len(values)), known, values[known])
    for start, end in runs(np.isnan(values)):
        if (end - start) * grid.step_minutes <= 120:
            values[start:end] = line[start:end]
    week = 7 * DAY_MINUTES // grid.step_minutes
    for phase in np.unique(np.flatnonzero(np.isnan(values)) % week):
        weekly = values[phase::week]
        known = np.flatnonzero(~np.isnan(weekly))
        if not len(known):
            message = f"No week has a reading for the weekday and time of {grid.time(int(phase))}."
            table.refuse(message, "Give at least one whole week of data.", table.rows[-1])
        weekly[:] = weekly[known[np.abs(np.arange(len(weekly))[:, None] - known).argmin(axis=1)]]
