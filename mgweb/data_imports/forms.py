"""Forms for imports. Their option fields derive from the readers' own declarations."""

import hashlib
from collections.abc import Iterable
from typing import Any

from django import forms

from mgweb.data_imports.kinds import ImportKind
from mgweb.editing.forms import advice
from mgweb.library.models import ProfileSet
from mgweb.projects.models import Project
from mgweb.records.fields import form_field
from mgweb.records.labels import ADVANCED
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import usable_in
from optimizer import InputError, Problem
from optimizer.case.days import Clustering
from optimizer.files.ledger import ALL, Question
from optimizer.files.series.columns import column_answer
from optimizer.files.tables import MAX_FILE_BYTES, MAX_ROWS, Table

LABELS = {
    "profile": "Profile name",
    "column": "Values",
    "fill": "Fill gaps",
    "stamps": "Stamps mark the",
    "dc_ac_ratio": "DC to AC ratio",
    "utc_offset_hours": "Offset from UTC",
    "price_of": "Prices for",
    "customers": "Customers served",
    "customers_column": "Customers out",
    "years": "Years covered",
    "readings": "Each value is",
    "line_kv": "Voltage",
    "keep_flagged": "Keep readings marked as bad",
    "customers_as": "Customers out are a",
    "incomplete": "Incomplete outages",
    "duplicates": "Identical rows",
    "keep_minor": "Keep small major event days",
    "exports": "Exports are paid by",
}
CHOICE_LABELS = {
    "dmy": "Day first",
    "mdy": "Month first",
    "major_days": "Major event days",
    "all": "Every outage",
    "interval": "Its own interval's",
    "register": "A running total",
}
UNANSWERED = {"spikes": "Ask me", "incomplete": "Ask me"}


class DataUploadForm(forms.Form):
    file = forms.FileField()

    def __init__(self, kind: ImportKind, *args: Any) -> None:
        super().__init__(*args)
        limits = f"Up to {MAX_FILE_BYTES // 10**6} MB" + (f" and {MAX_ROWS:,} rows." if kind.table else ".")
        self.fields["file"].help_text = f"{kind.file_help} {limits}"


class OptionsForm(forms.Form):
    """How to read a file, and what to do with the result."""

    name = forms.CharField(max_length=200, required=False, label="Name in the library")

    def __init__(self, kind: ImportKind, project: Project | None, table: Table | None, data: Any) -> None:
        super().__init__(data)
        self.kind = kind
        self.asked: list[str] = []
        for key, declared in kind.options.model_fields.items():
            field = self.fields[key] = form_field(kind.options, key, required=declared.is_required())
            if table and key.endswith("column"):
                choices = [("", "Find it"), *_column_choices(table)]
                field.help_text = (declared.description or "").replace(", by name or number", "").partition(" Join")[0]
                self._offer(key, choices)
            elif isinstance(field, forms.ChoiceField):
                offered: Any = field.choices
                field.choices = [(value, _choice_label(key, value, label)) for value, label in offered]
            field.label = LABELS.get(key, field.label)
        if project:
            self.fields["scenario"] = forms.ModelChoiceField(
                Scenario.objects.filter(project=project),
                required=False,
                empty_label="None: only store it",
                label="Use it in scenario",
                help_text="What the scenario used before stays in the library.",
            )
        if kind.choice == "profiles":
            self.fields["profiles"] = forms.ModelChoiceField(
                usable_in(project, ProfileSet).exclude(year=None),
                required=False,
                empty_label="The scenario's, if any" if project else "None",
                label="Join with profiles",
                help_text="The new set also holds the profiles of this one.",
            )

    def _offer(self, key: str, choices: list[tuple[str, str]]) -> None:
        """A list for a field that takes any text. It keeps the answer that was given, such as a sum of columns."""
        given = str(self.data.get(key) or "")
        own = [(given, given)] * (given not in dict(choices))
        self.fields[key].widget = forms.Select(choices=[*choices, *own])

    def ask(self, problems: Iterable[Problem]) -> None:
        """Put first the fields that answer the readers' questions, with the answers that the file allows."""
        for problem in problems:
            if not isinstance(problem, Question) or problem.option not in self.fields or problem.option in self.asked:
                continue
            self.asked.append(problem.option)
            if problem.choices:
                answers = [(answer, "All, added up" if answer == ALL else answer[:80]) for answer in problem.choices]
                self._offer(problem.option, [("", "Choose"), *answers])

    def asked_fields(self) -> list[forms.BoundField]:
        return [self[key] for key in self.asked]

    def clean(self) -> dict[str, Any]:
        if not self.errors:
            try:
                self.options = self.kind.options_in(self.cleaned_data)
            except InputError as error:
                for problem in error.problems:
                    self.add_error(str(problem.path[0]) if problem.path else None, advice(problem))
        return self.cleaned_data

    def fingerprint(self) -> str:
        """Of everything that changes the preview."""
        chosen = [getattr(self.cleaned_data.get(key), "pk", None) for key in ("scenario", "profiles")]
        return hashlib.sha256(f"{chosen}{self.options.model_dump_json()}".encode()).hexdigest()

    def first_fields(self) -> list[forms.BoundField]:
        """The usual ones, and then those that were changed."""
        changed = [field.name for field in self if field.errors or _is_changed(field)]
        keys = dict.fromkeys([*self.kind.first_fields, *changed])
        return [self[key] for key in keys if key not in (*self.asked, "name", "scenario")]

    def more_fields(self) -> list[forms.BoundField]:
        elsewhere = (*(field.name for field in self.first_fields()), *self.asked, "name", "scenario")
        return [field for field in self if field.name not in elsewhere]


class DaysForm(forms.Form):
    version = forms.IntegerField(widget=forms.HiddenInput)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for key in Clustering.model_fields:
            self.fields[key] = form_field(Clustering, key)

    def usual_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name not in ADVANCED]

    def advanced_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name in ADVANCED]

    def clean_extra_days(self) -> list[str]:
        return self.cleaned_data["extra_days"] or []

    def clustering(self) -> dict[str, Any]:
        return {key: self.cleaned_data[key] for key in Clustering.model_fields}


def _is_changed(field: forms.BoundField) -> bool:
    return bool(field.data) and str(field.data) != str(field.field.initial)


def _column_choices(table: Table) -> list[tuple[str, str]]:
    titles = table.titles(range(len(table.header[:300])))
    return [(column_answer(table, column), title[:60]) for column, title in enumerate(titles)]


def _choice_label(key: str, value: str, label: str) -> str:
    if not value:
        return UNANSWERED.get(key, "From the file")
    return value if key == "unit" else CHOICE_LABELS.get(value, label)
