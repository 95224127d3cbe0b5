"""days.csv: one row for each representative hour."""

import datetime
from collections.abc import Iterator, Sequence
from typing import Any

from optimizer.case.days import Day
from optimizer.case.rows import Origins, check_width, holds_remarks
from optimizer.files.tables import Row, Table, normalise_header
from optimizer.files.tables.writing import Cell
from optimizer.problems import InputError, Problem, did_you_mean, listed, refuse

DAY_COLUMNS = ("day", "weight_days", "hour")
_DATE_COLUMNS = ("date", "stands_for")
# A spreadsheet saves a cell that holds one date in its own spelling.
_DATE_FORMATS = ("%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d-%m-%Y")


def read_days(table: Table, origins: Origins) -> list[dict[str, Any]]:
    """The `days` of a case document. Raises `InputError` if the table has not even the columns."""
    columns = {name: column for name in (*DAY_COLUMNS, *_DATE_COLUMNS) if (column := table.find(name)) is not None}
    if absent := [name for name in DAY_COLUMNS if name not in columns]:
        raise InputError(_missing_column(table, name) for name in absent)
    profiles: dict[str, int] = {}
    for column, header in enumerate(table.header):
        if header in profiles:
            refuse("This column is there twice.", "Remove one.", file=table.file, row=table.header_row, field=header)
        if header and column not in columns.values() and not holds_remarks(table, column):
            profiles[header] = column

    by_day: dict[str, list[Row]] = {}
    for row in table.rows:
        check_width(table, row, ("days",), origins)
        by_day.setdefault(row.cell(columns["day"]), []).append(row)
    origins.places["days",] = table.file, None
    days = [
        {"day": name, **_read_day(table, rows, columns, profiles, index, origins)}
        for index, (name, rows) in enumerate(by_day.items())
    ]
    _respell_dates(days)
    return days


def _missing_column(table: Table, name: str) -> Problem:
    near = [header for header in table.header if did_you_mean(normalise_header(header), [name])]
    remedy = f"Did you mean it by '{near[0]}'?" if near else "Add it."
    return Problem("This column is missing.", remedy, table.file, table.header_row, name)


def _read_day(
    table: Table, rows: list[Row], columns: dict[str, int], profiles: dict[str, int], index: int, origins: Origins
) -> dict[str, Any]:
    place = ("days", index)
    origins.places[place] = table.file, rows[0].number

    def number(row: Row, column: int, *path: str | int) -> float | None:
        try:
            return table.number(row, column)
        except InputError as error:
            origins.report(error, (*place, *path))
            return None

    def report(message: str, remedy: str, row: Row, name: str) -> None:
        origins.problems.append(Problem(message, remedy, table.file, row.number, name, place))

    by_hour: dict[int, Row] = {}
    for row in rows:
        hour = number(row, columns["hour"], "hour")
        if hour is not None and hour not in range(24):
            report(f"There is no hour {hour:g}.", "Number the hours by their start, from 0 to 23.", row, "hour")
        elif hour is not None and by_hour.setdefault(int(hour), row) is not row:
            report(f"Hour {hour:g} is already in row {by_hour[int(hour)].number}.", "Give it once.", row, "hour")
    if absent := [hour for hour in range(24) if hour not in by_hour]:
        report(f"This day lacks hour {listed(absent)}.", "Give every hour from 0 to 23.", rows[0], "hour")

    weighted = [row for row in rows if row.cell(columns["weight_days"])] or rows[:1]
    weights = [number(row, columns["weight_days"], "weight_days") for row in weighted]
    for row, weight in zip(weighted, weights, strict=True):
        if weight is not None and weights[0] is not None and weight != weights[0]:
            message = f"{weight:g} differs from the weight of this day in row {weighted[0].number}, {weights[0]:g}."
            report(message, "Give all hours of a day the same weight.", row, "weight_days")
            break

    day: dict[str, Any] = {"weight_days": weights[0], "profiles": {}}
    for name, column in profiles.items():
        values = day["profiles"][name] = [1.0] * 24  # what stays in the gaps that were reported
        for hour, row in by_hour.items():
            origins.places[*place, "profiles", name, hour] = table.file, row.number
            value = number(row, column, "profiles", name, hour)
            values[hour] = values[hour] if value is None else value
    for name in _DATE_COLUMNS:
        cells = [row.cell(columns[name]) for row in rows if name in columns and row.cell(columns[name])]
        if dates := [word for cell in cells[:1] for word in cell.split() if ":" not in word]:
            day[name] = dates[0] if name == "date" else dates
    return day


def _respell_dates(days: list[dict[str, Any]]) -> None:
    """Turn dates back into ISO form, if just one reading has each day among the days that it stands for."""
    readings = []
    for spelling in _DATE_FORMATS:
        reading = [
            (_iso(day.get("date", ""), spelling), [_iso(date, spelling) for date in day.get("stands_for", ())])
            for day in days
        ]
        if all(None not in (date, *others) and (not date or date in (others or [date])) for date, others in reading):
            readings.append(reading)
    if readings and all(reading == readings[0] for reading in readings):
        for day, (date, others) in zip(days, readings[0], strict=True):
            day.update(date=date or None, stands_for=others)


def _iso(text: str, spelling: str) -> str | None:
    if not text or text[4:5] == "-":
        return text
    try:
        return datetime.datetime.strptime(text, spelling).date().isoformat()
    except ValueError:
        return None


def days_table(days: Sequence[Day]) -> Iterator[list[Cell]]:
    names = list(days[0].profiles)
    dated = any(day.date or day.stands_for for day in days) or any(normalise_header(n) in _DATE_COLUMNS for n in names)
    yield [*DAY_COLUMNS, *(_DATE_COLUMNS if dated else ()), *names]
    for day in days:
        dates = [str(day.date or ""), " ".join(map(str, day.stands_for))] if dated else []
        for hour in range(24):
            first_row_only = ["" if hour else text for text in dates]
            yield [day.day, day.weight_days, hour, *first_row_only, *(day.profiles[name][hour] for name in names)]
