"""A form field for each column of a feeder's tables, which offers the names that its scenarios define."""

from typing import Any

from django import forms

from mgweb.editing.inputs import NOTHING, bus_input, input_for
from mgweb.feeders.models import Feeder
from mgweb.feeders.services import NAME_KEYS
from mgweb.feeders.tables import FeederTable
from mgweb.records.labels import label_for
from mgweb.scenarios.overrides import currency_of


def columns_of(feeder: Feeder, table: FeederTable) -> dict[str, forms.Field]:
    """The fields by the case's keys: the row's name, then its buses, then the rest."""
    currency, names = currency_of(feeder.scenarios.first()), _names_in_use(feeder)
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
