"""Which columns of a table tell the time, and what they say."""

import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from typing import NoReturn

import numpy as np

from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.stamps import DAY_MINUTES, Date, Moments, Stamp, parse_serial, parse_stamp, to_moments
from optimizer.files.tables import Row, Table
from optimizer.files.tables.numbers import parse_number
from optimizer.problems import InputError, did_you_mean, listed

_ENDING = re.compile(r"(^|_)(end|ending|ends|he|to|until|bis|ende)($|_)|end(time|date)|(hour|interval|period)end")
_TIME_NAME = re.compile(r"time|date|stamp|start|begin|datum|zeit|(^|_)end($|_)|restored")
CLERICAL = re.compile(r"revis|creat|updat|modif|publish|download|estimat|expect|(^|_)(etr|ert|bill(ing|ed)?)($|_)")
_HOUR_NAME = re.compile(r"(^|_)(hours?|hr|he|time|period|interval|stunde|hourending)($|_)")
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|average|mean|max(imum)?|min(imum)?)\b", re.IGNORECASE)
_HOUR_HEADER = re.compile(r"(?:he|h|hr|hour|int|interval|kwh?)?[ _]?(?:ending )?(\d{1,3})(?: ?kwh?)?", re.IGNORECASE)
_COUNTED = re.compile(r"(?:he|h|hr|hour)? ?(\d{1,4}) ?[abx*]?", re.IGNORECASE)  # 02X is the hour that comes twice
_DURATION = re.compile(r"(interval_)?(duration|length)(_(s|secs?|seconds|mins?|minutes|h|hours))?")
_OF_THE_METER = re.compile("meter|account|channel|(^|_)id($|_)|multipl|quality|status")
_NUMBER = re.compile(r"[-+\d., ]+")
_PARTS = ("year", "month", "day", "hour", "minute")


@dataclass(frozen=True)
class Timed:
    """A table cut down to its rows of data, with their stamps if it has any."""

    table: Table
    moments: Moments | None
    columns: tuple[int, ...]  # all that hold dates or times, used or not
    used: tuple[int, ...]
    marks_end: bool | None  # what the header says, if anything
    notes: tuple[str, ...]
    durations: np.ndarray | None = None  # of each row, in a unit that is not yet known

    def only(self, rows: np.ndarray) -> "Timed":
        table = dataclasses.replace(self.table, rows=tuple(self.table.rows[index] for index in rows))
        moments, durations = self.moments, None if self.durations is None else self.durations[rows]
        if moments:
            offsets = None if moments.offset_minutes is None else moments.offset_minutes[rows]
            moments = Moments(moments.minutes[rows], offsets, moments.dated)
        return dataclasses.replace(self, table=table, moments=moments, durations=durations)

    def refuse(self, index: int, message: str, remedy: str) -> NoReturn:
        self.table.refuse(message, remedy, self.table.rows[index], self.used[0] if self.used else None)

    def ask(self, index: int, message: str, remedy: str, option: str) -> NoReturn:
        row, column = self.table.rows[index], self.used[0] if self.used else None
        raise InputError([self.table.question(message, remedy, option, row=row, column=column)])


def column_answer(table: Table, column: int) -> str:
    """A column goes by its name where that names it alone, and else by its number."""
    name = table.header[column]
    is_usable = 0 < len(name) <= 200 and name.isprintable() and table.header.count(name) == 1
    return name if is_usable else str(column + 1)


def columns_named(table: Table, answer: str) -> list[int]:
    """One column, or several joined by +."""
    parts = [answer] if answer in table.header else answer.split("+")
    return list(dict.fromkeys(column_named(table, part.strip()) for part in parts))


def column_named(table: Table, name: str) -> int:
    """The column that a user chose, by its name or its number."""
    column = table.header.index(name) if name in table.header else table.find(name)
    if column is None and name.isdecimal() and 0 < int(name) <= len(table.header):
        return int(name) - 1
    if column is None:
        remedy = did_you_mean(name, table.header) or f"Choose one of: {listed(table.header, 12)}."
        table.refuse(f"There is no column '{name}'.", remedy, table.header_row)
    return column


def sample_cells(table: Table, column: int) -> list[str]:
    cells = [row.cell(column) for row in table.rows[:: max(1, len(table.rows) // 47) | 1]]
    return [cell for cell in cells if cell]


def mostly(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def holds_dates(table: Table, column: int) -> bool:
    return mostly(sample_cells(table, column), lambda cell: (stamp := stamp_in(table, column, cell)) and stamp.date)


def holds_times(table: Table, column: int) -> bool:
    def has_time(cell: str) -> bool:
        stamp = stamp_in(table, column, cell)
        return stamp is not None and stamp.minutes is not None

    return mostly(sample_cells(table, column), has_time)


def stamp_in(table: Table, column: int, cell: str) -> Stamp | None:
    return parse_stamp(cell) or (parse_serial(cell) if _TIME_NAME.search(table.columns[column]) else None)


def read_stamps(table: Table, date_column: int, time_column: int | None = None) -> list[Stamp]:
    """One stamp with a date for each row. Refuses the first cell that has none."""
    stamps = []
    for row in table.rows:
        stamp = stamp_in(table, date_column, row.cell(date_column))
        if stamp is None or stamp.date is None:
            _refuse_cell(table, row, date_column, "date", "Write it like 2024-01-31 16:00.")
        if time_column is not None:
            time = parse_stamp(row.cell(time_column))
            if time is None or time.minutes is None:
                _refuse_cell(table, row, time_column, "time", "Write it like 16:00.")
            stamp = time._replace(date=stamp.date)
        stamps.append(stamp)
    return stamps


def find_times(table: Table, options: SeriesOptions) -> Timed:
    table = _one_row_a_reading(table)
    everywhere = range(len(table.header))
    dates = [column for column in everywhere if holds_dates(table, column)]
    times = [column for column in everywhere if holds_times(table, column)]
    parts = {part: column for part in _PARTS if (column := table.find(part)) is not None}
    date_column = column_named(table, options.date_column) if options.date_column else _earliest(table, dates, times)
    in_parts = date_column is None and {"month", "day", "hour"} <= parts.keys()
    table, notes = without_remarks(table, parts["month"] if in_parts else date_column)
    every = (*dates, *times, *parts.values())
    if in_parts:
        used, stamps = tuple(parts.values()), _stamps_from_parts(table, parts)
    elif date_column is not None:
        used, stamps = _stamps_from_columns(table, date_column, times, options)
    else:
        return Timed(table, None, every, (), None, notes)
    moments = to_moments(stamps, table.rows, options.date_order, table.file, table.header[used[0]])
    name = table.columns[used[-1]]
    marks_end = True if _ENDING.search(name) else False if re.search("start|begin", name) else None
    return Timed(table, moments, (*every, *used), used, marks_end, notes, _durations(table))


def duration_column(table: Table) -> int | None:
    return next((column for column, name in enumerate(table.columns) if _DURATION.fullmatch(name)), None)


def _durations(table: Table) -> np.ndarray | None:
    if (column := duration_column(table)) is None:
        return None
    numbers = {cell: parse_number(cell) for cell in {row.cell(column) for row in table.rows}}
    return None if None in numbers.values() else np.array([numbers[row.cell(column)] for row in table.rows])


def _earliest(table: Table, columns: Sequence[int], preferred: Sequence[int] = ()) -> int | None:
    """Of several columns, the one in local time that marks the start."""

    def rank(column: int) -> tuple[bool, ...]:
        name = table.columns[column]
        constant = len(set(sample_cells(table, column))) == 1
        elsewhere = bool(re.search("utc|gmt", name)), "local" not in name
        return constant, bool(CLERICAL.search(name)), *elsewhere, bool(_ENDING.search(name)), column not in preferred

    return min(columns, key=rank, default=None)


def _stamps_from_columns(
    table: Table, date_column: int, times: Sequence[int], options: SeriesOptions
) -> tuple[tuple[int, ...], list[Stamp]]:
    def varies(column: int) -> bool:
        stamps = [stamp_in(table, column, row.cell(column)) for row in table.rows[:50]]
        return len({stamp.minutes for stamp in stamps if stamp}) > 1

    if options.time_column:
        time_column: int | None = column_named(table, options.time_column)
    elif varies(date_column):
        time_column = date_column
    else:
        counted = [column for column, name in enumerate(table.columns) if _HOUR_NAME.search(name)]
        counted = [column for column in counted if mostly(sample_cells(table, column), _COUNTED.fullmatch)]
        time_column = _earliest(table, [column for column in times if varies(column)] or counted)
    if time_column is None or time_column == date_column:
        return (date_column,), read_stamps(table, date_column)
    table = _dates_filled_down(table, date_column)
    if time_column in times:
        return (date_column, time_column), read_stamps(table, date_column, time_column)
    minutes = _counted_minutes([_count(table, row, time_column) for row in table.rows])
    stamps = read_stamps(table, date_column)
    return (date_column, time_column), [Stamp(old.date, new, None) for old, new in zip(stamps, minutes, strict=True)]


def _dates_filled_down(table: Table, column: int) -> Table:
    """A report may give the date in each day's first row alone."""
    rows, date = [], ""
    for row in table.rows:
        date = row.cell(column) or date
        rows.append(row._replace(cells=(*row.cells[:column], date, *row.cells[column + 1 :])))
    return dataclasses.replace(table, rows=tuple(rows))


def _count(table: Table, row: Row, column: int) -> float:
    counted = _COUNTED.fullmatch(row.cell(column))
    return float(counted[1]) if counted else table.number(row, column)


def _counted_minutes(counts: list[float]) -> list[float]:
    """Minutes from hours (1 to 24), numbered periods (1 to 48, say), or times like 1630."""
    most = max(counts)
    if most >= 2300:
        return [count // 100 * 60 + count % 100 for count in counts]
    if most == 25 and (2, 25) in pairwise(counts):
        counts = [2 if count == 25 else count for count in counts]  # some markets call the repeated hour 2 hour 25
    step = next((step for step in (60, 30, 15, 10) if most <= (DAY_MINUTES + 60) / step), 5)
    return [count * step for count in counts]


def _stamps_from_parts(table: Table, parts: dict[str, int]) -> list[Stamp]:
    zeros = [0.0] * len(table.rows)
    columns = [table.numbers(parts[part]) if part in parts else zeros for part in _PARTS]
    for row, numbers in zip(table.rows, zip(*columns, strict=True), strict=True):
        for part, number, most in zip(_PARTS, numbers, (2200, 12, 31, 25, 60), strict=True):
            if not 0 <= number <= most:
                _refuse_cell(table, row, parts[part], part, "Correct it.")
    return [
        Stamp(Date(int(year) if year >= 1900 else None, int(month), int(day), "md"), 60 * hour + minute, None)
        for year, month, day, hour, minute in zip(*columns, strict=True)
    ]


def without_remarks(table: Table, column: int | None) -> tuple[Table, tuple[str, ...]]:
    """Leave out totals, and lines of words between or below the data."""

    def is_remark(row: Row, at_the_end: bool = False) -> bool:
        words = next(filter(None, row.cells))
        if not words[0].isalpha() and words[0] not in "*#":
            return False
        if column is None:
            return bool(_TOTAL.match(words)) or (at_the_end and " " in words and len(row.cells) == 1)
        cell = row.cell(column)
        is_footer = at_the_end and cell == words and not re.search(r"\d", cell) and " " in cell
        return not (cell.isdecimal() or parse_stamp(cell)) and bool(
            len(row.cells) == 1 or _TOTAL.match(words) or is_footer
        )

    footer = takewhile(lambda row: is_remark(row, at_the_end=True), reversed(table.rows))
    remarks = {*footer, *filter(is_remark, table.rows)}
    rows = tuple(row for row in table.rows if row not in remarks) if remarks else table.rows
    if not rows:
        table.refuse("The file has no rows of data.", "Check that the right file was saved.")
    labels = listed(row.label for row in table.rows if row in remarks) if remarks else ""
    notes = (f"Left out as totals or remarks: row {labels}.",) if remarks else ()
    return dataclasses.replace(table, rows=rows), notes


def _one_row_a_reading(table: Table) -> Table:
    """Unfold a table that has a row for each day and a column for each interval."""
    clock = {}
    for column, name in enumerate(table.header):
        stamp, counted = parse_stamp(name), _HOUR_HEADER.fullmatch(name)
        if counted or (stamp and stamp.date is None):
            clock[column] = counted[1] if counted else name
    if len(clock) not in (24, 48, 96, 288) or len(table.rows) > 4000:
        return table
    date = next((column for column in range(len(table.header)) if holds_dates(table, column)), None)
    if date is None:
        return table
    days = without_remarks(table, date)[0].rows
    others = [column for column in range(len(table.header)) if column != date and column not in clock]
    # What a day's row says of its meter, unit or quality holds for each of its readings. Its total does not.
    others = [
        column
        for column in others
        if _OF_THE_METER.search(table.columns[column]) or not mostly(sample_cells(table, column), _NUMBER.fullmatch)
    ]
    rows = [
        day._replace(cells=(day.cell(date), time, day.cell(column), *map(day.cell, others)))
        for day in days
        for column, time in clock.items()
    ]
    unit = re.search(r"\b[km]wh?\b", " ".join(table.header), re.IGNORECASE)
    header = (table.header[date], "time", unit[0] if unit else "value", *(table.header[column] for column in others))
    return dataclasses.replace(table, header=header, rows=tuple(rows))


def _refuse_cell(table: Table, row: Row, column: int, kind: str, remedy: str) -> NoReturn:
    cell = row.cell(column)
    message = f"'{cell[:60]}' cannot be read as the {kind}." if cell else f"The {kind} is missing."
    table.refuse(message, remedy, row, column)
