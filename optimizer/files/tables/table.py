"""The table within a sheet: its header, its rows, and the numbers in them."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest
from typing import NoReturn

from optimizer.files.ledger import Question, question
from optimizer.files.tables.numbers import decimal_marks, is_ambiguous, parse_number
from optimizer.files.tables.sheets import Row, Sheet, read_sheets
from optimizer.problems import InputError, Problem, refuse

_HEADER_SEARCH_ROWS = 100
_VALUE = re.compile(r"[-+\u2212$€£]?[.,]?\d|[A-Za-z]{3,9}\.?,? ([A-Za-z]{3,9} )?\d{1,2}\b.*\d{4}")
_NO_VALUE = {"n/a", "#n/a", "na", "nan", "null", "none", "missing", "-", "--", "?"}
_UNITS_LABEL = re.compile(r"#?\s*((eng\.? ?)?units?|uom|einheit(en)?):?", re.IGNORECASE)
_UNIT = re.compile(
    r"[\[(].*[\])]|[km]?(wh?|va|varh?|v)|a|amps?|%|°?[cf]|\S+/[km]wh|mins?|h|hrs?|s|utc|[-dmyhs:/. ]+", re.IGNORECASE
)
_MOST_PROBLEMS = 20


def normalise_header(text: str) -> str:
    """`Peak (kW)`, `PEAK-KW` and ` peak kw` all become `peak_kw`."""
    return re.sub(r"[\W_]+", "_", text.casefold().replace("ω", "ohm")).strip("_")


def header_words(text: str) -> str:
    """The same, with words that only a capital or a sign sets apart: `OutageEnd%` becomes `outage_end_pct`."""
    return normalise_header(re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z])", " ", text).replace("%", " pct "))


def _key(text: str) -> str:
    return normalise_header(text).replace("_", "")


@dataclass(frozen=True)
class Table:
    file: str
    header: tuple[str, ...]  # as written; "column 1", "column 2", … where the file has no header
    header_row: int | None
    rows: tuple[Row, ...]
    preamble: tuple[Row, ...]  # the titles and account lines above the header
    delimiter: str
    sheet: str = ""
    _marks: dict[int, set[str]] = field(default_factory=dict, init=False, repr=False, compare=False)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        return tuple(map(normalise_header, self.header))

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that is there, whatever its case, spacing and punctuation."""
        keys = [_key(text) for text in self.header]
        return next((keys.index(_key(name)) for name in names if _key(name) in keys), None)

    def refuse(self, message: str, remedy: str, row: Row | int | None = None, column: int | None = None) -> NoReturn:
        file, number, name = self.place(row, column)
        refuse(message, remedy, file=file, row=number, field=name)

    def question(
        self,
        message: str,
        remedy: str,
        option: str,
        choices: Iterable[str] = (),
        *,
        row: Row | int | None = None,
        column: int | None = None,
    ) -> Question:
        file, number, name = self.place(row, column)
        return question(message, remedy, option, choices, file=file, row=number, field=name)

    def place(self, row: Row | int | None, column: int | None = None) -> tuple[str, int | None, str]:
        """The file, row and field of a `Problem`."""
        name = "" if column is None else self.header[column]
        return (row.file_in(self.file), row.number, name) if isinstance(row, Row) else (self.file, row, name)

    def titles(self, columns: Iterable[int]) -> list[str]:
        return [self.header[column] or f"column {column + 1}" for column in columns]

    def filled_titles(self) -> list[str]:
        """Those of the columns that hold anything, even beyond the header."""
        width = max((len(row.cells) for row in self.rows), default=0)
        named = [column for column in range(len(self.header)) if any(row.cell(column) for row in self.rows)]
        return [*self.titles(named), *(f"column {column + 1}" for column in range(len(self.header), width))]

    def number(self, row: Row, column: int) -> float:
        """The finite number in a cell. Raises `InputError` with the place if there is none."""
        cell = row.cell(column)
        mark = self._decimal_mark(cell, column) if is_ambiguous(cell) else "."
        if not mark:
            message = f"'{cell}' is ambiguous: its mark could be a decimal mark or separate thousands."
            self.refuse(message, "Write it without a thousands mark, or with one more decimal.", row, column)
        if (value := parse_number(cell, mark)) is None:
            message = f"'{cell[:60]}' is not a number." if cell else "The value is missing."
            self.refuse(message, "Enter a plain number, without a unit.", row, column)
        return value

    def numbers(self, column: int) -> list[float]:
        """A whole column. Raises `InputError` with the first cells that are not numbers."""
        values: list[float] = []
        problems: list[Problem] = []
        for row in self.rows:
            try:
                values.append(self.number(row, column))
            except InputError as error:
                problems += error.problems
                if len(problems) >= _MOST_PROBLEMS:
                    break
        if problems:
            raise InputError(problems)
        return values

    def _marks_in(self, column: int) -> set[str]:
        if column not in self._marks:
            self._marks[column] = decimal_marks(row.cell(column) for row in self.rows)
        return self._marks[column]

    def _decimal_mark(self, cell: str, column: int) -> str:
        """What the column's other cells show, else the table's, else the delimiter. Empty if nothing tells."""
        if not self.delimiter and "." in cell:
            return "."
        marks = self._marks_in(column) or set().union(*map(self._marks_in, range(len(self.header))))
        if len(marks) == 1:
            return next(iter(marks))
        if self.delimiter == ";":
            return "," if "," in cell and "." not in self._marks_in(column) else ""
        return "." if "." in cell and "," not in self._marks_in(column) else ""


def find_table(sheet: Sheet, expected: Collection[str] = ()) -> Table:
    """The table below any titles. Its header is the row with most `expected` names, or the one above the values."""
    rows = sheet.rows
    wanted = set(map(_key, expected))
    hits = [len(wanted & set(map(_key, row.cells))) for row in rows[:_HEADER_SEARCH_ROWS]]
    if max(hits):
        start, has_header = hits.index(max(hits)) + 1, True
    else:
        start, has_header = _start_of_values(rows)
    if not has_header:
        names = tuple(f"column {index + 1}" for index in range(max(len(row.cells) for row in rows[start:])))
        return Table(sheet.file, names, None, rows[start:], rows[:start], sheet.delimiter, sheet.name)
    header = rows[start - 1]
    body = tuple(row for row in rows[start:] if row.cells != header.cells or len(row.cells) == 1)
    if not max(hits) and start > 1 and _holds_units(header, names_row := rows[start - 2]):
        units = ["" if _UNITS_LABEL.fullmatch(cell) else cell.strip("[]()") for cell in header.cells]
        pairs = zip_longest(names_row.cells, units, fillvalue="")
        names = tuple(f"{name} ({unit})" if unit else name for name, unit in pairs)
        return Table(sheet.file, names, names_row.number, body, rows[: start - 2], sheet.delimiter, sheet.name)
    return Table(sheet.file, header.cells, header.number, body, rows[: start - 1], sheet.delimiter, sheet.name)


def _holds_units(row: Row, above: Row) -> bool:
    """Whether the last row of words only gives the units for the names above it."""
    if not len(above.cells) >= len(row.cells) > 1 or any(map(_VALUE.match, above.cells)):
        return False
    return bool(_UNITS_LABEL.fullmatch(row.cells[0])) or all(map(_UNIT.fullmatch, filter(None, row.cells)))


def _start_of_values(rows: tuple[Row, ...]) -> tuple[int, bool]:
    """Where rows begin to look like most rows do, and whether the row before is a header."""
    shapes = [tuple(i for i, cell in enumerate(row.cells) if _VALUE.match(cell)) for row in rows[:1000]]
    usual = Counter(filter(None, shapes)).most_common(1)
    if not usual:
        return 1, True
    columns = usual[0][0]
    start = shapes.index(columns)
    # Rows with a gap or a bad cell still belong to the table, so that they are reported and not dropped.
    while start and columns[0] in shapes[start - 1]:
        start -= 1
    width = len(rows[shapes.index(columns)].cells)
    above = [
        index
        for index, row in enumerate(rows[:start])
        if not shapes[index] and 2 * len(row.cells) > width and row.cell(columns[0]).casefold() not in _NO_VALUE
    ]
    if above and all(len(row.cells) == width for row in rows[above[-1] + 1 : start]):
        return above[-1] + 1, True
    return start, start > 0 and len(rows[start - 1].cells) >= width


def read_tables(data: bytes, file: str, expected: Collection[str] = ()) -> list[Table]:
    """The table in each sheet."""
    return [find_table(sheet, expected) for sheet in read_sheets(data, file)]


def read_table(data: bytes, file: str, expected: Collection[str] = ()) -> Table:
    """The table in a text file, or in the sheet of a workbook that has most `expected` names, and then most rows."""
    tables = read_tables(data, file, expected)
    return max(tables, key=lambda table: (sum(table.find(name) is not None for name in expected), len(table.rows)))
