"""A case on disk: a folder, or one JSON document."""

import csv
import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optimizer.case.schema import Case


def parse_case(document: Mapping[str, Any]) -> Case:
    """Check a case document. Raises `InputError` with every problem in it."""
    return Case.model_validate(document)


def load_case(path: str | Path) -> Case:
    """Read a case folder or JSON file. Raises `InputError` with every problem in it."""
    path = Path(path)
    if path.is_file():
        return parse_case(json.loads(path.read_text()))
    document = tomllib.loads((path / "case.toml").read_text())

    def rows(name: str) -> list[dict[str, str]]:
        text = (path / f"{name}.csv").read_text()
        return [{key: cell for key, cell in row.items() if cell} for row in csv.DictReader(text.splitlines())]

    days: dict[str, Any] = {}
    for row in rows("days"):
        day = days.setdefault(row["day"], {"day": row["day"], "weight_days": row["weight_days"], "profiles": {}})
        for name in list(row)[3:]:
            day["profiles"].setdefault(name, []).append(row[name])
    tables = {name: rows(name) for name in ("buses", "loads", "renewables")}
    return parse_case({**document, **tables, "branches": rows("lines"), "days": list(days.values())})
