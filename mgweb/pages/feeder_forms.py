"""Forms for a feeder and for one row of its tables, whose fields also check the cells of a whole table."""

from dataclasses import replace
from typing import Any

from django import forms
from django.http import QueryDict

from mgweb.editing.forms import MergingForm
from mgweb.editing.inputs import NOTHING, bus_input, input_for, name_input, prose_input
from mgweb.feeders.models import Bus, Feeder, FeederRow
from mgweb.feeders.rows import AS_IMPORTED, NAME_KEYS, read_rows
from mgweb.feeders.services import save_rows
from mgweb.feeders.storing import store_feeder
from mgweb.feeders.tables import FeederTable
from mgweb.projects.models import Project
from mgweb.records.documents import Document, Place
from mgweb.records.fields import model_field
from mgweb.records.labels import PHASE_SETTINGS, label_for
from mgweb.scenarios.overrides import currency_of
from optimizer import InputError, Problem
from optimizer.case import feeder as declarations
from optimizer.case.coordinates import system_problems
from optimizer.case.sections import Network
from optimizer.case.validation import parse_part

# The columns that a row's form shows at once. The others are folded away.
MAIN_COLUMNS = {
    "buses": ("bus", "technologies"),
    "branches": ("line", "status", "from_bus", "to_bus", "length_km", "rating_kva", "r_ohm", "x_ohm"),
}
# A balanced feeder needs none of these, so they have a fold of their own.
PHASE_COLUMNS = ("phases", "kv", "connection", "from_winding", "to_winding", "no_load_kw")


class NewFeederForm(MergingForm):
    def __init__(self, data: QueryDict | None, project: Project) -> None:
        self.project = project
        fields = {
            "name": name_input(),
            "nominal_kv": input_for(model_field(Network, "nominal_kv")),
            "pcc": input_for(model_field(Network, "pcc", label="Name of the PCC bus")),
            **{key: input_for(model_field(declarations.Bus, key)) for key in ("latitude", "longitude")},
        }
        fields["pcc"].initial = "substation"
        fields["latitude"].help_text = "Of the PCC bus, to draw on a map. Leave both empty for a schematic."
        super().__init__(data, fields, {})

    def clean(self) -> None:
        for key, other in (("latitude", "longitude"), ("longitude", "latitude")):
            if key not in self.errors and self.cleaned_data[key] is None and self.cleaned_data.get(other) is not None:
                self.add_error(key, "Give both latitude and longitude, or neither.")

    def store(self) -> Feeder:
        given = self.cleaned_data
        position = (
            {"x": 0, "y": 0} if given["latitude"] is None else {key: given[key] for key in ("latitude", "longitude")}
        )
        network = {"pcc": given["pcc"], "nominal_kv": given["nominal_kv"]}
        return store_feeder(
            self.project, given["name"], {"network": network, "buses": [{"bus": given["pcc"], **position}]}
        )


class FeederForm(MergingForm):
    def __init__(self, data: QueryDict | None, feeder: Feeder) -> None:
        self.feeder = feeder
        idle = () if feeder.has_phases() else PHASE_SETTINGS
        self.columns = [
            column
            for column in Feeder.case_fields()
            if column.name != "notes" and (column.name not in idle or getattr(feeder, column.name) is not None)
        ]
        currency = currency_of(feeder.scenarios.first())
        fields = {
            "name": name_input(),
            "pcc": bus_input("PCC bus", str(Feeder._meta.get_field("pcc").help_text)),
            **{column.name: input_for(column, currency) for column in self.columns},
            "description": prose_input("Description"),
            "notes": prose_input("Notes", "Credits and assumptions, one on each line. Reports repeat them."),
        }
        stored = {name: getattr(feeder, name) for name in fields}
        super().__init__(data, fields, stored | {"pcc": str(feeder.pcc or ""), "notes": "\n".join(feeder.notes)})

    def clean_pcc(self) -> Bus:
        bus = self.feeder.buses.filter(name=self.cleaned_data["pcc"]).first()
        if bus is None:
            raise forms.ValidationError("The feeder has no bus of that name. Choose one from the list.")
        return bus

    def prepare(self) -> None:
        buses = read_rows(self.feeder, "buses")
        if problems := list(system_problems(buses, self.cleaned_data["coordinate_system"])):
            raise InputError(replace(problem, path=("coordinate_system",)) for problem in problems)

    def store(self) -> Feeder:
        feeder, given = self.feeder, self.cleaned_data
        feeder.name, feeder.description, feeder.pcc = given["name"], given["description"], given["pcc"]
        if "\n".join(feeder.notes).splitlines() != given["notes"].splitlines():
            feeder.notes = [note.strip() for note in given["notes"].splitlines() if note.strip()]
        for column in self.columns:
            setattr(feeder, column.name, column.get_default() if given[column.name] is None else given[column.name])
        parse_part(Network, {**feeder.to_document()["network"], "pcc": given["pcc"].name})
        feeder.save()
        return feeder


class RowForm(MergingForm):
    """Changes `row`, or adds one."""

    def __init__(self, data: QueryDict | None, feeder: Feeder, table: FeederTable, row: FeederRow | None) -> None:
        self.feeder, self.table, self.row = feeder, table, row
        columns = columns_of(feeder, table)
        self.main_keys = MAIN_COLUMNS.get(table.key) or tuple(key for key in columns if key not in PHASE_COLUMNS)
        super().__init__(data, columns, values_of(row) if row else {})

    def main_fields(self) -> list[forms.BoundField]:
        return [self[key] for key in self.main_keys]

    def other_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name not in (*self.main_keys, *PHASE_COLUMNS)]

    def phase_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name in PHASE_COLUMNS]

    def phases_matter(self) -> bool:
        return any(field.errors for field in self.phase_fields()) or self.feeder.is_wired()

    def other_fields_have_errors(self) -> bool:
        return any(field.errors for field in self.other_fields())

    def place_of(self, problem: Problem) -> Place:
        return problem.path[2:]

    def store(self) -> FeederRow:
        values = {field.name: self.cleaned_data[field.name] for field in self.visible_fields()}
        identity = {"id": self.row.pk, "version": self.row.version} if self.row else {}
        return save_rows(self.feeder, self.table.key, [values | identity])[0]


def columns_of(feeder: Feeder, table: FeederTable) -> dict[str, forms.Field]:
    """The fields by the case's keys: the row's name, then its buses, then the rest."""
    currency, names = currency_of(feeder.scenarios.first()), _names_in_use(feeder)
    columns: dict[str, Any] = dict.fromkeys([NAME_KEYS[table.key]] if table.key in NAME_KEYS else [])
    for key in table.model.bus_fields:
        columns[key] = bus_input(label_for(key), table.model._meta.get_field(key).help_text)
    for column in table.model.case_fields():
        if column.name not in AS_IMPORTED:
            columns[column.place[0]] = input_for(column, currency, names.get(column.name, ()))

    if table.key == "buses":
        columns["technologies"].label = "Technologies allowed"
        columns["technologies"].help_text = f"What may be built here: empty for all, “{NOTHING}”, or a list of names."
        columns["technologies"].placeholder = columns["technologies"].widget.attrs["placeholder"] = "all"
    if table.key == "branches":
        columns["phases"].help_text += " Moving a single-phase line to another phase moves all that it feeds."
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


def values_of(row: FeederRow) -> Document:
    """A row by the case's keys."""
    return row.to_document() | {key: getattr(row, key).name for key in row.bus_fields}
