"""One form for each study that the app offers. Each gives the options of an `optimizer.studies` plan."""

from typing import Any, ClassVar

from django import forms

from mgweb.editing.forms import advice
from mgweb.runs.forms import DesignForm
from mgweb.runs.models import TITLE_LENGTH
from mgweb.ui.formats import GOALS
from optimizer import Case, InputError
from optimizer.studies.inputs import StudyInput, parse_values, presets, settings_by_path
from optimizer.studies.partition import MAX_PARTS

BY_PATH = "by path"
SOLVER_FIELDS = ("gap_percent", "time_limit_seconds")


class SweepValuesField(forms.CharField):
    def clean(self, value: Any) -> list[float]:
        try:
            return parse_values(super().clean(value))
        except ValueError as error:
            raise forms.ValidationError(str(error)) from None


class StudyForm(forms.Form):
    """A comparison, which has no options, and what every study has."""

    kind = "compare"
    meaning = "Design for each of the four goals, and see side by side what each costs, builds and saves in outages."
    template = "studies/new/base.html"
    field_of: ClassVar[dict[tuple[Any, ...], str]] = {}  # by the path of a problem, where it is not a field's name

    title = forms.CharField(
        required=False, max_length=TITLE_LENGTH, help_text="Leave it empty for the scenario's name."
    )
    gap_percent = DesignForm.base_fields["gap_percent"]
    time_limit_seconds = DesignForm.base_fields["time_limit_seconds"]

    def __init__(self, case: Case, data: Any = None) -> None:
        super().__init__(data)
        self.case = case

    @property
    def common_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in ("title", *SOLVER_FIELDS) if name in self.fields]

    @property
    def own_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field not in self.common_fields]

    def options(self) -> dict[str, Any]:
        given = {field.name: self.cleaned_data[field.name] for field in self.own_fields}
        return {name: value for name, value in given.items() if value is not None}

    def solver(self) -> dict[str, Any]:
        percent, seconds = (self.cleaned_data.get(name) for name in SOLVER_FIELDS)
        return {"gap": None if percent is None else percent / 100, "time_limit_seconds": seconds}

    def show(self, error: InputError) -> None:
        """Put each problem beside its field."""
        for problem in error.problems[:20]:
            name = self.field_of.get(problem.path[:3], str(problem.path[0]) if problem.path else "")
            self.add_error(name if name in self.fields else None, advice(problem))


class SensitivityForm(StudyForm):
    kind = "sensitivity"

    goal = forms.ChoiceField(choices=[(goal, name) for goal, (name, _) in reversed(GOALS.items())])
    second_pass = forms.BooleanField(
        label="Try each point's sites at its neighbours",
        required=False,
        initial=True,
        help_text="It takes longer, and keeps a choice among near-equal designs from looking like a trend.",
    )


class SweepForm(SensitivityForm):
    meaning = "Design again for each value of one input, or each pair of values of two."
    template = "studies/new/sweep.html"
    AXES = ("first", "second")
    field_of = {("vary", index, key): f"{axis}_{key}" for index, axis in enumerate(AXES) for key in ("input", "values")}

    def __init__(self, case: Case, data: Any = None) -> None:
        super().__init__(case, data)
        usual, others = presets(case), settings_by_path(case)
        self.usual_values = {name: _usual(item) for name, item in (usual | others).items()}
        choices: list[Any] = [
            ("Usual inputs", [(name, item.label) for name, item in usual.items()]),
            ("Any other number", [*((name, name) for name in others), (BY_PATH, "A number in a table…")]),
        ]
        for axis, initial in zip(self.AXES, ("islanding_hours", "renewables"), strict=True):
            is_first = axis == "first"
            self.fields[f"{axis}_input"] = forms.ChoiceField(
                label=f"{axis.capitalize()} input",
                choices=choices if is_first else [("", "None"), *choices],
                required=is_first,
                initial=initial,
            )
            self.fields[f"{axis}_values"] = SweepValuesField(
                label=f"{axis.capitalize()} values", required=False, help_text="Leave it empty for those shown."
            )
            self.fields[f"{axis}_path"] = forms.CharField(
                label=f"{axis.capitalize()} path",
                required=False,
                help_text="Such as loads[0].peak_kw for the first load, or branches.L4.rating_kva.",
            )

    @property
    def axes(self) -> list[list[forms.BoundField]]:
        return [[self[f"{axis}_{part}"] for part in ("input", "values", "path")] for axis in self.AXES]

    def options(self) -> dict[str, Any]:
        given, vary = self.cleaned_data, []
        for axis in self.AXES:
            if name := given[f"{axis}_input"]:
                name = (given[f"{axis}_path"] or name) if name == BY_PATH else name
                vary.append({"input": name, "values": given[f"{axis}_values"]})
        return {"mode": "sweep", "vary": vary, "goal": given["goal"], "second_pass": given["second_pass"]}


class TornadoForm(SensitivityForm):
    meaning = "Move each input alone to a low and a high value, to see which the cost depends on most."
    template = "studies/new/tornado.html"

    def __init__(self, case: Case, data: Any = None) -> None:
        super().__init__(case, data)
        self.presets = presets(case)
        for name, item in self.presets.items():
            ends = ", ".join(_typed(item, value) for value in (item.values[0], item.values[-1]))
            self.fields[name] = SweepValuesField(label=item.label, required=False, initial=ends)
            self.fields[name].widget.attrs["data-unit"] = "" if "%" in ends else item.unit

    @property
    def ranges(self) -> list[forms.BoundField]:
        return [self[name] for name in self.presets]

    def clean(self) -> None:
        if not any(self.cleaned_data.get(name) for name in self.presets) and not self.errors:
            raise forms.ValidationError("Give the values of at least one input.")

    def options(self) -> dict[str, Any]:
        given = self.cleaned_data
        names = [name for name in self.presets if given[name]]
        self.field_of = {("vary", index, "values"): name for index, name in enumerate(names)}  # type: ignore[misc]
        vary = [{"input": name, "values": given[name]} for name in names]
        return {"mode": "tornado", "vary": vary, "goal": given["goal"], "second_pass": given["second_pass"]}


class SaidiForm(SensitivityForm):
    meaning = "Find the least cost for ever lower targets on outage hours per customer."
    template = "studies/new/saidi.html"

    saidi_targets_hours = SweepValuesField(
        label="SAIDI targets",
        required=False,
        widget=forms.TextInput({"data-unit": "h a year"}),
        help_text="Leave it empty for 80, 60, 40, 20 and 10 % of the SAIDI reached with no target.",
    )

    def __init__(self, case: Case, data: Any = None) -> None:
        super().__init__(case, data)
        self.fields["goal"].initial = "resilience"
        self.fields["goal"].help_text = "Resilience puts no price on faults, so the target alone pays for fewer."

    def options(self) -> dict[str, Any]:
        return super().options() | {"mode": "saidi"}


class StressForm(StudyForm):
    kind = "stress"
    meaning = (
        "Hold a design fixed, and see how long it lasts and what it sheds in blackouts longer than it is built for."
    )

    hours = forms.IntegerField(
        label="Length of the blackout",
        required=False,
        widget=forms.NumberInput({"data-unit": "h"}),
        help_text="Leave it empty for 72 hours, or twice the longest design if that is more.",
    )
    also_design_for_hours = SweepValuesField(
        label="Also design for blackouts of",
        required=False,
        widget=forms.TextInput({"data-unit": "h"}),
        help_text="Such as 6, 12. Each is designed with the goal Full, and tested too.",
    )


class RunStressForm(StressForm):
    """The run's own solver settings hold."""

    gap_percent = time_limit_seconds = None  # type: ignore[assignment]


class PartitionForm(StudyForm):
    kind = "partition"
    meaning = "Cut the feeder into parts that each island on their own, and compare them with one microgrid or none."
    template = "studies/new/partition.html"

    boundaries = forms.MultipleChoiceField(
        label="Boundary lines", required=False, widget=forms.SelectMultiple({"size": 7})
    )
    max_parts = forms.IntegerField(label="Most parts", required=False, initial=3, min_value=2, max_value=MAX_PARTS)
    proposals = forms.IntegerField(label="Proposals for each number of parts", required=False, initial=2)

    def __init__(self, case: Case, data: Any = None) -> None:
        super().__init__(case, data)
        closed = [line for line in case.branches if line.status == "existing"]
        choices = [(line.line, f"{line.line}: {line.from_bus} to {line.to_bus}") for line in closed]
        self.fields["boundaries"].choices = choices  # type: ignore[attr-defined]


FORMS: dict[str, type[StudyForm]] = {
    "compare": StudyForm,
    "sweep": SweepForm,
    "tornado": TornadoForm,
    "saidi": SaidiForm,
    "stress": StressForm,
    "partition": PartitionForm,
}


def _typed(item: StudyInput, value: float) -> str:
    """A value as `parse_values` reads it."""
    return f"{100 * value:.10g}%" if item.is_percentage else f"{value:.10g}"


def _usual(item: StudyInput) -> str:
    values = ", ".join(_typed(item, value) for value in item.values)
    return values if item.is_percentage or not item.unit or not values else f"{values} ({item.unit})"
