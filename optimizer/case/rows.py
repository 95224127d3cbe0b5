"""From the cells of a table to the rows of a case document."""

import json
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args, get_origin

from optimizer.case.field_problems import Path, path_text
from optimizer.fields import Record, is_record, value_type
from optimizer.files.tables import Row, Table, normalise_header
from optimizer.files.tables.numbers import parse_number
from optimizer.problems import InputError, Problem, did_you_mean, listed, refuse

REMARK_COLUMNS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")

# Spreadsheets save true and false in their own language.
_TRUTH = {
    **dict.fromkeys(("wahr", "vrai", "verdadero", "verdadeiro", "vero", "waar"), True),
    **dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False),
}


@dataclass
class Origins:
    """Where the parts of a document came from, and the problems met in reading them."""

    problems: list[Problem] = field(default_factory=list)
    places: dict[Path, tuple[str, int | None]] = field(default_factory=dict)  # file and row
    headers: dict[tuple[str, str], str] = field(default_factory=dict)  # by table and key, where they differ
    reported: set[Path] = field(default_factory=set)  # what `problems` covers already; "*" stands for every row

    def report(self, error: InputError, path: Path) -> None:
        self.problems += [replace(problem, path=problem.path or path) for problem in error.problems]
        self.reported.add(path)

    def is_reported(self, path: Path) -> bool:
        any_row = tuple("*" if isinstance(step, int) else step for step in path)
        return any(form[:depth] in self.reported for form in (path, any_row) for depth in range(1, len(path) + 1))

    def locate(self, problem: Problem) -> Problem:
        """The problem with the file, row and column that its path came from."""
        path = problem.path
        depth = next((depth for depth in range(len(path), -1, -1) if path[:depth] in self.places), None)
        if depth is None or problem.file:
            return problem
        file, row = self.places[path[:depth]]
        if file.casefold().endswith(".toml"):
            return replace(problem, file=file, row=row)
        if path[2:3] == ("elements",):  # one cell holds them all
            return replace(problem, file=file, row=row, field=path_text(path[2:]))
        key = next((step for step in reversed(path[2:]) if isinstance(step, str)), "")
        return replace(problem, file=file, row=row, field=self.headers.get((str(path[0]), key), key))

    def raise_with(self, problems: Collection[Problem]) -> None:
        """Raise what was met in reading, and whatever is new among `problems`, in the order of the files."""
        every = self.problems + [self.locate(problem) for problem in problems if not self.is_reported(problem.path)]
        files = list(dict.fromkeys([file for file, _ in self.places.values()] + [problem.file for problem in every]))
        if every or problems:
            raise InputError(sorted(every or problems, key=lambda item: (files.index(item.file), item.row or 0)))


def match_columns(table: Table, key: str, model: type[Record], origins: Origins) -> dict[str, int]:
    """The column of each field. Unknown, repeated and missing columns are reported once, not for every row."""
    fields = model.model_fields
    columns = {name: column for name in fields if (column := table.find(name)) is not None}

    def report(message: str, remedy: str, name: str) -> None:
        origins.problems.append(Problem(message, remedy, table.file, table.header_row, name, (key,)))

    for column, header in enumerate(table.header):
        name = table.columns[column]
        if column in columns.values() or name in REMARK_COLUMNS or not header:
            continue
        if name in columns:
            report("This column is there twice.", "Remove one of the two.", header)
            continue
        unused = [known for known in fields if known not in columns]
        suggestion = did_you_mean(name, unused)
        report("This is not a known column.", suggestion or f"Remove it, or use one of {listed(unused, 20)}.", header)
        if suggestion:
            columns[suggestion.split("'")[1]] = column
    for name, declared in fields.items():
        if declared.is_required() and name not in columns:
            report("This column is missing.", f"Add it. {declared.description}", name)
            origins.reported.add((key, "*", name))
    return columns


def read_rows(
    table: Table, key: str, model: type[Record], columns: Mapping[str, int], origins: Origins
) -> list[dict[str, Any]]:
    """One document row for each table row. Empty cells are left out, so they take their default."""
    kinds = {name: value_type(model.model_fields[name].annotation) for name in columns}
    origins.places[key,] = table.file, None
    origins.headers.update({(key, name): table.header[column] for name, column in columns.items()})
    rows: list[dict[str, Any]] = []
    for index, row in enumerate(table.rows):
        origins.places[key, index] = table.file, row.number
        check_width(table, row, (key, index), origins)
        rows.append({})
        for name, column in columns.items():
            try:
                if row.cell(column):
                    rows[-1][name] = _value(table, row, column, kinds[name])
            except InputError as error:
                origins.report(error, (key, index, name))
    return rows


def holds_remarks(table: Table, column: int) -> bool:
    """In a table of profiles, where a column full of numbers is a profile whatever its name."""
    is_named_so = table.columns[column] in REMARK_COLUMNS
    return is_named_so and any(parse_number(row.cell(column)) is None for row in table.rows)


def check_width(table: Table, row: Row, path: Path, origins: Origins) -> None:
    stray = [cell for column, cell in enumerate(row.cells) if cell and not "".join(table.header[column : column + 1])]
    if stray:
        remedy = "Look for a comma inside a number or a name, or give the column a header."
        origins.problems.append(
            Problem(f"'{stray[0][:60]}' is under no header.", remedy, table.file, row.number, "", path)
        )


def _value(table: Table, row: Row, column: int, kind: Any) -> Any:
    cell = row.cell(column)
    if kind in (float, int):
        return table.number(row, column)
    if kind is bool:
        return _TRUTH.get(cell.casefold(), cell)
    if get_origin(kind) is Literal:
        return normalise_header(cell)
    if get_origin(kind) is tuple and is_record(get_args(kind)[0]):
        return _records(table, row, column)
    return parse_names(cell) if get_origin(kind) is tuple else cell


def _records(table: Table, row: Row, column: int) -> Any:
    try:
        return json.loads(row.cell(column))
    except (ValueError, RecursionError):
        remedy = "Restore the cell as it was written, or empty it."
        refuse("This is not a list in JSON.", remedy, file=table.file, row=row.number, field=table.header[column])


def parse_names(cell: str) -> list[str] | None:
    """A list in one cell: `a; b`, `none`, `all` (None), or a JSON list for names that hold those marks."""
    if cell.casefold() in ("none", "all"):
        return [] if cell.casefold() == "none" else None
    try:
        if cell.startswith('["'):
            return list(json.loads(cell))
    except (ValueError, RecursionError):
        pass
    return [name.strip() for name in re.split(r"[;,|]", cell) if name.strip()]


def names_cell(names: Collection[str]) -> str:
    plain = "; ".join(names) or "none"
    return plain if parse_names(plain) == list(names) else json.dumps(list(names), ensure_ascii=False)
