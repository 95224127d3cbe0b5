"""A feeder's tables, named as in the case. Their rows have the case's keys and name their buses."""

from collections.abc import Container
from typing import Any

from django.db.models import QuerySet

from mgweb.feeders.models import Bus, Capacitor, ExistingUnit, Feeder, FeederRow, Line, Load, Renewable, Site
from mgweb.records.documents import Document

TABLES: dict[str, type[FeederRow]] = {
    "buses": Bus,
    "branches": Line,
    "loads": Load,
    "renewables": Renewable,
    "capacitors": Capacitor,
    "existing_units": ExistingUnit,
    "sites": Site,
}
NAME_KEYS = {"buses": "bus", "branches": "line"}
BOOKKEEPING = ("id", "version")
# What an import found in the user's model. It is kept with its row, and neither typed nor sent to a grid or map.
AS_IMPORTED = ("elements", "source_name")


def stored_rows(feeder: Feeder, table: str) -> QuerySet[Any]:
    return TABLES[table]._default_manager.filter(feeder=feeder)  # type: ignore[misc]


def read_rows(feeder: Feeder, table: str, without: Container[str] = AS_IMPORTED) -> list[Document]:
    """Every row of a table, each with its `id` and `version`."""
    model = TABLES[table]
    columns = {
        **{key: key for key in BOOKKEEPING},
        **{key: f"{key}__name" for key in model.bus_fields},
        **{field.place[0]: field.name for field in model.case_fields() if field.name not in without},
    }
    return [dict(zip(columns, row, strict=True)) for row in stored_rows(feeder, table).values_list(*columns.values())]
