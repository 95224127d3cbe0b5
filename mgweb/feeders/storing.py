"""Storing a whole feeder. Its rows are made ready first, since SQLite lets one transaction write at a time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from django.db import connection, transaction
from django.db.models import Max, Min

from mgweb.feeders.models import Feeder, FeederRow
from mgweb.feeders.rows import TABLES
from mgweb.feeders.services import feeder_document
from mgweb.projects.models import Project
from mgweb.records.documents import value_at
from mgweb.records.fields import CaseField, copy_name
from optimizer import InputError

VALUES_IN_A_STATEMENT = 30_000  # SQLite takes 32,766


def prepare_feeder(
    project: Project, name: str, document: Mapping[str, Any], description: str = ""
) -> Callable[[], Feeder]:
    """A function that stores the feeder in a case document. It may be a draft, but its rows must have been checked."""
    feeder = Feeder.from_document(document, project=project, name=name, description=description)
    if problems := list(feeder.field_problems()):
        raise InputError(problems)
    tables = {model: _values(model, document.get(table, ())) for table, model in TABLES.items()}

    @transaction.atomic
    def store() -> Feeder:
        feeder.save()
        bus_ids: dict[str, int] = {}
        for model, (columns, rows) in tables.items():  # the buses come first
            whole = [[feeder.pk, 1, *(bus_ids[bus] for bus in buses), *values] for buses, values in rows]
            _insert(model, columns, whole)
            bus_ids = bus_ids or _bus_ids(feeder, [bus["bus"] for bus in document.get("buses", ())])
        if (pcc := value_at(document, ("network", "pcc"))) is not None:
            feeder.pcc_id = bus_ids[pcc]
            Feeder.objects.filter(pk=feeder.pk).update(pcc=feeder.pcc_id)
        return feeder

    return store


def store_feeder(project: Project, name: str, document: Mapping[str, Any], description: str = "") -> Feeder:
    return prepare_feeder(project, name, document, description)()


def prepare_copy(feeder: Feeder) -> Callable[[], Feeder]:
    return prepare_feeder(feeder.project, copy_name(feeder.name), feeder_document(feeder), feeder.description)


def _bus_ids(feeder: Feeder, names: list[str]) -> dict[str, int]:
    """Of buses just inserted in this order. To fetch rows from SQLite is slow while another thread computes."""
    first, last = feeder.buses.aggregate(Min("pk"), Max("pk")).values()
    if names and last - first + 1 == len(names):
        return dict(zip(names, range(first, last + 1), strict=True))
    return dict(feeder.buses.values_list("name", "pk"))


def _values(
    model: type[FeederRow], rows: Sequence[Mapping[str, Any]]
) -> tuple[list[CaseField], list[tuple[list[str], list[Any]]]]:
    """The columns that are not null throughout. For each row, its buses, and those as the database takes them."""
    database = transaction.get_connection()
    columns = {}
    for field in model.case_fields():
        default = field.get_db_prep_save(field.get_default(), database)
        given = (row.get(field.place[0]) for row in rows)
        values = [default if value in (None, "") else field.get_db_prep_save(value, database) for value in given]
        if any(value is not None for value in values):
            columns[field] = values
    buses = ([row[key] for key in model.bus_fields] for row in rows)
    return list(columns), [(ends, values) for ends, *values in zip(buses, *columns.values(), strict=True)]


def _insert(model: type[FeederRow], columns: list[CaseField], rows: list[list[Any]]) -> None:
    """`bulk_create` would convert every value while it holds the lock."""
    fields: list[Any] = [*map(model._meta.get_field, ("feeder", "version", *model.bus_fields)), *columns]
    quote, batch_rows = connection.ops.quote_name, VALUES_IN_A_STATEMENT // len(fields)
    into = f"INSERT INTO {quote(model._meta.db_table)} ({', '.join(quote(field.column) for field in fields)}) VALUES "
    with connection.cursor() as cursor:
        for start in range(0, len(rows), batch_rows):
            batch = rows[start : start + batch_rows]
            places = ", ".join([f"({', '.join(['%s'] * len(fields))})"] * len(batch))
            cursor.execute(into + places, [value for row in batch for value in row])
