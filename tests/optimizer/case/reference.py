"""Writes the reference tables of docs/case-format.md from the field declarations."""

from pathlib import Path
from typing import Literal, get_args, get_origin

from optimizer import Case
from optimizer.case.schema import TABLES
from optimizer.fields import is_record, value_type

MARK = "<!-- The rest of this page is written by `python -m tests.optimizer.case.reference`. -->\n"
BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤", "multiple_of": "multiple of"}
WORDS = {float: "number", int: "whole number", str: "text", bool: "true, false"}


def record_within(annotation):
    """The record that a field holds, and how its section's name goes on."""
    kind = value_type(annotation)
    inner = {dict: 1, tuple: 0}.get(get_origin(kind))
    record = kind if inner is None else get_args(kind)[inner]
    return (record if is_record(record) else None), get_origin(kind)


def values(field):
    kind = value_type(field.annotation)
    if get_origin(kind) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(kind))
    bounds = [
        f"{sign} {getattr(rule, key):,.10g}"
        for rule in field.metadata
        for key, sign in BOUNDS.items()
        if hasattr(rule, key)
    ]
    shape = {tuple: "list", dict: "lists by name"}.get(get_origin(kind), "section" if is_record(kind) else "")
    return ", ".join(filter(None, [WORDS.get(kind, shape), *bounds]))


def default(field):
    if field.is_required():
        return "required"
    if isinstance(field.default, tuple) and field.default:
        return "all"
    if field.default is None or field.default in ((), {}):
        return ""
    return (
        f"{field.default:g}"
        if isinstance(field.default, float)
        else str(field.default).replace("True", "true").replace("False", "false")
    )


def section(title, record, path):
    yield from ("", f"### {title}", "", "| Key | Meaning | Unit | Values | Default |", "|---|---|---|---|---|")
    for name, field in record.model_fields.items():
        unit = field.json_schema_extra["unit"].replace("$", "money")
        yield f"| `{name}` | {field.description} | {unit} | {values(field)} | {default(field)} |"
    for name, field in record.model_fields.items():
        yield from toml_section(f"{path}.{name}", field)


def toml_section(path, field):
    record, container = record_within(field.annotation)
    if record:
        title = {dict: f"[{path}.NAME]", tuple: f"[[{path}]]"}.get(container, f"[{path}]")
        yield from section(f"`{title}`", record, path)


def with_current_tables(page):
    lines = ["", "## Tables"]
    for key, (file, record) in TABLES.items():
        lines += section(f"`{file}` (`{key}` in JSON)", record, key)
    for key in ("days", "year"):
        lines += section(f"`{key}` in JSON", record_within(Case.model_fields[key].annotation)[0], key)
    lines += ["", "## Sections of `case.toml`"]
    for key, field in Case.model_fields.items():
        if key not in (*TABLES, "days", "year"):
            lines += toml_section(key, field)
    return page.partition(MARK)[0] + MARK + "\n".join(lines) + "\n"


if __name__ == "__main__":
    path = Path(__file__).parents[3] / "docs" / "case-format.md"
    path.write_text(with_current_tables(path.read_text(encoding="utf-8")), encoding="utf-8")
