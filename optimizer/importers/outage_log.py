"""An outage log as rows of start, duration and customers out."""

import re
from dataclasses import dataclass, replace

import numpy as np

from optimizer.files.series.clock_changes import offsets_in_zone
from optimizer.files.series.columns import holds_dates, read_stamps, without_remarks
from optimizer.files.series.stamps import DAY_MINUTES, Stamp, to_moments
from optimizer.files.tables import Row, Table, read_table
from optimizer.files.tables.table import header_words
from optimizer.importers.outage_columns import LogOptions, find_columns
from optimizer.problems import InputError, Problem

_MINUTES = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0, "days": 1440.0}
_UNIT_WORDS = {
    "seconds": "s|secs?|seconds?",
    "minutes": "m|mins?|minutes?|cmi|cml",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
}
# A workbook keeps a time of over a day as a date in January 1900.
_CLOCK = re.compile(r"(?:(?:1900-01-)?(\d+)(?: days?,?)? )?(\d+):(\d\d)(?::(\d\d)(?:\.\d+)?)?")
_SPELT = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-z]+)[\s,]*")
_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class OutageLog:
    file: str
    rows: tuple[int, ...]
    start_day: np.ndarray  # days since 1970
    minutes: np.ndarray
    customers: np.ndarray
    notes: tuple[str, ...]


def read_log(data: bytes, file: str, options: LogOptions) -> OutageLog:
    table = read_table(data, file)
    if table.header_row is None:
        table = _with_header(table, options)
    columns = find_columns(table, options)
    table, remarks = without_remarks(table, columns.start)
    starts = read_stamps(table, columns.start, columns.start_clock)
    out = np.array([_count(table, row, columns.customers) for row in table.rows])
    if columns.end is not None:
        start_minutes, minutes = _until_end(table, starts, columns.start, columns.end, columns.end_clock, options)
        span = f"to '{table.header[columns.end]}'"
        if not holds_dates(table, columns.end):
            remarks += ("The ends have no date, so no outage is taken to last a day or more.",)
    else:
        assert columns.duration is not None
        start_minutes = _dated(table, starts, [row.number for row in table.rows], columns.start, options)[0]
        minutes = np.array([_duration_minutes(table, row, columns.duration, options) for row in table.rows])
        span = f"for '{table.header[columns.duration]}'"
        if columns.is_customer_time:
            minutes, span = minutes / np.maximum(out, 1), f"{span} over its customers"
    _check(table, minutes, out)
    start, customers = table.header[columns.start], table.header[columns.customers]
    note = f"Each outage runs from '{start}' {span}, with '{customers}' out."
    start_day = (start_minutes // DAY_MINUTES).astype(int)
    return OutageLog(table.file, tuple(row.number for row in table.rows), start_day, minutes, out, (note, *remarks))


def _with_header(table: Table, options: LogOptions) -> Table:
    """Three bare columns are the start, the end or duration, and the customers out."""
    if len(table.header) != 3 or options.start_column or options.customers_column:
        return table
    return replace(table, header=("start", "end" if holds_dates(table, 1) else "duration", "customers"))


def _dated(
    table: Table, stamps: list[Stamp], rows: list[int], column: int, options: LogOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Minutes on the local clock, and on one that never changes."""
    moments = to_moments(stamps, rows, options.date_order, table.file, table.header[column])
    if not moments.dated:
        table.refuse("The dates have no year.", "Add it.", rows[0], column)
    offsets = moments.offset_minutes
    if offsets is None and options.time_zone:
        offsets = offsets_in_zone(moments.minutes.astype(int), options.time_zone, np.zeros(len(stamps), dtype=bool))
    return moments.minutes, moments.minutes - (0 if offsets is None else offsets)


def _until_end(
    table: Table, starts: list[Stamp], start: int, end: int, end_clock: int | None, options: LogOptions
) -> tuple[np.ndarray, np.ndarray]:
    same_day = not holds_dates(table, end)
    ends = read_stamps(table, start, end) if same_day else read_stamps(table, end, end_clock)
    if all(stamp.minutes is None for stamp in ends):
        remedy = "Add the time of day, or choose a column with the duration (--duration-column)."
        table.refuse("The ends are dates without a time.", remedy, column=end)
    local, steady = _dated(table, starts + ends, [row.number for row in table.rows] * 2, start, options)
    minutes = steady[len(starts) :] - steady[: len(starts)]
    return local[: len(starts)], minutes % DAY_MINUTES if same_day else minutes


def _unit_of(word: str) -> str | None:
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), None)


def _duration_minutes(table: Table, row: Row, column: int, options: LogOptions) -> float:
    cell = row.cell(column).casefold()
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (int(part or 0) for part in clock.groups())
        return 1440 * days + 60 * hours + minutes + seconds / 60
    spelt = [(float(number.replace(",", ".")), _unit_of(word)) for number, word in _SPELT.findall(cell)]
    if spelt and not _SPELT.sub("", cell) and all(unit for _, unit in spelt):
        return sum(number * _MINUTES[unit] for number, unit in spelt if unit)
    words = re.sub(r"^duration", "", header_words(table.header[column])).split("_")
    named = [unit for word in words if (unit := _unit_of(word))]
    unit = options.duration_unit or (named[0] if named else None)
    if unit is None:
        message = "The durations have no unit, so they could be minutes or hours."
        remedy = "Give the unit (--duration-unit), or put it in the header."
        table.refuse(message, remedy, table.header_row, column)
    is_count = re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) and table.delimiter == "," and unit in ("minutes", "seconds")
    return (_count(table, row, column) if is_count else table.number(row, column)) * _MINUTES[unit]


def _count(table: Table, row: Row, column: int) -> float:
    """Customers are whole, so 1,234 and 1.234 are both thousands."""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", row.cell(column)) and not row.cell(column).endswith(".000"):
        return float(re.sub("[.,]", "", row.cell(column)))
    return table.number(row, column)


def _check(table: Table, minutes: np.ndarray, customers: np.ndarray) -> None:
    faults = (
        (
            minutes < 0,
            "The outage ends before it begins.",
            "Correct it. If clocks changed, give the zone (--time-zone).",
        ),
        (minutes > 366 * DAY_MINUTES, "The outage lasts more than a year.", "Check its end, or the duration's unit."),
        (customers < 0, "The number of customers is negative.", "Correct it."),
    )
    problems = [
        Problem(message, remedy, table.file, table.rows[index].number)
        for wrong, message, remedy in faults
        for index in np.flatnonzero(wrong)[:_MOST_PROBLEMS]
    ]
    if problems:
        raise InputError(problems)
