"""Who changed what in the shared library, with the values before and after, in the admin's own log."""

from typing import Any

from django.contrib.admin.models import ADDITION, CHANGE, DELETION, LogEntry
from django.utils.text import capfirst

from mgweb.editing.inputs import as_text
from mgweb.library.models import LibraryRecord, LibraryRow
from mgweb.library.models.base import NamedRow
from mgweb.records.labels import with_unit
from mgweb.records.values import values_as_text

Snapshot = dict[str, str]
LONGEST_VALUE = 300


def snapshot(record: LibraryRecord) -> Snapshot:
    """Every value of a record and its rows, by a label that a person can read."""
    values = {"Name": record.name, "Source": record.source, **_values(record, record.own_fields())}
    for table in record.tables:
        for index, row in enumerate(record.rows(table)):
            which = f"“{row.name}”" if isinstance(row, NamedRow) else index + 1
            prefix = f"{capfirst(row._meta.verbose_name)} {which}, "
            values |= {prefix + label: text for label, text in _values(row, _row_fields(row)).items()}
    return {label: text for label, text in values.items() if text}


def differences(before: Snapshot, after: Snapshot) -> list[tuple[str, str, str]]:
    """Label, old value and new value of whatever differs."""
    changed = [label for label in before | after if before.get(label) != after.get(label)]
    return [(label, _shorten(before.get(label, "")), _shorten(after.get(label, ""))) for label in changed]


def log_saved(user: Any, record: LibraryRecord, before: Snapshot | None, how: str = "") -> None:
    """Log a record that was added, if `before` is None, or changed."""
    changes = differences(before or {}, snapshot(record))
    if before is None:
        _log(user, record, ADDITION, [f"Added{how}.", *(f"{label}: {new}" for label, _, new in changes)])
    elif changes:
        lines = [f"{label}: {old or 'unset'} → {new or 'unset'}" for label, old, new in changes]
        _log(user, record, CHANGE, [f"Changed{how}.", *lines])


def log_deleted(user: Any, record: LibraryRecord) -> None:
    values = [f"{label}: {old}" for label, old, _ in differences(snapshot(record), {})]
    _log(user, record, DELETION, ["Deleted.", *values])


def _log(user: Any, record: LibraryRecord, action: int, lines: list[str]) -> None:
    # Administrators read this log, and a project's own records are none of their business.
    if record.project_id is None:
        LogEntry.objects.log_actions(user.pk, [record], action, "\n".join(lines), single_object=True)


def _row_fields(row: LibraryRow) -> list[Any]:
    return [field for field in row._meta.fields if field.name not in ("id", "record", "name")]


def _values(record: Any, fields: Any) -> Snapshot:
    return {with_unit(field): cell_text(getattr(record, field.name)) for field in fields}


def cell_text(value: Any) -> str:
    if isinstance(value, int | float):
        return as_text(value)
    return values_as_text(value or None) if isinstance(value, list | dict | None) else str(value)


def _shorten(text: str) -> str:
    return text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}…"
