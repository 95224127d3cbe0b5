"""An outage log as rows of start, duration and customers out."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optimizer.case.fields import Name, declare
from optimizer.case.problems import InputError, Problem, listed, refuse
from optimizer.case.series.clock_changes import offsets_in_zone
from optimizer.case.series.columns import column_named, holds_dates, holds_times, read_stamps, without_remarks
from optimizer.case.series.options import TimeOptions
from optimizer.case.series.stamps import DAY_MINUTES, Stamp, parse_stamp, to_moments
from optimizer.case.tables import Row, Table, read_table

_START = re.compile(r"start|beg[aiu]n|(^|_)(off|out|from|von)($|_)|occur|interrupt")
_END = re.compile(r"(^|_)(end|ende|ended|on|to|bis)($|_)|end(time|date)|restor|finish|stop|clear")
_DURATION = re.compile(r"dur|dauer|elapsed|length|^(outage_|total_)?(hours|hrs|minutes|mins?|seconds)(_out)?$")
_CUSTOMERS = re.compile(r"cust|consumers|kunden|meters|accounts|affected|^ci$")
_NOT_A_COUNT = re.compile(r"minut|(^|_)(min|mins|cmi|id|name|type|class|area)($|_)|hour|served")
_MINUTES = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0, "days": 1440.0}
_UNIT_WORDS = {
    "seconds": "s|secs?|seconds?",
    "minutes": "m|mins?|minutes?",
    "hours": "h|hrs?|hours?",
    "days": "d|days?",
}
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d)(?:\.\d+)?)?")
_SPELT = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-z]+)[\s,]*")
_MOST_PROBLEMS = 20


class LogOptions(TimeOptions):
    start_column: Name | None = declare("Column with the date on which each outage began.", default=None)
    end_column: Name | None = declare("Column with the time at which supply came back.", default=None)
    duration_column: Name | None = declare("Column with the duration, in place of the end.", default=None)
    duration_unit: Literal["minutes", "hours", "seconds", "days"] | None = declare(
        "Unit of the duration, where its header does not say.", default=None
    )
    customers_column: Name | None = declare("Column with the number of customers out.", default=None)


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
    everywhere = range(len(table.header))
    dates = [column for column in everywhere if holds_dates(table, column)]
    clocks = [column for column in everywhere if column not in dates and holds_times(table, column)]
    clocks = [column for column in clocks if not _DURATION.search(table.columns[column])]

    def chosen(name: str | None, pattern: re.Pattern[str], among: list[int]) -> int | None:
        if name:
            return column_named(table, name)
        return next((column for column in among if pattern.search(table.columns[column])), None)

    end = chosen(options.end_column, _END, dates + clocks)
    before_end = [column for column in dates if column != end and not _END.search(table.columns[column])]
    start = chosen(options.start_column, _START, before_end)
    start = next(iter(before_end), None) if start is None else start
    duration = chosen(options.duration_column, _DURATION, [column for column in everywhere if column not in dates])
    counts = [column for column in everywhere if not _NOT_A_COUNT.search(table.columns[column])]
    customers = chosen(options.customers_column, _CUSTOMERS, [column for column in counts if column not in dates])
    if start is None or customers is None or (end is None and duration is None):
        lacking = "start" if start is None else "customers" if customers is None else "end"
        message = f"No column for the {lacking}{' or duration' if lacking == 'end' else ''} was found"
        remedy = f"Choose the column (--{lacking}-column)."
        refuse(f"{message} among {listed(table.header, 12)}.", remedy, file=table.file, row=table.header_row)

    table, remarks = without_remarks(table, start)
    start_clock = _clock_for(table, start, [column for column in clocks if not _END.search(table.columns[column])])
    starts = read_stamps(table, start, start_clock)
    by_end = end is not None and not options.duration_column
    if by_end and duration is not None and end is not None and not all(row.cell(end) for row in table.rows):
        by_end = False
    if end is not None and by_end:
        end_clock = _clock_for(table, end, [column for column in clocks if column != start_clock])
        start_minutes, minutes = _until_end(table, starts, start, end, end_clock, options)
        lasting = f"to '{table.header[end]}'"
    else:
        assert duration is not None
        rows = [row.number for row in table.rows]
        start_minutes = _dated(table, starts, rows, start, options)[0]
        minutes = np.array([_duration_minutes(table, row, duration, options) for row in table.rows])
        lasting = f"for '{table.header[duration]}'"
    out = np.array([_count(table, row, customers) for row in table.rows])
    _check(table, minutes, out)
    note = f"Each outage runs from '{table.header[start]}' {lasting}, with '{table.header[customers]}' out."
    start_day = (start_minutes // DAY_MINUTES).astype(int)
    return OutageLog(table.file, tuple(row.number for row in table.rows), start_day, minutes, out, (note, *remarks))


def _with_header(table: Table, options: LogOptions) -> Table:
    """Three bare columns are the start, the end or duration, and the customers out."""
    if len(table.header) != 3 or options.start_column or options.customers_column:
        return table
    return replace(table, header=("start", "end" if holds_dates(table, 1) else "duration", "customers"))


def _clock_for(table: Table, column: int, clocks: list[int]) -> int | None:
    """The column with the time of day for a column of bare dates: the next one to its right."""
    has_own = any((stamp := parse_stamp(row.cell(column))) and stamp.minutes for row in table.rows)
    return None if has_own else next((other for other in clocks if other > column), None)


def _dated(
    table: Table, stamps: list[Stamp], rows: list[int], column: int, options: LogOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Minutes on the local clock, and on one that never changes."""
    moments = to_moments(stamps, rows, options.date_order, table.file, table.header[column])
    if not moments.dated:
        refuse("The dates have no year.", "Add it.", file=table.file, row=rows[0], field=table.header[column])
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
        refuse("The ends are dates without a time.", remedy, file=table.file, field=table.header[end])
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
    words = re.sub(r"^duration", "", table.columns[column]).split("_")
    unit = options.duration_unit or next(filter(None, map(_unit_of, words)), None)
    if unit is None:
        message = "The durations have no unit, so they could be minutes or hours."
        remedy = "Give the unit (--duration-unit), or put it in the header."
        refuse(message, remedy, file=table.file, row=table.header_row, field=table.header[column])
    return table.number(row, column) * _MINUTES[unit]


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
