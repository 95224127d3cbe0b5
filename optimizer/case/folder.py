"""A case as a folder of files: case.toml and its tables."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import PurePosixPath
from typing import Any

from optimizer.case.days_file import DAY_COLUMNS, read_days
from optimizer.case.rows import Origins, match_columns, read_rows
from optimizer.case.schema import TABLES, Case
from optimizer.case.validation import parse_case
from optimizer.files.tables import decode_text, normalise_header, read_table
from optimizer.problems import InputError, Problem, did_you_mean, refuse

SETTINGS_FILE = "case.toml"
TABLE_FILES = {**{key: file for key, (file, _) in TABLES.items()}, "days": "days.csv", "year": "year.csv"}
CASE_FILES = (SETTINGS_FILE, *TABLE_FILES.values())

_REQUIRED = ("buses", "branches", "loads")
_NEED_SETTINGS = ("There is no technology", "There is no generator", "There is no customer class")
_TOML_KEY = r"""(?:[\w-]+|"[^"]*"|'[^']*')"""
_TOML_LINE = re.compile(rf"\s*(\[*)\s*({_TOML_KEY}(?:\s*\.\s*{_TOML_KEY})*)\s*[=\]]")


def read_folder(files: Mapping[str, bytes]) -> Case:
    """A case from the files of its folder, by name. Raises `InputError` with the problems of all of them."""
    origins = Origins()
    names = {name.casefold(): name for name in files}
    document = _read_settings(files[names[SETTINGS_FILE]], names[SETTINGS_FILE], origins)
    readable = not origins.problems
    for key, file in TABLE_FILES.items():
        try:
            if file in names:
                if key in document:
                    refuse(f"'{key}' is given here and in {file}.", "Keep one of the two.", file=SETTINGS_FILE)
                _read_table_file(files[names[file]], names[file], key, document, origins)
            elif key not in document:
                origins.places[key,] = file, None
                _check_absent(key, file, names)
        except InputError as error:
            origins.report(error, (key,))
    _match_profile_names(document)
    try:
        case = parse_case(document)
    except InputError as error:
        origins.raise_with([problem for problem in error.problems if not _is_consequence(problem, origins, readable)])
        raise
    origins.raise_with(())
    return case


def _is_consequence(problem: Problem, origins: Origins, settings_readable: bool) -> bool:
    """Whether this only follows from a whole file or column that could not be read."""
    if not settings_readable and problem.message.startswith(_NEED_SETTINGS):
        return True
    unread = {path[0] for path in origins.reported if len(path) == 1 or (path[1] == "*" and "bus" in str(path[2]))}
    return (
        ("buses" in unread and problem.message.startswith("There is no bus"))
        or (bool({"buses", "branches"} & unread) and "not connected" in problem.message)
        or ("year" in unread and problem.path == ("days",))
    )


def _read_settings(data: bytes, file: str, origins: Origins) -> dict[str, Any]:
    origins.places[()] = file, None
    try:
        text = decode_text(data, file)
        document = tomllib.loads(text)
    except InputError as error:
        origins.problems += error.problems
    except (ValueError, RecursionError) as error:
        line = re.search(r"line (\d+)", str(error))
        message = f"This is not valid TOML: {str(error).partition(' (at ')[0]}."
        remedy = "Put text in straight quotes, write numbers with a decimal point, and give each key once."
        origins.problems.append(Problem(message, remedy, file, int(line[1]) if line else None))
    else:
        _note_lines(text, file, origins)
        return document
    origins.reported |= {(key,) for key in Case.model_fields if key not in TABLE_FILES}
    return {}


def _note_lines(text: str, file: str, origins: Origins) -> None:
    """The line of each section and key, which the TOML parser does not keep."""
    section: tuple[str | int, ...] = ()
    entries: dict[tuple[str, ...], int] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if found := _TOML_LINE.match(line):
            keys = tuple(key.strip("\"'") for key in re.findall(_TOML_KEY, found[2]))
            if found[1] == "[[":
                entries[keys] = entries.get(keys, -1) + 1
                section = (*keys, entries[keys])
            elif found[1]:
                section = keys
            path = section if found[1] else (*section, *keys)
            for depth in range(1, len(path) + 1):
                origins.places.setdefault(path[:depth], (file, number))


def _read_table_file(data: bytes, file: str, key: str, document: dict[str, Any], origins: Origins) -> None:
    if key == "year":
        from optimizer.case.year_file import read_year  # slow to import, and most cases have no year

        origins.places[key,] = file, None
        document[key] = read_year(data, file).model_dump()
    elif key == "days":
        document[key] = read_days(read_table(data, file, DAY_COLUMNS), origins)
    elif key in _REQUIRED or data.strip():
        model = TABLES[key][1]
        table = read_table(data, file, model.model_fields)
        if all(table.find(name) is None for name in model.model_fields):
            required = ", ".join(name for name, field in model.model_fields.items() if field.is_required())
            refuse("There is no header row.", f"Name the columns above the values: {required}.", file=file)
        document[key] = read_rows(table, key, model, match_columns(table, key, model, origins), origins)


def _check_absent(key: str, file: str, names: Mapping[str, str]) -> None:
    """An optional table under a slightly wrong name would be left out without a word."""
    stem = PurePosixPath(file).stem
    for name, written in names.items():
        other = name.partition(".")[0]
        if name not in CASE_FILES and abs(len(other) - len(stem)) <= 2 and did_you_mean(other, [stem]):
            refuse("A case has no file of this name.", f"Did you mean '{file}'? If not, move it away.", file=written)
    if key in _REQUIRED:
        refuse("The file is missing.", "Add it to the folder.", file=file)


def _match_profile_names(document: dict[str, Any]) -> None:
    """A profile's name is a header, so its case and spacing yield to the spelling that the case refers to it by."""
    used: list[Any] = []
    for key in ("loads", "renewables", "solar"):
        rows = document.get(key)
        rows = list(rows.values()) if isinstance(rows, dict) else rows if isinstance(rows, list) else []
        used += [row.get("profile") for row in rows if isinstance(row, dict)]
    if isinstance(tariff := document.get("tariff"), dict):
        used += [tariff.get("import_per_kwh"), tariff.get("export_per_kwh")]
    exact = {name for name in used if isinstance(name, str)}
    spelling = {normalise_header(name): name for name in sorted(exact)}
    days = document.get("days")
    for holder in (*(days if isinstance(days, list) else ()), document.get("year")):
        for key in ("profiles", "peaks"):
            if isinstance(holder, dict) and isinstance(series := holder.get(key), dict):
                wanted = {name: spelling.get(normalise_header(name), name) for name in series.keys() - exact}
                renamed = {name: new for name, new in wanted.items() if new not in series}
                holder[key] = {renamed.get(name, name): values for name, values in series.items()}
