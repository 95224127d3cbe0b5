"""A feeder's tables as the pages show them: their titles, and a form field for each column."""

from dataclasses import dataclass
from typing import Any

from django import forms
from django.http import Http404

from mgweb.editing.inputs import NOTHING, bus_input, input_for
from mgweb.feeders.models import Feeder
from mgweb.feeders.services import NAME_KEYS, TABLES
from mgweb.records.documents import value_at
from mgweb.records.labels import label_for


@dataclass(frozen=True)
class Table:
    key: str  # as in the case
    slug: str
    title: str
    noun: str
    purpose: str

    @property
    def model(self) -> Any:
        return TABLES[self.key]


PAGES = (
    Table(
        "buses",
        "buses",
        "Buses",
        "bus",
        "Give longitude and latitude, or x and y. A bus with neither is placed for you.",
    ),
    Table("branches", "lines", "Lines", "line", "The existing lines must form one tree from the PCC."),
    Table("loads", "loads", "Loads", "load", "A critical share below 1 lets the rest of a load be shed in an island."),
    Table("renewables", "renewables", "Renewables", "renewable", "Solar and wind that are already there."),
    Table("capacitors", "capacitors", "Capacitors", "capacitor", "Capacitor banks that are already there."),
    Table(
        "existing_units",
        "existing-units",
        "Existing units",
        "existing unit",
        "Generators and batteries that are already there.",
    ),
    Table(
        "sites", "sites", "Sizes by site", "size limit", "The smallest and largest new unit of a technology at a bus."
    ),
)
BY_KEY = {table.key: table for table in PAGES}


def table_at(slug: str) -> Table:
    for table in PAGES:
        if table.slug == slug:
            return table
    raise Http404


def currency_of(feeder: Feeder) -> str:
    overrides = feeder.scenarios.values_list("overrides", flat=True).first()
    return str(value_at(overrides, ("economics", "currency")) or "USD")


def columns_of(feeder: Feeder, table: Table) -> dict[str, forms.Field]:
    """The fields by the case's keys: the row's name, then its buses, then the rest."""
    currency, names = currency_of(feeder), _names_in_use(feeder)
    columns: dict[str, Any] = dict.fromkeys([NAME_KEYS[table.key]] if table.key in NAME_KEYS else [])
    for key in table.model.bus_fields:
        columns[key] = bus_input(label_for(key), table.model._meta.get_field(key).help_text)
    for column in table.model.case_fields():
        columns[column.place[0]] = input_for(column, currency, names.get(column.name, ()))

    if table.key == "buses":
        columns["technologies"].label = "Technologies allowed"
        columns["technologies"].help_text = f"What may be built here: empty for all, “{NOTHING}”, or a list of names."
        columns["technologies"].placeholder = columns["technologies"].widget.attrs["placeholder"] = "all"
    if table.key == "loads":
        columns["customers"].initial = 1
        shared = [name for name in names["customer_class"] if name in names["profile"]]
        columns["customer_class"].initial = columns["profile"].initial = shared[0] if shared else None
    return columns


def _names_in_use(feeder: Feeder) -> dict[str, list[str]]:
    """The classes, profiles and technologies that this feeder's scenarios define, to offer while typing."""
    scenarios = feeder.scenarios.order_by("pk")

    def distinct(names: Any) -> list[str]:
        return list(dict.fromkeys(name for name in names if name))

    technologies = distinct(scenarios.values_list("technologies__name", flat=True))
    profile_sets = {scenario.profiles for scenario in scenarios.select_related("profiles") if scenario.profiles}
    return {
        "customer_class": distinct(scenarios.values_list("reliability__customer_classes__name", flat=True)),
        "profile": sorted({name for profiles in profile_sets for name in profiles.profile_names()}),
        "technology": technologies,
        "technologies": [NOTHING, *technologies],
    }
