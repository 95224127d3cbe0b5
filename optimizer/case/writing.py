"""Writing a case, so that it reads back as the same case."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from optimizer.case.days_file import days_table
from optimizer.case.folder import CASE_FILES, SETTINGS_FILE, TABLE_FILES
from optimizer.case.rows import names_cell
from optimizer.case.schema import TABLES, Case
from optimizer.fields import Record
from optimizer.files.tables import write_csv
from optimizer.files.tables.writing import Cell


def case_json(case: Case) -> str:
    return case.model_dump_json(exclude_none=True)


def case_files(case: Case) -> dict[str, bytes]:
    """The files of the case's folder. Settings are written with their defaults, so that each can be seen."""
    settings = case.model_dump(exclude=set(TABLE_FILES), exclude_none=True)
    files = {SETTINGS_FILE: tomli_w.dumps(_without_empty(settings)).encode()}
    for key, (file, model) in TABLES.items():
        if getattr(case, key) or Case.model_fields[key].is_required():
            files[file] = write_csv(table_cells(model, getattr(case, key)))
    files[TABLE_FILES["days"]] = write_csv(days_table(case.days))
    if case.year:
        from optimizer.case.year_file import year_csv  # slow to import, and most cases have no year

        files[TABLE_FILES["year"]] = year_csv(case.year).encode()
    return files


def case_zip(case: Case) -> bytes:
    return zip_files(case_files(case))


def zip_files(files: Mapping[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return stream.getvalue()


def save_case(case: Case, path: str | Path) -> None:
    """Write a .json or .zip file, or else a folder. Tables of an earlier case in that folder are removed."""
    path = Path(path)
    if path.suffix.casefold() in (".json", ".zip"):
        path.write_bytes(case_zip(case) if path.suffix.casefold() == ".zip" else case_json(case).encode())
        return
    files = case_files(case)
    path.mkdir(parents=True, exist_ok=True)
    for earlier in path.iterdir():
        if earlier.name.casefold() in CASE_FILES and earlier.name not in files:
            earlier.unlink()
    for name, data in files.items():
        (path / name).write_bytes(data)


def table_cells(model: type[Record], rows: Sequence[Record]) -> list[list[Cell]]:
    """A header and the rows, without optional columns that only repeat their default."""
    columns = [
        name
        for name, field in model.model_fields.items()
        if field.is_required()
        or name in ("rating_kva", "status")
        or any(getattr(row, name) != field.default for row in rows)
    ]
    return [list(columns), *([_cell(name, getattr(row, name)) for name in columns] for row in rows)]


def _cell(column: str, value: Any) -> Cell:
    if column == "elements":
        return f"[{','.join(item.model_dump_json(exclude_defaults=True) for item in value)}]" if value else None
    return names_cell(value) if isinstance(value, tuple) else value


def _without_empty(section: dict[str, Any]) -> dict[str, Any]:
    pruned = {key: _without_empty(value) if isinstance(value, dict) else value for key, value in section.items()}
    return {key: value for key, value in pruned.items() if value not in ({}, ())}
