"""Feeders as case documents, and changes to their rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from django.core.exceptions import ValidationError
from django.db import transaction

from mgweb.charts.feeder_map import FeederMap
from mgweb.feeders.models import Feeder, FeederRow
from mgweb.feeders.phasing import RowChange, adjust_rows, settle_lines
from mgweb.feeders.rows import BOOKKEEPING, NAME_KEYS, TABLES, read_rows, stored_rows
from mgweb.records.documents import Document, put, require_storable
from mgweb.records.fields import ValuesField
from mgweb.records.values import values_from_text
from mgweb.records.versioned import StaleRecord
from optimizer import InputError, Problem
from optimizer.case.coordinates import placed_on_earth
from optimizer.suggestions.new_lines import LineGuesser
from optimizer.suggestions.ties import DEFAULT_COUNT, Tie, suggest_ties

BATCH_ROWS = 500


def feeder_document(feeder: Feeder) -> Document:
    """The feeder's part of a case document."""
    document = feeder.to_document()
    if feeder.pcc:
        put(document, ("network", "pcc"), feeder.pcc.name)
    for table in TABLES:
        document[table] = [
            {key: value for key, value in row.items() if value is not None and key not in BOOKKEEPING}
            for row in read_rows(feeder, table, without=())
        ]
    return document


def map_of(feeder: Feeder) -> FeederMap:
    buses, lines, *attached = (
        read_rows(feeder, key) for key in ("buses", "branches", "loads", "renewables", "existing_units")
    )
    buses = placed_on_earth(buses, feeder.coordinate_system)
    return FeederMap(buses, lines, str(feeder.pcc or ""), *attached, nominal_kv=feeder.nominal_kv)


def line_guesser(feeder: Feeder) -> LineGuesser:
    buses, lines = (read_rows(feeder, key) for key in ("buses", "branches"))
    buses = placed_on_earth(buses, feeder.coordinate_system)
    return LineGuesser(buses, lines, feeder.nominal_kv, feeder.pcc.name if feeder.pcc else "")


def ties_for(feeder: Feeder, count: int = DEFAULT_COUNT) -> list[Tie]:
    if feeder.pcc is None:
        raise InputError([Problem("The feeder has no PCC.", "Choose its bus in the feeder's settings.", field="pcc")])
    return suggest_ties(line_guesser(feeder), read_rows(feeder, "loads"), feeder.pcc.name, count)


def save_rows(
    feeder: Feeder, table: str, rows: Sequence[Mapping[str, Any]], delete: Sequence[Mapping[str, Any]] = ()
) -> list[FeederRow]:
    """Add, change and delete rows, all or nothing. Returns the saved rows in the order given.

    A row with an `id` and `version` changes the keys that it has. Deleting a bus deletes what is connected to it.
    Phases follow the change, and a candidate line that does not fit its buses is refused.
    """
    changes = _checked_changes(feeder, table, rows, delete)
    records = [change.record for change in changes]
    with transaction.atomic():
        # Writers to one feeder take turns, so that what is checked from here on still holds when it is written.
        list(Feeder.objects.filter(pk=feeder.pk).select_for_update().values_list("pk"))
        _require_unchanged(feeder, table, [*rows, *delete], records)
        for row in delete:
            stored_rows(feeder, table).filter(pk=row["id"]).delete()
        _refuse(table, list(_repeated_names(feeder, table, records)))
        adjust_rows(feeder, table, changes)
        _write(feeder, table, changes)
        if table == "branches":
            _refuse(table, [(at, replace(it, field=str(it.path[0]))) for at, it in settle_lines(feeder, changes)])
    return records


def _checked_changes(
    feeder: Feeder, table: str, rows: Sequence[Mapping[str, Any]], delete: Sequence[Mapping[str, Any]]
) -> list[RowChange]:
    """Fills the rows and checks each alone, which is slow for many. It writes nothing."""
    require_storable({table: rows, "delete": delete})
    if problems := list(_unclear_rows(table, rows)):
        raise InputError(problems)
    stored = stored_rows(feeder, table).in_bulk([row["id"] for row in (*rows, *delete) if row.get("id") is not None])
    for row in delete:
        _claim(stored, row)
    model = TABLES[table]
    records = [model(feeder=feeder) if row.get("id") is None else _claim(stored, row) for row in rows]  # type: ignore[misc]
    changes = [RowChange(record, dict(vars(record)) if record.pk else {}) for record in records]
    buses = dict(feeder.buses.values_list("name", "pk")) if rows and model.bus_fields else {}
    _refuse(
        table, [(index, problem) for index, row in enumerate(rows) for problem in _fill(records[index], row, buses)]
    )
    return changes


def _require_unchanged(
    feeder: Feeder, table: str, rows: Sequence[Mapping[str, Any]], records: Sequence[FeederRow]
) -> None:
    """Since the rows were checked."""
    seen = {(row["id"], row["version"]) for row in rows if row.get("id") is not None}
    if seen and not seen <= set(stored_rows(feeder, table).values_list("pk", "version")):
        raise StaleRecord("one of these rows")
    buses = {getattr(record, f"{key}_id") for record in records for key in record.bus_fields}
    if buses and not buses <= set(feeder.buses.values_list("pk", flat=True)):
        raise StaleRecord("a bus of these rows")


def _refuse(table: str, faults: Sequence[tuple[int, Problem]]) -> None:
    if faults:
        raise InputError(
            replace(problem, file=table, row=index + 1, path=(table, index, problem.field)) for index, problem in faults
        )


def _write(feeder: Feeder, table: str, changes: Sequence[RowChange]) -> None:
    changed = [change.record for change in changes if change.before]
    if table in NAME_KEYS and len(changed) > 1:
        _free_names(feeder, table, changed)
    for record in changed:
        record.save()
    TABLES[table]._default_manager.bulk_create([change.record for change in changes if not change.before], BATCH_ROWS)


def _unclear_rows(table: str, rows: Sequence[Mapping[str, Any]]) -> Iterator[Problem]:
    for index, row in enumerate(rows):
        for key in BOOKKEEPING if row.get("id") is not None else ():
            if type(row.get(key)) is not int:
                yield Problem(f"A change needs the row's {key}.", "Give it as it came.", path=(table, index, key))


def _claim(stored: dict[int, FeederRow], row: Mapping[str, Any]) -> FeederRow:
    record = stored.pop(row["id"], None)
    if record is None:
        raise StaleRecord("one of these rows")
    if record.version != row.get("version"):
        raise record.stale()
    return record


def _fill(record: FeederRow, row: Mapping[str, Any], buses: Mapping[str, int]) -> Iterator[Problem]:
    fields = {field.place[0]: field for field in record.case_fields()}
    for key, value in row.items():
        if field := fields.get(key):
            try:
                if isinstance(field, ValuesField) and isinstance(value, str) and value.strip():
                    value = values_from_text(value.strip(), field.to_python)
                setattr(record, field.name, field.get_default() if value in (None, "") else value)
            except ValidationError as error:
                yield Problem(" ".join(error.messages), field=key)
        elif key not in (*record.bus_fields, *BOOKKEEPING):
            yield Problem("There is no such column.", f"Use {', '.join([*record.bus_fields, *fields])}.", field=key)
    for key in record.bus_fields:
        if key in row or not record.pk:
            setattr(record, f"{key}_id", buses.get(str(row.get(key) or "")))
            if getattr(record, f"{key}_id") is None:
                yield replace(_unknown_bus(row.get(key)), field=key)
    yield from record.field_problems()


def _unknown_bus(name: Any) -> Problem:
    message = f"There is no bus “{name}”." if name else "No bus is named."
    return Problem(message, "Name one of the feeder's buses, or add the bus first.")


def _repeated_names(feeder: Feeder, table: str, records: Sequence[Any]) -> Iterator[tuple[int, Problem]]:
    if table not in NAME_KEYS:
        return
    changing = {record.pk for record in records}
    taken = {name for pk, name in stored_rows(feeder, table).values_list("pk", "name") if pk not in changing}
    for index, record in enumerate(records):
        if record.name in taken:
            yield index, Problem(f"The name “{record.name}” is taken.", "Choose another.", field=NAME_KEYS[table])
        taken.add(record.name)


def _free_names(feeder: Feeder, table: str, records: Iterable[Any]) -> None:
    """Move renamed rows out of the way, so that two rows can swap names without breaking their uniqueness."""
    before = dict(stored_rows(feeder, table).values_list("pk", "name"))
    for record in records:
        if record.name != before[record.pk]:
            stored_rows(feeder, table).filter(pk=record.pk).update(name=f"\x01{record.pk}")
