"""A form that two people can use at once without either losing what they typed."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from django import forms
from django.db import transaction
from django.http import HttpRequest, QueryDict

from mgweb.editing.grids import RowsField
from mgweb.editing.inputs import NOT_SET, NOTHING, as_text
from mgweb.records.documents import Place
from mgweb.records.versioned import StaleRecord
from optimizer import InputError, Problem

CONFLICT = (
    "Someone else changed this while you were editing, so nothing has been saved yet. "
    "The form now holds their changes as well as yours. Check it and save again."
)


class ReadableField(forms.BoundField):
    """A field that can also be shown to those who may only read it."""

    def words(self) -> str:
        text = in_words(self.field, self.initial) or getattr(self.field, "placeholder", "")
        return f"{text} {getattr(self.field, 'unit', '')}".strip() if text not in ("", NOTHING, NOT_SET) else text

    def rows(self) -> list[list[str]]:
        columns = self.field.widget.columns
        return [[in_words(field, row.get(key)) for key, field in columns.items()] for row in self.initial or ()]


class MergingForm(forms.Form):
    """It carries the values that its user first saw, which tells their changes from those made meanwhile.

    A subclass passes its fields with their stored values, and writes them in `store`.
    """

    bound_field_class = ReadableField
    use_required_attribute = False  # the browser cannot point at a field in a closed section
    seen = forms.CharField(widget=forms.HiddenInput, required=False)

    def __init__(self, data: QueryDict | None, fields: Mapping[str, forms.Field], stored: Mapping[str, Any]) -> None:
        super().__init__(None if data is None else data.copy(), initial=dict(stored))
        self.fields.update(fields)
        self._current = {name: self._stored_text(name) for name in fields}
        self.initial["seen"] = json.dumps(self._current)
        self._theirs: list[str] = []
        self._clashes: list[str] = []
        if self.is_bound and stored:
            self._merge()

    def prepare(self) -> None:
        """Do what is slow, such as checking a whole case, before `store` holds up other writers. Writes nothing."""

    def store(self) -> Any:
        """Write `cleaned_data` and return the record. May raise `InputError`, which undoes the writing."""
        raise NotImplementedError

    def place_of(self, problem: Problem) -> Place:
        """A problem's path, starting at the name of one of this form's fields if it lies in one."""
        return problem.path

    def save(self) -> Any:
        """The saved record, or None with the reasons marked on the form."""
        if not self.is_valid():
            return None
        try:
            self.prepare()
            with transaction.atomic():
                return self.store()
        except InputError as error:
            self.add_problems(error.problems)
        except StaleRecord:
            self.add_error(None, "Someone else saved at the same moment, so nothing has been saved yet. Save again.")
        return None

    def add_problems(self, problems: Iterable[Problem]) -> None:
        for problem in problems:
            name, *within = self.place_of(problem) or [""]
            field, message = self.fields.get(str(name)), advice(problem)
            if isinstance(field, RowsField) and within and isinstance(within[0], int):
                message = field.mark(within[0], str(within[1]) if within[1:] else "", message)
            self.add_error(str(name) if field else None, message)

    def clean(self) -> None:
        if self._theirs:
            labels = ", ".join(str(self.fields[name].label) for name in self._theirs)
            self.add_error(None, f"{CONFLICT} They changed: {labels}.")
        for name in self._clashes:
            theirs = in_words(self.fields[name], self[name].initial)[:400]
            self.add_error(
                name, f"Someone else saved {f'“{theirs}”' if theirs else 'no value'} here. Save again to replace it."
            )

    def _stored_text(self, name: str) -> list[str]:
        field = self.fields[name]
        shown = field.widget.format_value(field.prepare_value(self.get_initial_for_field(field, name)))
        return _comparable(shown if isinstance(shown, list) else [shown])

    def _merge(self) -> None:
        data: Any = self.data
        try:
            seen = dict(json.loads(data.get("seen", "")))
        except (ValueError, TypeError, RecursionError):
            seen = {}
        for name, current in self._current.items():
            typed, first = _comparable(data.getlist(name)), seen.get(name, [])
            if current in (first, typed):
                continue
            self._theirs.append(name)
            if typed == first:
                data.setlist(name, current)
            else:
                self._clashes.append(name)
        data["seen"] = self.initial["seen"]


def in_words(field: forms.Field, value: Any) -> str:
    """A stored value as its field shows it."""
    if isinstance(field, RowsField):
        return "; ".join(" ".join(row.values()).strip() for row in json.loads(field.prepare_value(value)))
    shown = field.prepare_value(value)
    if value is None or not hasattr(field, "choices"):
        return as_text(shown)
    labels = {str(choice): str(label) for choice, label in field.choices}
    return ", ".join(labels.get(str(each), str(each)) for each in (shown if isinstance(shown, list) else [shown]))


def posted(request: HttpRequest) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


def advice(problem: Problem) -> str:
    return f"{problem.message} {problem.remedy}".strip()


def _comparable(values: Iterable[Any]) -> list[str]:
    return sorted(text for value in values if (text := str(value or "").replace("\r\n", "\n")))
