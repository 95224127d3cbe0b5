"""Library records as one table, for CSV files and Excel workbooks.

A record is a row. If it has tables of its own, such as a tariff's periods, their columns follow (`periods.months`), and
further rows with the record's name hold their further rows.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from django.core.exceptions import ValidationError
from django.db import models

from mgweb.library.history import Snapshot, cell_text, differences, snapshot
from mgweb.library.models import LibraryRecord
from mgweb.records.documents import require_storable
from mgweb.records.fields import ValuesField
from mgweb.records.values import takes_one_number, values_from_text
from optimizer import InputError, Problem
from optimizer.files.tables import Row, Table, normalise_header, read_table
from optimizer.problems import did_you_mean

MAX_IMPORT_ROWS = 5000
BOOKKEEPING = ("id", "version", "project", "updated_at", "record")


@dataclass(frozen=True)
class FileColumn:
    field: Any
    table: str = ""

    @property
    def header(self) -> str:
        return f"{self.table}.{self.field.name}" if self.table else self.field.name


@dataclass(frozen=True)
class RecordChange:
    """A record as the file would leave it, not yet saved."""

    record: LibraryRecord
    before: Snapshot | None

    @property
    def differences(self) -> list[tuple[str, str, str]]:
        return differences(self.before or {}, snapshot(self.record))


@dataclass(frozen=True)
class PlannedImport:
    changes: list[RecordChange]
    ignored_columns: list[str]


def columns_of(model: type[LibraryRecord]) -> list[FileColumn]:
    owners = [("", model), *((table, model.row_model(table)) for table in model.tables)]
    return [
        FileColumn(field, table)
        for table, owner in owners
        for field in owner._meta.fields
        if field.name not in BOOKKEEPING
    ]


def export_rows(model: type[LibraryRecord], records: Iterable[LibraryRecord]) -> list[list[Any]]:
    columns = columns_of(model)
    lines: list[list[Any]] = [[column.header for column in columns]]
    for record in records:
        tables: dict[str, list[Any]] = {"": [record], **{table: record.rows(table) for table in model.tables}}
        counted = {"name", "source", *(field.name for field in record.own_fields())}
        for index in range(max(map(len, tables.values()))):
            line = [
                _cell(getattr(tables[column.table][index], column.field.name))
                if index < len(tables[column.table]) and (column.table or column.field.name in counted)
                else None
                for column in columns
            ]
            lines.append([record.name, *line[1:]])
    return lines


def _cell(value: Any) -> Any:
    return cell_text(value) or None if isinstance(value, list | bool) else value


def plan_import(
    model: type[LibraryRecord], data: bytes, file: str, read: Callable[[bytes, str, list[str]], Table] = read_table
) -> PlannedImport:
    """What a file would do to the shared library. Raises `InputError` with every problem in it.

    Records are matched by name. A column that the file leaves out keeps its value, and an empty cell resets it.
    """
    table = read(data, file, [column.header for column in columns_of(model)])
    reader = _RecordReader(model, table)
    changes = [reader.read_record(name, rows) for name, rows in reader.rows_by_name().items()]
    if reader.problems:
        raise InputError(sorted(reader.problems, key=lambda problem: problem.row or 0))
    return PlannedImport(changes, reader.ignored_columns)


class _RecordReader:
    def __init__(self, model: type[LibraryRecord], table: Table) -> None:
        self.model, self.table = model, table
        self.problems: list[Problem] = []
        self.ignored_columns: list[str] = []
        found = {column: table.find(column.header) for column in columns_of(model)}
        self.columns = {column: index for column, index in found.items() if index is not None}
        if problems := list(self._layout_problems([column.header for column in found if column not in self.columns])):
            raise InputError(replace(problem, file=table.file) for problem in problems)

    def _layout_problems(self, absent: list[str]) -> Iterator[Problem]:
        table = self.table
        if table.find("name") is None:
            yield Problem("There is no column called “name”.", "Export a file first, to see the layout.")
            return
        if not 0 < len(table.rows) <= MAX_IMPORT_ROWS:
            yield Problem(f"It has {len(table.rows):,} rows below its header.", f"Give 1 to {MAX_IMPORT_ROWS:,}.")
        for index in range(max(len(row.cells) for row in (Row(0, table.header), *table.rows))):
            header = table.header[index] if index < len(table.header) else ""
            if index not in self.columns.values() and any(row.cell(index) for row in table.rows):
                if not header:
                    yield Problem(f"Column {index + 1} has values but no header.", "Name it or remove it.")
                elif table.find(header) != index:
                    yield Problem("This column stands twice.", "Keep one.", row=table.header_row, field=header)
                elif remedy := did_you_mean(header, absent):
                    yield Problem("There is no such column.", remedy, row=table.header_row, field=header)
                else:
                    self.ignored_columns.append(header)

    def rows_by_name(self) -> dict[str, list[Row]]:
        """A row with no name continues the record above, if it holds only rows of that record's tables."""
        own = [index for column, index in self.columns.items() if not column.table]
        groups: dict[str, list[Row]] = {}
        name = ""
        for row in self.table.rows:
            if any(row.cell(index) for index in own):
                name = row.cell(own[0])
            try:
                require_storable(row.cells)
            except InputError as error:
                self._note(error.problems[0].message, row, "", error.problems[0].remedy)
                continue
            if name:
                groups.setdefault(name, []).append(row)
            else:
                self._note("The name is missing.", row, "name")
        return groups

    def read_record(self, name: str, rows: list[Row]) -> RecordChange:
        stored = self.model._default_manager.filter(project=None, name=name).first()
        record, before = stored or self.model(), stored and snapshot(stored)
        known_problems = len(self.problems)
        self._fill(record, "", rows)
        sources = {}
        for table in {column.table for column in self.columns} - {""}:
            cells = [index for column, index in self.columns.items() if column.table == table]
            sources[table] = [row for row in rows if any(row.cell(index) for index in cells)]
            record.new_rows[table] = [self.model.row_model(table)() for _ in sources[table]]
            for child, row in zip(record.new_rows[table], sources[table], strict=True):
                self._fill(child, table, [row])
        for problem in record.typed_problems() if len(self.problems) == known_problems else ():
            within, index = (*problem.path, "", "")[:2]
            row = sources[str(within)][index] if within in sources and isinstance(index, int) else rows[0]
            header = ".".join(key for key in problem.path if isinstance(key, str))
            self._note(problem.message, row, header, problem.remedy)
        return RecordChange(record, before or None)

    def _fill(self, record: Any, table: str, rows: list[Row]) -> None:
        for column in (column for column in columns_of(self.model) if column.table == table):
            field, index = column.field, self.columns.get(column)
            if index is None and record.pk:
                continue
            filled = [row for row in rows if index is not None and row.cell(index)]
            try:
                values = [field.clean(self._value(field, row, index), record) for row in filled]
                if any(value != values[0] for value in values):
                    raise ValidationError(f"Row {filled[0].number} has the same name and another value. Keep one.")
                if not (values or field.blank or field.has_default()):
                    raise ValidationError("The value is missing.")
                setattr(record, field.name, values[0] if values else field.get_default())
            except ValidationError as error:
                self._note(" ".join(error.messages), (filled or rows)[-1 if filled else 0], column.header)
            except InputError as error:
                self.problems += error.problems

    def _value(self, field: Any, row: Row, index: Any) -> Any:
        text = row.cell(index)
        if isinstance(field, models.FloatField | models.IntegerField):
            return self.table.number(row, index)
        if isinstance(field, ValuesField):
            if _is_one_number(text) and takes_one_number(field.to_python):  # or else 1,2 is a list
                return self.table.number(row, index)
            return values_from_text(text, field.to_python)
        for value, label in field.choices or ():
            if normalise_header(text) in (value, normalise_header(label)):
                return value
        return text

    def _note(self, message: str, row: Row, header: str, remedy: str = "") -> None:
        self.problems.append(Problem(message, remedy, self.table.file, row.number, header))


def _is_one_number(text: str) -> bool:
    return text.lstrip("+-\u2212$€£ .,")[:1].isdigit() and text.count(",") <= 1 and not set(text) & set(";\t\n")
