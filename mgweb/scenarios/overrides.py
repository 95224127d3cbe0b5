"""A scenario's own values in place of the library's: their form, and their list."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from types import NoneType
from typing import Any, get_args

from django import forms
from django.http import QueryDict
from django.urls import reverse

from mgweb.editing.forms import MergingForm, in_words
from mgweb.editing.inputs import NOT_SET, NOTHING, UNSET_CHOICE, as_text, input_for
from mgweb.records.documents import Document, Place, dotted, put, value_at
from mgweb.records.fields import CaseField
from mgweb.records.labels import ADVANCED, TECHNOLOGY_PHASE_KEYS
from mgweb.scenarios.current import current_problems
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.sections import Key, Section, field_name, inherited_document, located_columns
from mgweb.scenarios.services import problems_of
from mgweb.ui.formats import exact
from optimizer import InputError, Problem

GEV = ("islanding", "duration_gev")
PROBABILITIES = ("islanding", "duration_probabilities")
UNSET = object()  # an override that takes the library's value away; a null in the stored document


class OverrideField(forms.Field):
    """Empty keeps the inherited value, which shows through as the placeholder."""

    def __init__(self, column: CaseField, inherited: Any, currency: str) -> None:
        inner: Any = input_for(column, currency)
        self.inner = inner
        self.inherited = column.get_default() if inherited is None and column.has_default() else inherited
        self.may_be_unset = NoneType in get_args(column.annotation)
        self.unit: str = inner.unit
        self.placeholder = in_words(self.inner, self.inherited) or NOT_SET
        help_text = self.inner.help_text
        if hasattr(self.inner, "choices"):
            choices = [choice for choice in self.inner.choices if choice != UNSET_CHOICE]
            self.choices = self.inner.choices = [("", f"{self.placeholder} (unchanged)"), *choices]
        else:
            self.inner.widget.attrs["placeholder"] = self.placeholder
            help_text += f" Type “{NOTHING}” to unset it." if self.may_be_unset and self.inherited is not None else ""
        super().__init__(required=False, widget=self.inner.widget, label=self.inner.label, help_text=help_text)

    def prepare_value(self, value: Any) -> Any:
        return NOTHING if value is UNSET else self.inner.prepare_value(value)

    def to_read(self, value: Any) -> str:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return exact(value, self.unit)
        return in_words(self, value) or NOT_SET

    def clean(self, value: Any) -> Any:
        text = (value or "").strip()
        if text.lower() == NOTHING and self.may_be_unset:
            return UNSET
        return self.inner.clean(text) if text else None


class OverrideForm(MergingForm):
    def __init__(self, data: QueryDict | None, scenario: Scenario, section: Section) -> None:
        self.scenario = scenario
        self._groups = list(section.groups(scenario))
        inherited, currency = inherited_document(scenario), currency_of(scenario)
        columns = {key: column for group in self._groups for key, column in group.columns.items()}
        self._keys = {field_name(key): key for key in columns}
        fields = {
            name: OverrideField(columns[key], value_at(inherited, key), currency) for name, key in self._keys.items()
        }
        overridden = dict(leaves(scenario.overrides))
        super().__init__(data, fields, {name: overridden.get(key) for name, key in self._keys.items()})

    def groups(self) -> list[tuple[Any, list[forms.BoundField], list[forms.BoundField]]]:
        """Each with its usual fields and its advanced ones."""

        def bound(keys: Iterable[Key], advanced: bool) -> list[forms.BoundField]:
            return [
                self[field_name(key)] for key in keys if (key[-1] in (*ADVANCED, *TECHNOLOGY_PHASE_KEYS)) == advanced
            ]

        return [(group, bound(group.columns, False), bound(group.columns, True)) for group in self._groups]

    def place_of(self, problem: Problem) -> Place:
        return tuple(name for name, key in self._keys.items() if problem.path[: len(key)] == key)

    def prepare(self) -> None:
        typed = {
            key: self.cleaned_data[name] for name, key in self._keys.items() if self.cleaned_data[name] is not None
        }
        owned = set(self._keys.values())
        if PROBABILITIES in owned:
            owned.add(GEV)
            # Chances of the planner's own stand in place of the library's distribution.
            if typed.get(PROBABILITIES, UNSET) is not UNSET and not any(key[:2] == GEV for key in typed):
                typed[GEV] = UNSET
        kept = {key: value for key, value in leaves(self.scenario.overrides) if key not in owned}
        with refusing_new_problems(self.scenario, {key[0] for key in owned}):
            self.scenario.overrides = nested(kept | typed)

    def store(self) -> Scenario:
        self.scenario.save()
        return self.scenario


@contextmanager
def refusing_new_problems(scenario: Scenario, sections: set[str]) -> Iterator[None]:
    """Raises `InputError` for problems in these sections that the change brings. Others do not hinder saving."""
    before = set(current_problems(scenario))
    yield
    news = [problem for problem in problems_of(scenario) if problem not in before and sections & set(problem.path[:1])]
    if news:
        raise InputError(news)


@dataclass(frozen=True)
class Override:
    key: Key
    label: str
    value: str
    inherited: str = ""
    url: str = ""

    @property
    def name(self) -> str:
        return field_name(self.key)


def overrides_in(scenario: Scenario) -> list[Override]:
    """Every override, those made through the API included, but for the fixed design, which has its own page."""
    overridden = {key: value for key, value in leaves(scenario.overrides) if key[0] != "fixed"}
    inherited, located = inherited_document(scenario), []
    for key, section, group in located_columns(scenario):
        if key in overridden:
            field = OverrideField(group.columns[key], value_at(inherited, key), currency_of(scenario))
            url = f"{reverse('scenarios:section', args=[scenario.pk, section.slug])}#id_{field_name(key)}"
            value, otherwise = field.to_read(overridden.pop(key)), field.to_read(field.inherited)
            located.append(Override(key, f"{group.title}: {field.label}", value, otherwise, url))
    others = (
        Override(key, dotted(key), NOTHING if value is UNSET else as_text(value)) for key, value in overridden.items()
    )
    return [*located, *others]


def without(overrides: Mapping[str, Any], *prefixes: Key) -> Document:
    kept = {key: value for key, value in leaves(overrides) if not any(key[: len(start)] == start for start in prefixes)}
    return nested(kept)


def leaves(document: Mapping[str, Any], above: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in document.items():
        if isinstance(value, Mapping):
            yield from leaves(value, (*above, name))
        else:
            yield (*above, name), UNSET if value is None else value


def nested(values: Mapping[Key, Any]) -> Document:
    document: Document = {}
    for key, value in values.items():
        if not any(key != other and other[: len(key)] == key for other in values):
            put(document, key, None if value is UNSET else deepcopy(value))
    return document


def currency_of(scenario: Scenario | None) -> str:
    return str(value_at(scenario.overrides if scenario else {}, ("economics", "currency")) or "USD")
