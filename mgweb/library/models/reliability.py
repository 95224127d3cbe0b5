"""How often supply fails, for how long, and what that costs customers."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from django.db import models

from mgweb.library.models.base import LibraryRecord, NamedRow
from mgweb.records.documents import Document
from mgweb.records.fields import declared, other_columns
from optimizer.case import sections


class ReliabilityData(LibraryRecord):
    tables = ("customer_classes",)

    line_failures_per_km_year = declared("lines.failures_per_km_year")
    line_repair_hours = declared("lines.repair_hours", label="Repair time of lines")
    bus_failures_per_year = declared("bus_equipment.failures_per_year", label="Failure rate of bus equipment")
    bus_repair_hours = declared("bus_equipment.repair_hours", label="Repair time of bus equipment")
    switching_hours = declared("faults.switching_hours")

    class Meta(LibraryRecord.Meta):
        verbose_name = "set of reliability data"
        verbose_name_plural = "reliability data"


class CustomerClass(NamedRow):
    declaration = sections.CustomerClass
    place = ("customer_classes",)

    record = models.ForeignKey(ReliabilityData, models.CASCADE, related_name="customer_classes")
    columns = other_columns()

    class Meta(NamedRow.Meta):
        verbose_name_plural = "customer classes"

    @classmethod
    def rows_in(cls, part: Mapping[str, Any]) -> list[Self]:
        return [cls.from_document(row, name=name) for name, row in part.get("customer_classes", {}).items()]

    @classmethod
    def put_rows(cls, part: Document, rows: Sequence[Self]) -> None:
        part["customer_classes"] = {row.name: row.to_document() for row in rows}


class IslandingStatistics(LibraryRecord):
    events_per_year = declared("islanding.events_per_year")
    max_hours = declared("islanding.max_hours")
    gev_shape = declared("islanding.duration_gev.shape", label="GEV shape")
    gev_location = declared("islanding.duration_gev.location", label="GEV location")
    gev_scale = declared("islanding.duration_gev.scale", label="GEV scale")
    duration_probabilities = declared("islanding.duration_probabilities")
    controls_per_mwh = declared("islanding.controls_per_mwh")
    cost = declared("islanding.cost")

    class Meta(LibraryRecord.Meta):
        verbose_name = "set of islanding statistics"
        verbose_name_plural = "islanding statistics"
