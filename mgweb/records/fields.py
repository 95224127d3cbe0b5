"""Model and form fields made from the case's declarations, so that meaning, unit and range are stated once."""

import datetime
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args, get_origin

import pydantic
import pydantic_core
from django import forms
from django.core import validators
from django.core.exceptions import ValidationError
from django.db import models
from django.utils.functional import cached_property

from mgweb.records.labels import choice_label, label_for
from mgweb.records.values import ValuesFormField
from optimizer.case.phases import Phases, PhaseSet
from optimizer.fields import Name, value_type

NAME_LENGTH = 200
NO_PHASES = "Enter phases by their letters, such as ABC, CA or B, or for a split-phase service: split, leg1 or leg2."
CONVERSION = pydantic.ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


class AboveValidator(validators.BaseValidator):
    message = "Ensure this value is greater than %(limit_value)s."

    def compare(self, value: float, limit: float) -> bool:
        return value <= limit


class BelowValidator(validators.BaseValidator):
    message = "Ensure this value is less than %(limit_value)s."

    def compare(self, value: float, limit: float) -> bool:
        return value >= limit


RULES = {
    "ge": validators.MinValueValidator,
    "le": validators.MaxValueValidator,
    "gt": AboveValidator,
    "lt": BelowValidator,
    "multiple_of": validators.StepValueValidator,
}


class CaseField(models.Field):
    """A column that holds one value of a case."""

    place: tuple[str, ...]  # within the document that the model stands for
    annotation: Any
    unit: str

    def deconstruct(self) -> Any:
        """As a plain Django field: migrations stay fixed when the case's wording or ranges change."""
        name, _, args, options = super().deconstruct()
        kept = {key: value for key, value in options.items() if key in ("null", "default", "max_length")}
        return name, f"django.db.models.{self.get_internal_type()}", args, kept

    def formfield(self, *args: Any, **kwargs: Any) -> Any:
        field: Any = super().formfield(*args, **{"validators": self.validators, **kwargs})
        field.unit = self.unit
        return field


class NumberField(CaseField, models.FloatField):
    def to_python(self, value: Any) -> Any:
        return _convert(float, value, "Enter a number.")


class CountField(CaseField, models.BigIntegerField):
    def to_python(self, value: Any) -> Any:
        return _convert(int, value, "Enter a whole number.")


class TextField(CaseField, models.CharField):
    def to_python(self, value: Any) -> Any:
        refusal = f"Enter a name of up to {NAME_LENGTH} characters, on one line."
        return value if value == "" else _convert(Name, value, refusal)

    def get_prep_value(self, value: Any) -> Any:
        return value if value is None else str(value)  # looking for a text that is no name finds nothing, not an error


class PhasesField(TextField):
    def to_python(self, value: Any) -> Any:
        return value if value == "" else _convert(Phases, value, NO_PHASES)


class FlagField(CaseField, models.BooleanField):
    def to_python(self, value: Any) -> Any:
        return _convert(bool, value, "Enter yes or no.")


class DateField(CaseField, models.DateField):
    pass


CONVERTED: tuple[Any, ...] = (float, int, bool, Name, Phases)
ADAPTERS = {kind: pydantic.TypeAdapter[Any](kind, config=CONVERSION) for kind in CONVERTED}


def _convert(kind: Any, value: Any, refusal: str) -> Any:
    """As the case converts. Django alone would cut 2.5 customers to 2."""
    try:
        return None if value is None else ADAPTERS[kind].validate_python(value)
    except pydantic.ValidationError:
        raise ValidationError(refusal) from None


class ValuesField(CaseField, models.JSONField):
    """A list, or a value that takes several forms, such as a price."""

    @cached_property
    def adapter(self) -> pydantic.TypeAdapter:
        return pydantic.TypeAdapter(self.annotation | None, config=CONVERSION)

    def to_python(self, value: Any) -> Any:
        try:
            return self.adapter.dump_python(self.adapter.validate_python(value), mode="json")
        except pydantic.ValidationError:
            raise ValidationError(f"This value does not fit. {self.help_text}") from None

    def formfield(self, *args: Any, **kwargs: Any) -> Any:
        options = {"form_class": ValuesFormField, "parse": self.to_python, "blank_means": self.get_default(), **kwargs}
        field: Any = models.Field.formfield(self, **options)
        field.unit = self.unit
        return field


COLUMNS: dict[Any, type[CaseField]] = {
    float: NumberField,
    int: CountField,
    str: TextField,
    bool: FlagField,
    datetime.date: DateField,
}


def model_field(record: type[pydantic.BaseModel], key: str, **options: Any) -> CaseField:
    """The column for a record's field. `key` may reach into sections, as in `islanding.duration_gev.shape`."""
    place = tuple(key.split("."))
    kind: Any = record
    optional = False
    for step in place:
        owner, info = kind, kind.model_fields[step]
        kind = value_type(info.annotation)
        optional |= info.default is None
    unit = info.json_schema_extra["unit"] if info.json_schema_extra else ""
    label = options.pop("label", None) or label_for(place[-1], owner)
    rules = [RULES[name](getattr(rule, name)) for rule in info.metadata for name in RULES if hasattr(rule, name)]
    derived: dict[str, Any] = {
        "verbose_name": label,
        "help_text": info.description or "",
        "validators": rules,
        "null": optional,
        "blank": optional or kind is bool,
    }
    column: Any = PhasesField if kind == PhaseSet else None
    if get_origin(kind) is Literal:
        derived["choices"] = [(choice, choice_label(choice)) for choice in get_args(kind)]
        kind = str
    if kind is str:
        derived["max_length"] = NAME_LENGTH
    column = column or COLUMNS.get(kind, ValuesField)
    if not info.is_required() and info.default is not None:
        derived["default"] = info.default
        if column is ValuesField:
            derived["default"] = partial(json.loads, pydantic_core.to_json(info.default).decode())
            derived["blank"] = True
    field = column(**{**derived, **options})
    field.place, field.annotation, field.unit = place, info.annotation, unit
    return field


def form_field(record: type[pydantic.BaseModel], key: str, **options: Any) -> forms.Field:
    """A form field for any field of the case, with its label, help, range and default."""
    field = model_field(record, key)
    field.set_attributes_from_name(field.place[-1])
    return field.formfield(**options)


@dataclass(frozen=True)
class _Declared:
    """Stands in a model's body until Django hands it the model."""

    contribute_to_class: Callable[[Any, str], None]


def declared(key: str = "", *, record: type[pydantic.BaseModel] | None = None, **options: Any) -> Any:
    """In a model's body: the column for the field of this name, or `key`, in the model's `declaration`."""

    def add_column(model: Any, name: str) -> None:
        model.add_to_class(name, model_field(record or model.declaration, key or name, **options))

    return _Declared(add_column)


def other_columns(record: type[pydantic.BaseModel] | None = None) -> Any:
    """In a model's body: a column for each field of its `declaration`, or of `record`, that has none above.

    mypy does not see these, so a column that code reads by name is `declared` on its own line.
    """

    def add_columns(model: Any, _: str) -> None:
        taken = {field.place[-1] if isinstance(field, CaseField) else field.name for field in model._meta.local_fields}
        for name in (record or model.declaration).model_fields:
            if name not in taken:
                declared(record=record).contribute_to_class(model, name)

    return _Declared(add_columns)


def copy_name(name: str) -> str:
    return f"{name[:190]} (copy)"
