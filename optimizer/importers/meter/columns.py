"""Which columns hold the values, and whether each adds to the series or is taken off it."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optimizer.files.series.columns import Timed, column_answer, columns_named, mostly, sample_cells
from optimizer.files.tables import Table
from optimizer.files.tables.numbers import parse_number
from optimizer.files.tables.table import header_words
from optimizer.importers.meter.options import SeriesKind
from optimizer.importers.meter.units import is_money, is_other_quantity, is_power, is_price, unit_in
from optimizer.problems import InputError, listed

PVWATTS_OUTPUT = "AC System Output (W)"
IMPORT = re.compile("import|delivered|consumption|forward|bezug|(^|_)del($|_)")
EXPORT = re.compile("export|received|reverse|einspeis|(^|_)rec($|_)")
MULTIPLIER = re.compile(r"(\w+_)?(multiplier|mult|meter_constant|wandlerfaktor)|(ct|pt|vt|ct_pt)_ratio")
REGISTER = re.compile(r"register|cumul|running|odometer|lifetime|today|to_date|z(ä|ae)hlerstand")

_NOT_A_READING = re.compile(
    r"(^|_)(id|no|nr|number|account|index|row|duration|length|temp\w*|cost|charge|amount|quality|status|flag|pf|factor"
    r"|voltage|reactive|dst|tz|offset|weather|service|premise|channel|hours?)($|_)|^meter$"
)
_READING = re.compile("load|demand|usage|consum|power|energy|value|output|reading|verbrauch|leistung|wert")
_LOAD = re.compile("load|demand|usage|consum|verbrauch")
_GENERATION = re.compile("solar|(^|_)pv($|_)|produc|generat|wind|erzeug")
_PLAIN_WORDS = re.compile(
    rf"{_READING.pattern}|consumption|[kmg]?(wh?|vah?)|amps?|current|real|active|interval|peak|max|avg|average|i|p|a"
)
_DIGIT = re.compile(r"-?\d")
_PHASE = re.compile(r"(?:^|_)(?:(?:ph|phase)_?([abc123])|l([123])|[ip]?([abc]))(?:_ph|_phase)?(?=$|_)")


class ValueColumn(NamedTuple):
    column: int
    is_export: bool = False
    is_phase: bool = False


def numeric_columns(timed: Timed) -> list[int]:
    table = timed.table
    return [
        column
        for column in range(len(table.header))
        if column not in timed.columns and mostly(sample_cells(table, column), lambda c: parse_number(c) is not None)
    ]


def value_columns(timed: Timed, kind: SeriesKind | None, answer: str | None) -> list[ValueColumn]:
    table = timed.table
    if answer:
        chosen = columns_named(table, answer)
        return _import_and_export(table, chosen) or [ValueColumn(x, is_phase=len(chosen) == 3) for x in chosen]
    if (pvwatts := table.find(PVWATTS_OUTPUT)) is not None:
        return [ValueColumn(pvwatts)]
    names, units = list(map(header_words, table.header)), list(map(unit_in, table.header))
    # A column that is named for readings stays one if its cells are not numbers, so that no other takes its place.
    named = [x for x, name in enumerate(names) if x not in timed.columns and (is_power(units[x]) or _LOAD.search(name))]
    numeric = sorted({*numeric_columns(timed), *(x for x in named if mostly(sample_cells(table, x), _DIGIT.match))})
    if not (numeric := [column for column in numeric if not MULTIPLIER.fullmatch(names[column])]):
        remedy = "Give a table with a column of kW or kWh, without units in the cells."
        table.refuse("No column holds numbers.", remedy, table.rows[0])
    likely = numeric

    def prefer(test: Callable[[int], object]) -> None:
        nonlocal likely
        likely = [column for column in likely if test(column)] or likely

    prefer(lambda column: not _NOT_A_READING.search(table.columns[column]) or units[column])
    prefer(lambda column: not _counts_rows(table, column))
    if kind == "price":
        prefer(lambda column: is_price(table.header[column]))
        prefer(lambda column: is_money(table, column))
        return [ValueColumn(_the_only(table, likely, numeric))]
    prefer(lambda column: not is_other_quantity(units[column]))
    prefer(lambda column: not is_money(table, column))
    prefer(lambda column: is_power(units[column]) or not units[column])
    prefer(lambda column: not REGISTER.search(names[column]))
    if kind == "generation":
        prefer(lambda column: _GENERATION.search(names[column]))
    prefer(lambda column: "net" in names[column].split("_") or names[column].startswith("electricity_facility"))
    if kind != "generation" and (pair := _import_and_export(table, likely)):
        return pair
    if any(_LOAD.search(names[column]) for column in likely) and kind != "generation":
        prefer(lambda column: not _GENERATION.search(names[column]))
    # A column named for the load stays a rival of one that only has a unit.
    prefer(lambda column: units[column] or _LOAD.search(names[column]))
    prefer(lambda column: units[column] or _READING.search(names[column]))
    if (total := _total_of_the_others(table, likely)) is not None:
        return [ValueColumn(total)]
    if _are_phases([names[column] for column in likely]):
        return [ValueColumn(column, is_phase=True) for column in likely]
    if len(likely) == 2 and len({_subject(names[column]) for column in likely}) == 1:
        if {units[column] for column in likely} in ({"kW", "kWh"}, {"MW", "MWh"}):
            prefer(lambda column: "h" in (units[column] or ""))  # the power beside it may be a peak within the interval
        prefer(lambda column: units[column])
    return [ValueColumn(_the_only(table, likely, numeric))]


def _the_only(table: Table, likely: list[int], numeric: list[int]) -> int:
    if len(likely) == 1:
        return likely[0]
    message = f"Several columns could hold the values: {listed(table.titles(likely), 12)}."
    choices = [column_answer(table, column) for column in dict.fromkeys([*likely, *numeric])]
    sums = ["+".join(choices[: len(likely)]), "+".join(str(column + 1) for column in likely)]
    choices[len(likely) : len(likely)] = [answer for answer in sums if len(answer) <= 200][:1]
    remedy = "Choose the column, or join several by + to add them up"
    raise InputError([table.question(message, remedy, "column", choices, row=table.header_row)])


def _import_and_export(table: Table, columns: list[int]) -> list[ValueColumn]:
    def named(pattern: re.Pattern[str]) -> list[int]:
        found = [column for column in columns if pattern.search(header_words(table.header[column]))]
        return [column for column in found if "h" in (unit_in(table.header[column]) or "")] or found

    imports, exports = named(IMPORT), named(EXPORT)
    if len(imports) == len(exports) == 1 and imports != exports:
        return [ValueColumn(imports[0]), ValueColumn(exports[0], is_export=True)]
    return []


def _subject(name: str) -> frozenset[str]:
    """What a header speaks of, without the words for the quantity: `site_load_kw` speaks of the site."""
    return frozenset(word for word in name.split("_") if word and not _PLAIN_WORDS.fullmatch(word))


def _are_phases(names: list[str]) -> bool:
    """Three like headers for phases. A bare A, B and C count unless they follow a noun, as in Meter A."""
    marks = [_PHASE.search(name) for name in names]
    phases = "".join(sorted(mark[1] or mark[2] or mark[3] for mark in marks if mark))
    subjects = {_subject(_PHASE.sub("_", name, 1)) for name in names}
    if len(names) != 3 or phases not in ("abc", "123") or len(subjects) > 1:
        return False
    return not subjects.pop() or all(mark and (not mark[3] or "ph" in mark[0]) for mark in marks)


def _total_of_the_others(table: Table, columns: list[int]) -> int | None:
    totals = [column for column in columns if re.search("total|(^|_)(sum|3ph|gesamt)($|_)", table.columns[column])]
    if len(totals) != 1 or len(columns) < 3:
        return None
    rows = table.rows[:: len(table.rows) // 47 + 1]
    sums = {column: np.array([parse_number(row.cell(column)) or 0 for row in rows]) for column in columns}
    total = sums.pop(totals[0])
    return totals[0] if np.abs(total - sum(sums.values())).sum() <= 0.02 * np.abs(total).sum() else None


def _counts_rows(table: Table, column: int) -> bool:
    cells = [row.cell(column) for row in table.rows[:20]]
    return any(cells == [str(start + index) for index in range(len(cells))] for start in (0, 1))
