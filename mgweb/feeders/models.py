"""A feeder and its tables. It may be a draft: a scenario checks it as a whole when it makes a case."""

from typing import Any, ClassVar

from django.db import models

from mgweb.projects.models import Project
from mgweb.records.base import CaseModel
from mgweb.records.fields import declared, other_columns
from mgweb.records.versioned import Described, Versioned
from optimizer import Case
from optimizer.case import feeder as rows
from optimizer.case.sections import Network
from optimizer.fields import Record

# Wu and Sansavini (2020): 150,000 USD a mile, over 40 years.
PAPER_LINE_COST_PER_KM = 93205.68
PAPER_LINE_LIFETIME_YEARS = 40.0


def _bus(record: type[Record], key: str = "bus", related_name: str | None = None) -> "models.ForeignKey[Bus, Bus]":
    help_text = record.model_fields[key].description or ""
    return models.ForeignKey("Bus", models.CASCADE, related_name=related_name, help_text=help_text)


class Feeder(Described, CaseModel):
    declaration = Case

    project = models.ForeignKey(Project, models.CASCADE, related_name="feeders")
    pcc = models.ForeignKey(
        "Bus",
        models.SET_NULL,
        null=True,
        blank=True,
        related_name="+",
        verbose_name="PCC bus",
        help_text=Network.model_fields["pcc"].description or "",
    )
    nominal_kv = declared("network.nominal_kv")
    min_voltage_pu = declared("network.min_voltage_pu")
    max_voltage_pu = declared("network.max_voltage_pu")
    pcc_voltage_pu = declared("network.pcc_voltage_pu")
    max_loading = declared("network.max_loading")
    max_import_kw = declared("network.max_import_kw")
    max_export_kw = declared("network.max_export_kw")
    load_scale = declared("network.load_scale")
    source_impedance_ohm = declared("network.source_impedance_ohm")
    coordinate_system = declared("network.coordinate_system")
    line_cost_per_km = declared("lines.cost_per_km", default=PAPER_LINE_COST_PER_KM)
    line_lifetime_years = declared(
        "lines.lifetime_years", label="Life of a new line", default=PAPER_LINE_LIFETIME_YEARS
    )
    notes = declared(help_text="Credits, and the assumptions that an import made.")

    def has_phases(self) -> bool:
        """As `has_phases` says of its case."""
        tables: tuple[Any, ...] = (Bus, Line, Load, Renewable, Capacitor, ExistingUnit)
        return any(table.objects.filter(feeder=self, phases__isnull=False).exists() for table in tables)

    def is_wired(self) -> bool:
        """Whether it has phases or voltage levels, which a line must then fit."""
        return self.has_phases() or self.buses.filter(kv__isnull=False).exists()


class FeederRow(Versioned, CaseModel):
    """A row of one of a feeder's tables."""

    project_path = "feeder__project"
    bus_fields: ClassVar[tuple[str, ...]] = ("bus",)

    class Meta:
        abstract = True
        ordering = ["pk"]


class Bus(FeederRow):
    declaration = rows.Bus
    bus_fields = ()

    feeder = models.ForeignKey(Feeder, models.CASCADE, related_name="buses")
    name = declared("bus", label="Name")
    columns = other_columns()

    class Meta(FeederRow.Meta):
        verbose_name_plural = "buses"
        constraints = [models.UniqueConstraint(fields=["feeder", "name"], name="one_bus_of_a_name")]

    def __str__(self) -> str:
        return self.name


class Line(FeederRow):
    declaration = rows.Line
    bus_fields = ("from_bus", "to_bus")

    feeder = models.ForeignKey(Feeder, models.CASCADE, related_name="lines")
    name = declared("line", label="Name")
    from_bus = _bus(rows.Line, "from_bus", "lines_out")
    to_bus = _bus(rows.Line, "to_bus", "lines_in")
    columns = other_columns()

    class Meta(FeederRow.Meta):
        constraints = [models.UniqueConstraint(fields=["feeder", "name"], name="one_line_of_a_name")]

    def __str__(self) -> str:
        return self.name


class Load(FeederRow):
    declaration = rows.Load

    feeder = models.ForeignKey(Feeder, models.CASCADE, related_name="loads")
    bus = _bus(rows.Load, related_name="loads")
    columns = other_columns()


class Renewable(FeederRow):
    declaration = rows.Renewable

    feeder = models.ForeignKey(Feeder, models.CASCADE, related_name="renewables")
    bus = _bus(rows.Renewable, related_name="renewables")
    columns = other_columns()


class Capacitor(FeederRow):
    declaration = rows.Capacitor

    feeder = models.ForeignKey(Feeder, models.CASCADE, related_name="capacitors")
    bus = _bus(rows.Capacitor, related_name="capacitors")
    columns = other_columns()


class ExistingUnit(FeederRow):
    declaration = rows.ExistingUnit

    feeder = models.ForeignKey(Feeder, models.CASCADE, related_name="existing_units")
    bus = _bus(rows.ExistingUnit, related_name="existing_units")
    columns = other_columns()


class Site(FeederRow):
    declaration = rows.Site

    feeder = models.ForeignKey(Feeder, models.CASCADE, related_name="sites")
    bus = _bus(rows.Site, related_name="sites")
    columns = other_columns()
