"""Forms for what a scenario is made of, and for the part of a design that the planner fixes."""

from typing import Any

from django import forms
from django.http import QueryDict

from mgweb.editing.forms import MergingForm
from mgweb.editing.grids import RowsField
from mgweb.editing.inputs import TypedInput, bus_input, input_for, name_input, prose_input
from mgweb.library.models import LibraryRecord, Technology
from mgweb.projects.models import Project
from mgweb.records.documents import Place, value_at
from mgweb.records.fields import model_field
from mgweb.scenarios import services
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.overrides import refusing_new_problems, without
from optimizer import InputError, Problem
from optimizer.case.sections import Fixed, FixedUnit

CHOICE_WORDS = {
    "profiles": ("Profiles", "How loads, renewables and prices vary over the year."),
    "tariff": ("Tariff", "What is paid and earned at the PCC."),
    "reliability": ("Reliability data", "Failures, repairs, and what lost load costs each customer class."),
    "islanding": ("Islanding statistics", "How often the wider grid fails, and for how long."),
}
LINE_ACTIONS = {"lines_built": "Build or close", "lines_opened": "Open"}
FIXED_FLAGS = ("other_units", "other_lines")


def library_label(record: LibraryRecord) -> str:
    kind = f"{record.get_kind_display().lower()}, " if isinstance(record, Technology) else ""
    return f"{record.name} ({kind}{'this project' if record.project_id else 'shared'})"


def feeder_input(project: Project) -> forms.ModelChoiceField:
    help_text = "Scenarios may share a feeder. A change to it then reaches them all."
    return forms.ModelChoiceField(project.feeders.all(), label="Feeder", help_text=help_text, empty_label=None)


class NewScenarioForm(MergingForm):
    def __init__(self, data: QueryDict | None, project: Project) -> None:
        super().__init__(data, {"name": name_input(), "feeder": feeder_input(project)}, {})

    def store(self) -> Scenario:
        return services.new_scenario(self.cleaned_data["feeder"], self.cleaned_data["name"])


class InputsForm(MergingForm):
    def __init__(self, data: QueryDict | None, scenario: Scenario) -> None:
        self.scenario, project = scenario, scenario.project
        choices: dict[str, Any] = {}
        for name, (label, help_text) in CHOICE_WORDS.items():
            records = services.usable_in(project, services.CHOICES[name])
            choices[name] = forms.ModelChoiceField(records, label=label, help_text=help_text)
        choices["technologies"] = forms.ModelMultipleChoiceField(
            services.usable_in(project, Technology).order_by("kind", "name"),
            label="Technologies",
            help_text="What the design may build. Taking one away also drops this scenario's changes to it.",
            widget=forms.CheckboxSelectMultiple,
            required=False,
        )
        for field in choices.values():
            field.label_from_instance = library_label
        fields = {
            "name": name_input(),
            "feeder": feeder_input(project),
            **choices,
            "description": prose_input("Description"),
        }
        stored = {name: getattr(scenario, name) for name in fields}
        super().__init__(data, fields, stored | {"technologies": services.chosen_technologies(scenario)})

    def store(self) -> Scenario:
        scenario, given = self.scenario, self.cleaned_data
        before, wanted = self.initial["technologies"], list(given["technologies"])
        if problems := list(services.repeated_technologies(wanted)):
            raise InputError(problems)
        for name in ("name", "description", "feeder", *CHOICE_WORDS):
            setattr(scenario, name, given[name])
        gone = {(each.kind, each.name) for each in before} - {(each.kind, each.name) for each in wanted}
        scenario.overrides = without(scenario.overrides, *gone)
        scenario.save()
        services.choose_technologies(scenario, dict.fromkeys([*(each for each in before if each in wanted), *wanted]))
        return scenario


class FixedForm(MergingForm):
    def __init__(self, data: QueryDict | None, scenario: Scenario) -> None:
        self.scenario = scenario
        technologies = [technology.name for technology in services.chosen_technologies(scenario)]
        unit_columns = {
            "bus": bus_input("Bus", FixedUnit.model_fields["bus"].description or ""),
            "technology": input_for(model_field(FixedUnit, "technology"), suggestions=technologies),
            "rating_kva": input_for(model_field(FixedUnit, "rating_kva")),
        }
        unit_columns["technology"].initial = technologies[0] if technologies else None
        line_columns = {
            "line": forms.CharField(label="Line", help_text="Its name.", widget=TypedInput({"list": "line-names"})),
            "action": forms.ChoiceField(
                label="Must be",
                help_text="A candidate is built, an open tie is closed, and a closed line is opened.",
                choices=LINE_ACTIONS,
                initial="lines_built",
            ),
        }
        fields = {
            "units": RowsField(unit_columns, "unit", label="Units", help_text="Leave a rating empty to have it sized."),
            "lines": RowsField(line_columns, "line", label="Lines"),
            **{key: input_for(model_field(Fixed, key)) for key in FIXED_FLAGS},
        }

        def stored(key: str, kind: type) -> list[Any]:
            rows = value_at(scenario.overrides, ("fixed", key))
            return [row for row in rows if isinstance(row, kind)] if isinstance(rows, list) else []

        lines = [{"line": name, "action": action} for action in LINE_ACTIONS for name in stored(action, str)]
        flags = {key: value_at(scenario.overrides, ("fixed", key)) is not False for key in FIXED_FLAGS}
        super().__init__(data, fields, {"units": stored("units", dict), "lines": lines, **flags})

    def place_of(self, problem: Problem) -> Place:
        key, index = (*problem.path[1:3], None, None)[:2]
        if key not in LINE_ACTIONS:
            return problem.path[1:]
        rows = [number for number, row in enumerate(self.cleaned_data.get("lines", ())) if row.get("action") == key]
        return ("lines", rows[index], "line") if isinstance(index, int) and rows else ("lines",)

    def prepare(self) -> None:
        given = self.cleaned_data
        lines = {key: [row["line"] for row in given["lines"] if row.get("action") == key] for key in LINE_ACTIONS}
        fixed = {key: rows for key, rows in {"units": given["units"], **lines}.items() if rows}
        fixed |= {key: False for key in FIXED_FLAGS if given[key] is False}
        with refusing_new_problems(self.scenario, {"fixed", "branches"}):  # an open tie must fit once it is closed
            self.scenario.overrides = without(self.scenario.overrides, ("fixed",)) | ({"fixed": fixed} if fixed else {})

    def store(self) -> Scenario:
        self.scenario.save()
        return self.scenario
