"""Which sheets of a workbook to read. Those that continue one another are joined, and others need a choice."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from optimizer.files.ledger import Ledger, picked, which_of
from optimizer.files.series.columns import Timed, find_times, holds_dates, holds_times
from optimizer.files.series.spacing import LONGEST_USUAL_GAP_MINUTES
from optimizer.files.series.stamps import DAY_MINUTES
from optimizer.files.tables import Row, Table, read_tables
from optimizer.files.tables.joining import grouped, joined, lanes, sheet_names
from optimizer.importers.meter.columns import PVWATTS_OUTPUT, numeric_columns
from optimizer.importers.meter.green_button import green_button_table, is_xml
from optimizer.importers.meter.options import ProfileOptions
from optimizer.importers.meter.units import stated_unit, unit_in
from optimizer.problems import InputError, listed, refuse

_WIDEST_TABLE = 1000
_HOURS = 8760
_NEEDED = "#"  # marks a role, as no column's normalised name can


def meter_tables(data: bytes, file: str, ledger: Ledger) -> list[Table]:
    if is_xml(data):
        return [green_button_table(data, file, ledger)]
    if data[:12].lstrip(b"\xef\xbb\xbf").startswith(b"100,NEM1"):
        refuse("This is a NEM12 or NEM13 file, which is not read.", "Download the plain CSV form.", file=file)
    return [_on_end(table) for table in read_tables(data, file, [PVWATTS_OUTPUT])]


def _on_end(table: Table) -> Table:
    """A year in one row, or a JSON list, as one column."""
    if len(table.rows) != 1 or len(table.rows[0].cells) <= _WIDEST_TABLE:
        return table
    rows = tuple(Row(table.rows[0].number, (cell.strip("[]") or "missing",)) for cell in table.rows[0].cells)
    return replace(table, header=("column 1",), header_row=None, rows=rows)


def chosen_sheets(tables: list[Table], file: str, options: ProfileOptions, ledger: Ledger) -> list[Timed]:
    """The tables whose series are added up."""
    names = [table.sheet for table in tables]
    if options.sheet:
        tables = [tables[index] for index in picked(options.sheet, names, "sheet", file)]
    if len(names) == 1:
        return [find_times(tables[0], options)]
    groups = grouped([table for table in tables if table.rows] or tables, _layout)
    found = [run for group in groups for run in _series_in(group, max(map(_size, groups)), options)]
    if not found:
        largest = max(groups, key=_size)
        found = [(largest, find_times(joined(largest, _roles), options))]
    if len(found) > 1 and not options.sheet:
        raise which_of([sheet_names(run) for run, _ in found], "Several sheets hold readings", "sheet", file)
    ledger.saw("sheets", names)
    for run, _ in found:
        sheets = [table.sheet for table in run]
        ledger.used("sheets", sheets)
        joining = f"The sheets {listed(sheets, 12)} continue one another, and are joined."
        ledger.note(joining if len(run) > 1 else f"The sheet '{sheets[0]}' is read.")
    return [timed for _, timed in found]


def _size(group: list[Table]) -> int:
    return sum(len(table.rows) * len(table.header) for table in group)


def _roles(table: Table) -> list[str]:
    """The columns' names, but for the wording of those with times and of a single one with a unit."""
    units = list(map(unit_in, table.header))

    def role(column: int, name: str) -> str:
        has_date, has_time = holds_dates(table, column), holds_times(table, column)
        if has_date or has_time:
            clock = re.findall(r"(?:utc|gmt).*|end", table.header[column].casefold())
            return f"{_NEEDED}{'date' if has_date else 'time'} {clock}"
        return f"{_NEEDED}{units[column]}" if units[column] and sum(map(bool, units)) == 1 else name

    return [role(column, name) for column, name in enumerate(table.columns)]


def _layout(table: Table) -> Hashable:
    """Sheets are alike if their times and their values are."""
    roles, units = _roles(table), list(filter(None, map(unit_in, table.header)))
    if len(units) == 1 and any(role.startswith(f"{_NEEDED}date") for role in roles):
        return tuple(sorted(role for role in roles if role.startswith(_NEEDED)))
    above = None if units else stated_unit(replace(table, rows=()), len(table.header) - 1, Ledger())
    return tuple(sorted(filter(None, roles))), above and unit_in(above[0], letters=True)


def _series_in(group: list[Table], largest: int, options: ProfileOptions) -> list[tuple[list[Table], Timed]]:
    """Each run of sheets that makes a series. A summary or a page of notes makes none."""
    try:
        timed = find_times(joined(group, _roles), options)
    except InputError:
        if 10 * _size(group) > largest:
            raise
        return []
    runs = [group]
    if timed.moments and len(group) > 1:
        sheets = np.array([row.sheet for row in timed.table.rows])
        own = {table.sheet: timed.moments.minutes[sheets == table.sheet] for table in group}
        group = [table for table in group if len(own[table.sheet])]
        runs = lanes(group, [(own[x.sheet].min(), own[x.sheet].max()) for x in group], 2 * DAY_MINUTES)
    elif sum(len(table.rows) >= _HOURS for table in group) > 1 or len(group[0].rows) >= _HOURS:
        runs = [[table] for table in group]
    found = [(run, timed if len(runs) == 1 else find_times(joined(run, _roles), options)) for run in runs]
    return [(run, timed) for run, timed in found if _is_series(timed)]


def _is_series(timed: Timed) -> bool:
    if not numeric_columns(timed):
        return False
    if timed.moments is None:
        return len(timed.table.rows) >= _HOURS
    gaps = np.diff(np.unique(timed.moments.minutes))
    return len(gaps) >= 23 and bool(np.median(gaps) <= LONGEST_USUAL_GAP_MINUTES)
