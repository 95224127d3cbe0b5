"""An outage log as rows of start, duration and customers out."""

import re
from dataclasses import dataclass, replace

import numpy as np

from optimizer.files.ledger import Ledger, picked, which_of
from optimizer.files.series.clock_changes import offsets_in_zone
from optimizer.files.series.columns import holds_dates, read_stamps, without_remarks
from optimizer.files.series.stamps import DAY_MINUTES, Stamp, to_moments
from optimizer.files.series.zones import on_the_wall, stated_offsets
from optimizer.files.tables import Row, Table, read_tables
from optimizer.files.tables.joining import grouped, joined, lanes, sheet_names
from optimizer.files.tables.table import header_words
from optimizer.importers.outage_cells import customers_out, duration_minutes, is_unknown
from optimizer.importers.outage_columns import LogColumns, LogOptions, find_columns
from optimizer.problems import InputError, Problem, counted, listed

_IDENTIFIER = re.compile(r"((outage|event|incident|ticket|job|order|record)_?(id|no|nr|number|ref)?|id|ref|reference)")
_MOST_PROBLEMS = 20


@dataclass(frozen=True)
class OutageLog:
    file: str
    rows: tuple[Row, ...]
    start_minutes: np.ndarray  # since 1970, on the local clock
    minutes: np.ndarray
    customers: np.ndarray
    notes: tuple[str, ...]

    @property
    def start_day(self) -> np.ndarray:
        return (self.start_minutes // DAY_MINUTES).astype(int)


def read_log(data: bytes, file: str, options: LogOptions) -> OutageLog:
    ledger = Ledger()
    parts = [_read_table(table, options, ledger) for table in _chosen_tables(data, file, options, ledger)]
    columns = (
        np.concatenate([getattr(part, key) for part in parts]) for key in ("start_minutes", "minutes", "customers")
    )
    starts, minutes, customers = columns
    rows = tuple(row for part in parts for row in part.rows)
    return OutageLog(parts[0].file if len(parts) == 1 else file, rows, starts, minutes, customers, ledger.notes())


def _chosen_tables(data: bytes, file: str, options: LogOptions, ledger: Ledger) -> list[Table]:
    """Sheets that continue one another are read together. Those of the same time may repeat each other's outages."""
    tables = read_tables(data, file)
    names = [table.sheet for table in tables]
    if options.sheet:
        tables = [tables[index] for index in picked(options.sheet, names, "sheet", file)]
    if len(names) == 1:
        return tables
    logs = [table for table in tables if _is_log(table, options)] or [max(tables, key=lambda table: len(table.rows))]
    groups = grouped(logs, lambda table: tuple(sorted(table.columns)))
    if len(logs) > 1 and not options.sheet:
        spans = {sheet: span for group in groups for sheet, span in _spans(group, options).items()}
        logs = [table for table in logs if table.sheet in spans]
        runs = lanes(logs, [spans[table.sheet] for table in logs], 2 * DAY_MINUTES)
        if len(runs) > 1:
            raise which_of(list(map(sheet_names, runs)), "Several sheets hold outages of the same time", "sheet", file)
    ledger.saw("sheets", names)
    ledger.used("sheets", (table.sheet for table in logs))
    ledger.note(f"Sheets read: {listed((table.sheet for table in logs), 12)}.")
    return list(map(joined, groups))


def _is_log(table: Table, options: LogOptions) -> bool:
    """One whose columns only need a choice is a log too, so that it is not passed over."""
    try:
        find_columns(_with_header(table, options), options)
    except InputError as error:
        return error.problems[0].message.startswith("Several")
    return bool(table.rows)


def _spans(group: list[Table], options: LogOptions) -> dict[str, tuple[float, float]]:
    table = _with_header(joined(group), options)
    start = find_columns(table, options).start
    table = without_remarks(table, start)[0]
    minutes = to_moments(read_stamps(table, start), table.rows, options.date_order, table.file, "").minutes
    sheets = np.array([row.sheet or table.sheet for row in table.rows])
    return {sheet: (minutes[sheets == sheet].min(), minutes[sheets == sheet].max()) for sheet in set(sheets.tolist())}


def _read_table(table: Table, options: LogOptions, ledger: Ledger) -> OutageLog:
    if not table.rows:
        table.refuse("The file has no rows of data.", "Check that the right file was saved.")
    table = _with_header(table, options)
    columns = find_columns(table, options)
    ledger.note(columns.described(table))
    table, remarks = without_remarks(table, columns.start)
    ledger.note(*remarks)
    ledger.saw("columns", table.filled_titles())
    ledger.used("columns", table.titles(columns.used))
    table = _without_copies(table, options, ledger)
    out = customers_out(table, columns.customers, options, ledger)
    starts, minutes = _times(table, columns, options, ledger)
    if columns.is_customer_time:
        minutes = minutes / np.maximum(out, 1)
    _check(table, minutes, out)
    keep = _complete(table, minutes, out, options, ledger)
    rows = tuple(row for row, is_kept in zip(table.rows, keep, strict=True) if is_kept)
    return OutageLog(table.file, rows, starts[keep], minutes[keep], out[keep], ())


def _with_header(table: Table, options: LogOptions) -> Table:
    """Three bare columns are the start, the end or duration, and the customers out."""
    if table.header_row or len(table.header) != 3 or options.start_column or options.customers_column:
        return table
    return replace(table, header=("start", "end" if holds_dates(table, 1) else "duration", "customers"))


def _without_copies(table: Table, options: LogOptions, ledger: Ledger) -> Table:
    """Without an outage's own number, like rows may be like outages, as of two transformers in one storm."""
    firsts: dict[tuple[str, ...], Row] = {}
    copies = [row for row in table.rows if firsts.setdefault(row.cells, row) is not row]
    if not copies:
        return table
    number = next((title for title in table.header if _IDENTIFIER.fullmatch(header_words(title))), None)
    which = f"Row {listed(row.label for row in copies)}: the same as an earlier row in every cell"
    if options.duplicates == "keep" or not (number or options.duplicates):
        ledger.note(f"{which}. Each counts, unless you choose to drop duplicates (--duplicates).")
        return table
    ledger.note(f"{which}{f', even in {number!r}' if number else ''}, and so left out (--duplicates).")
    ledger.used("columns", [number or ""])
    return replace(table, rows=tuple(firsts.values()))


def _times(table: Table, columns: LogColumns, options: LogOptions, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """Each outage's start on the local clock, and its minutes or NaN."""
    starts = _with_offsets(table, read_stamps(table, columns.start, columns.start_clock), columns.start, ledger)
    last = [column for column in (columns.end, columns.end_clock, columns.duration) if column is not None]
    known = np.array([not any(is_unknown(row.cell(column)) for column in last) for row in table.rows])
    ended = replace(table, rows=tuple(row for row, is_known in zip(table.rows, known, strict=True) if is_known))
    minutes, ends, same_day = np.full(len(starts), np.nan), list[Stamp](), False
    if columns.duration is not None:
        minutes[known] = [duration_minutes(table, row, columns.duration, options) for row in ended.rows]
    elif columns.end is not None and ended.rows:
        same_day = not holds_dates(ended, columns.end)
        ends = read_stamps(ended, *((columns.start, columns.end) if same_day else (columns.end, columns.end_clock)))
        if all(stamp.minutes is None for stamp in ends):
            message, remedy = "The ends are dates without a time.", "Add it, or choose a column with the duration"
            raise InputError([table.question(message, remedy, "duration_column", column=columns.end)])
        if same_day:
            ledger.note("The ends have no date, so no outage is taken to last a day or more.")
        ends = _with_offsets(ended, ends, columns.end, ledger)
        # A zone that is named for the start alone holds for the end too.
        own = [stamp.offset_minutes for stamp, is_known in zip(starts, known, strict=True) if is_known]
        ends = [x._replace(offset_minutes=y) if x.offset_minutes is None else x for x, y in zip(ends, own, strict=True)]
    local, steady = _dated(table, starts + ends, table.rows + ended.rows[: len(ends)], columns.start, options, ledger)
    if ends:
        minutes[known] = steady[len(starts) :] - steady[: len(starts)][known]
    return local[: len(starts)], minutes % DAY_MINUTES if same_day else minutes


def _with_offsets(table: Table, stamps: list[Stamp], column: int, ledger: Ledger) -> list[Stamp]:
    if stamps[0].offset_minutes is not None or not (stated := stated_offsets(table, column)):
        return stamps
    offsets, zone_column, evidence = stated
    ledger.used("columns", table.titles([] if zone_column is None else [zone_column]))
    ledger.note(f"The offset from UTC is in {evidence}.")
    return [stamp._replace(offset_minutes=offset) for stamp, offset in zip(stamps, offsets.tolist(), strict=True)]


def _dated(
    table: Table, stamps: list[Stamp], rows: tuple[Row, ...], column: int, options: LogOptions, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray]:
    """Minutes on the local clock, and on one that never changes."""
    moments = to_moments(stamps, rows, options.date_order, table.file, table.header[column])
    if not moments.dated:
        table.refuse("The dates have no year.", "Add it.", rows[0], column)
    minutes, offsets, zone = moments.minutes, moments.offset_minutes, options.time_zone
    if offsets is None:
        again = np.zeros(len(stamps), dtype=bool)
        return minutes, minutes - (offsets_in_zone(minutes.astype(int), zone, again) if zone else 0)
    if zone:
        ledger.note(f"Days are those of {zone}.")
    elif not offsets.any():
        ledger.note("The stamps are in UTC, and so are the days. For local days, give the time zone (--time-zone).")
    return on_the_wall(minutes - offsets, zone) if zone else minutes, minutes - offsets


def _complete(table: Table, minutes: np.ndarray, out: np.ndarray, options: LogOptions, ledger: Ledger) -> np.ndarray:
    """Which rows to keep. Those that are filled in are changed in place."""
    lacking = np.isnan(minutes) | np.isnan(out)
    if not lacking.any():
        return ~lacking
    rows = [table.rows[index] for index in np.flatnonzero(lacking)]
    which = f"The customers or the end are not known for {counted(len(rows), 'outage')}: row "
    which += f"{listed((row.label for row in rows), _MOST_PROBLEMS)}."
    if lacking.all():
        table.refuse(which, "Choose other columns, or complete the log.", rows[0])
    if not options.incomplete:
        remedy = "Choose to skip them, or to fill them in with the median of the others"
        raise InputError([table.question(which, remedy, "incomplete", row=rows[0])])
    if options.incomplete == "skip":
        ledger.note(f"{which} They are left out.")
        return ~lacking
    usual_minutes, usual_out = np.nanmedian(minutes), np.nanmedian(out)
    minutes[np.isnan(minutes)], out[np.isnan(out)] = usual_minutes, usual_out
    ledger.note(f"{which} The medians stand in: {usual_out:,.0f} customers and {usual_minutes:,.0f} minutes.")
    return np.full(len(lacking), True)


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
        Problem(message, remedy, *table.place(table.rows[index]))
        for wrong, message, remedy in faults
        for index in np.flatnonzero(wrong)[:_MOST_PROBLEMS]
    ]
    if problems:
        raise InputError(problems)
