"""Reading a case: a folder, a zipped folder, or one JSON document."""

import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from optimizer.case.archive import is_zipped_folder, unzip
from optimizer.case.field_problems import path_text
from optimizer.case.folder import CASE_FILES, SETTINGS_FILE, read_folder
from optimizer.case.schema import Case
from optimizer.case.validation import parse_case
from optimizer.files.tables import decode_text, read_bytes
from optimizer.problems import InputError, listed, refuse

_TABLE_ENDINGS = (".csv", ".txt", ".tsv", ".xlsx", ".xls")
_WHAT_A_CASE_IS = f"A case is a folder with {SETTINGS_FILE}, a zip file of one, or a JSON file."


def load_case(path: str | Path) -> Case:
    """Read a case folder, zip file or JSON file. Raises `InputError` with every problem in it."""
    path = Path(path)
    if path.name.casefold() == SETTINGS_FILE:
        path = path.parent
    try:
        entries = sorted(path.iterdir())
    except NotADirectoryError:
        return read_case(read_bytes(path), path.name)
    except OSError as error:
        refuse(f"This cannot be opened: {error.strerror}.", _WHAT_A_CASE_IS, file=str(path))
    if not any(entry.name.casefold() == SETTINGS_FILE for entry in entries):
        refuse(f"There is no {SETTINGS_FILE} in this folder.", _WHAT_A_CASE_IS, file=str(path))
    # Other tables are listed but not read: one may be a case's file under a misspelt name.
    files = {entry.name: b"" for entry in entries if entry.suffix.casefold() in _TABLE_ENDINGS}
    files.update({entry.name: read_bytes(entry) for entry in entries if entry.name.casefold() in CASE_FILES})
    return read_folder(files)


def read_case(data: bytes, file: str) -> Case:
    """A case from the content of a zip or JSON file."""
    if is_zipped_folder(data):
        return read_packed_folder(unzip(data, file), file)
    if PurePosixPath(file).suffix.casefold() in (".dss", *_TABLE_ENDINGS):
        refuse("This is not a case.", f"{_WHAT_A_CASE_IS} Import a feeder to make one.", file=file)
    document = read_json(data, file)
    try:
        return parse_case(document)
    except InputError as error:
        raise InputError(replace(found, file=file, field=path_text(found.path)) for found in error.problems) from None


def read_packed_folder(files: Mapping[str, bytes], file: str) -> Case:
    """The one case among unpacked files, however deep its folder lies."""
    paths = {PurePosixPath(name): data for name, data in files.items()}
    folders = [path.parent for path in paths if path.name.casefold() == SETTINGS_FILE]
    if not folders:
        refuse(f"There is no {SETTINGS_FILE} in it.", _WHAT_A_CASE_IS, file=file)
    if len(folders) > 1:
        refuse(f"It holds several cases: {listed(folders)}.", "Zip one at a time.", file=file)
    endings = (".toml", *_TABLE_ENDINGS)
    return read_folder(
        {p.name: data for p, data in paths.items() if p.parent == folders[0] and p.suffix.casefold() in endings}
    )


def read_json(data: bytes, file: str) -> Any:
    """A JSON document in any encoding. A key given twice is refused, since one of its values would be lost."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            refuse("This key is given twice.", "Keep one of the two.", file=file, field=key)
        return members

    try:
        return json.loads(decode_text(data, file), object_pairs_hook=unique)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        remedy = f"Look for a missing quote, comma or bracket near column {error.colno}."
        refuse(f"This is not valid JSON: {error.msg}.", remedy, file=file, row=error.lineno)
    except (ValueError, RecursionError):
        refuse(
            "The JSON is nested too deeply, or holds an enormous number.", "Check that it is the right file.", file=file
        )
