"""Durations and numbers of customers, as outage systems write them."""

import re

import numpy as np

from optimizer.files.ledger import Ledger
from optimizer.files.tables import Row, Table
from optimizer.files.tables.numbers import parse_number
from optimizer.files.tables.table import header_words
from optimizer.importers.outage_columns import LogOptions
from optimizer.problems import InputError

_MINUTES = {"seconds": 1 / 60, "minutes": 1.0, "hours": 60.0, "days": 1440.0}
_UNIT_WORDS = {
    "seconds": "s|ss|secs?|seconds?",
    "minutes": "m|mm|mins?|minutes?|cmi|cml",
    "hours": "h|hh|hrs?|hours?",
    "days": "d|dd|days?",
}
# A workbook keeps a time of over a day as a date in January 1900.
_CLOCK = re.compile(r"(?:(?:1900-01-)?(\d{1,9})(?: ?d(?:ays?)?,?)?[ .](?=\d+:))?(\d{1,9}(?::\d\d?){1,3})(?:\.\d+)?")
_SPELT = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-z]+)[\s,]*")
_UNKNOWN = re.compile(
    r"|[-?]+|#?n/?a|nan|nat|null|none|unk|unknown|tbd|missing|pending|ongoing|open|not (known|available)"
)
_MAY_LIST = re.compile("meters|accounts|ids|names|list")


def is_unknown(cell: str) -> bool:
    return bool(_UNKNOWN.fullmatch(cell.casefold()))


def duration_minutes(table: Table, row: Row, column: int, options: LogOptions) -> float:
    cell = row.cell(column).casefold()
    if clock := _CLOCK.fullmatch(cell):
        parts = [int(part) for part in clock[2].split(":")]
        units = _clock_units(table, row, column, len(parts), has_days=bool(clock[1]))
        return 1440 * int(clock[1] or 0) + sum(part * _MINUTES[unit] for part, unit in zip(parts, units, strict=True))
    spelt = [(float(number.replace(",", ".")), _unit_of(word)) for number, word in _SPELT.findall(cell)]
    if spelt and not _SPELT.sub("", cell) and all(unit for _, unit in spelt):
        return sum(number * _MINUTES[unit] for number, unit in spelt if unit)
    words = re.sub(r"^duration", "", header_words(table.header[column])).split("_")
    named = {unit for word in words if (unit := _unit_of(word))}
    unit = options.duration_unit or (named.pop() if len(named) == 1 else None)
    if unit is None:
        message = "The durations have no unit, so they could be minutes or hours."
        remedy = "Put the unit in the header, or give it"
        raise InputError([table.question(message, remedy, "duration_unit", row=table.header_row, column=column)])
    is_count = re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) and table.delimiter == "," and unit in ("minutes", "seconds")
    return (_count(table, row, column) if is_count else table.number(row, column)) * _MINUTES[unit]


def _clock_units(table: Table, row: Row, column: int, parts: int, has_days: bool) -> list[str]:
    """Those that the header spells, as in DD:HH:MM, or else hours first."""
    spelt = re.search(r"[a-z]+(?::[a-z]+)+", table.header[column].casefold())
    named = [_unit_of(word) for word in spelt[0].split(":")] if spelt else []
    units = [unit for unit in named if unit] if all(named) else []
    if units and not has_days:
        if len(units) == parts:
            return units
        if units[0] != "hours" and parts < 4:
            table.refuse("This duration does not have the parts that its header names.", "Correct it.", row, column)
    return ["days", "hours", "minutes", "seconds"][parts < 4 :][:parts]


def _unit_of(word: str) -> str | None:
    return next((unit for unit, words in _UNIT_WORDS.items() if re.fullmatch(words, word)), None)


def customers_out(table: Table, column: int, options: LogOptions, ledger: Ledger) -> np.ndarray:
    """For each row, or NaN where it is not known."""
    lists = options.customers_as == "list" if options.customers_as else _holds_lists(table, column)
    if lists:
        ledger.note(f"'{table.header[column]}' lists who was out, so its entries are counted.")

    def number(row: Row) -> float:
        return len(set(_entries(row.cell(column)))) if lists else _count(table, row, column)

    return np.array([np.nan if is_unknown(row.cell(column)) else number(row) for row in table.rows], dtype=float)


def _entries(cell: str) -> list[str]:
    return [part for part in re.split(r"\s*[,;|]\s*" if re.search("[,;|]", cell) else r"\s+", cell.strip("[]")) if part]


def _holds_lists(table: Table, column: int) -> bool:
    if not _MAY_LIST.search(table.columns[column]):
        return False
    rows = [row for row in table.rows if not is_unknown(row.cell(column))]
    if 2 * sum(parse_number(row.cell(column)) is None for row in rows) > len(rows):
        return True
    for row in rows:
        if re.search(r"\w[\s;|]+\w|\d,\d{4}", row.cell(column)):
            message = f"'{row.cell(column)[:60]}' could be a number of meters, or a list of them."
            raise InputError([table.question(message, "Say which", "customers_as", row=row, column=column)])
    return False


def _count(table: Table, row: Row, column: int) -> float:
    """Customers are whole, so 1,234 and 1.234 are both thousands."""
    if re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", row.cell(column)) and not row.cell(column).endswith(".000"):
        return float(re.sub("[.,]", "", row.cell(column)))
    return table.number(row, column)
