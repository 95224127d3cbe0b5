"""Form fields for the case's values. All of them are text, so that a form and a table cell read the same words."""

import json
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString
from django.utils.text import capfirst

from mgweb.records.fields import CaseField, CountField, FlagField, NumberField, PhasesField, ValuesField
from mgweb.records.values import SEPARATOR, ValuesFormField, values_as_text
from mgweb.ui.formats import SYMBOLS
from optimizer.case.phases import SPLIT_PHASE
from optimizer.files.tables.numbers import is_ambiguous, parse_number

NOTHING = "none"
NOT_SET = "not set"
UNSET_CHOICE = ("", "–")


def as_text(value: Any) -> str:
    """A value as a person would type it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if isinstance(value, list | tuple):
        words = [as_text(item) for item in value if isinstance(item, str | int | float)]
        is_plain = len(words) == len(value) and not any(SEPARATOR.search(word) or word[:1] in "[{" for word in words)
        return ", ".join(words) if is_plain and words != [NOTHING] else json.dumps(value, ensure_ascii=False)
    return values_as_text(value)


class TypedInput(forms.TextInput):
    """Not a number input, which drops what it cannot read and changes under the mouse wheel."""

    def __init__(self, attrs: dict[str, Any] | None = None, suggestions: Iterable[str] = ()) -> None:
        super().__init__({"autocomplete": "off", **(attrs or {})})
        self.suggestions = list(suggestions)

    def format_value(self, value: Any) -> str | None:
        return as_text(value) or None

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        if not self.suggestions:
            return super().render(name, value, attrs, renderer)
        options = format_html_join("", '<option value="{}">', ((text,) for text in self.suggestions))
        field = super().render(name, value, {**(attrs or {}), "list": f"{name}-suggestions"}, renderer)
        return format_html('{}<datalist id="{}-suggestions">{}</datalist>', field, name, options)


class NumberInput(forms.FloatField):
    """A number as people write it: 1,500,000 or 1,5, and 5 % for a share."""

    unit = ""

    def to_python(self, value: Any) -> Any:
        text = str("" if value is None else value).strip()
        if not text:
            return None
        if "," in text and is_ambiguous(text):
            raise ValidationError(
                f"This could be read two ways. Enter {text.replace(',', '')} or {text.replace(',', '.')}."
            )
        is_percent = self.unit == "share" and text.endswith("%")
        number = parse_number(text[:-1].strip() if is_percent else text)
        if number is None:
            raise ValidationError("Enter a number, without its unit." if self.unit else "Enter a number.")
        return float(Decimal(repr(number)) / 100) if is_percent else number

    def run_validators(self, value: Any) -> None:
        try:
            super().run_validators(value)
        except ValidationError as error:
            if self.unit == "share" and 1 < value <= 100:
                raise ValidationError(f"{error.messages[0]} For a percentage, enter {as_text(value)} %.") from None
            raise


class CountInput(NumberInput):
    def to_python(self, value: Any) -> Any:
        number = super().to_python(value)
        if number is not None and not number.is_integer():
            raise ValidationError("Enter a whole number.")
        return number if number is None else int(number)


class YesNoField(forms.TypedChoiceField):
    def __init__(self, may_be_unset: bool = False, **options: Any) -> None:
        choices = [UNSET_CHOICE] * may_be_unset + [("yes", "Yes"), ("no", "No")]
        super().__init__(choices=choices, coerce=lambda text: text == "yes", empty_value=None, **options)

    def prepare_value(self, value: Any) -> str:
        return as_text(value)


class PhasesInput(forms.CharField):
    """Read as the case reads them, and shown in capitals."""

    def __init__(self, *, column: PhasesField, **options: Any) -> None:
        self.column = column
        offered = [self.prepare_value(phases) for phases, _ in column.choices or ()]
        super().__init__(widget=TypedInput(suggestions=offered), empty_value=None, **options)

    def prepare_value(self, value: Any) -> str:
        return value if value in SPLIT_PHASE else as_text(value).upper()

    def to_python(self, value: Any) -> Any:
        return self.column.to_python(super().to_python(value))


class ListField(ValuesFormField):
    """Where unset and empty differ, the empty list is written as “none”."""

    def __init__(self, *, column: ValuesField, **options: Any) -> None:
        self.may_be_unset = column.null
        super().__init__(parse=column.to_python, blank_means=None, **options)

    def prepare_value(self, value: Any) -> str:
        return NOTHING if self.may_be_unset and value in ([], ()) else as_text(value)

    def clean(self, value: Any) -> Any:
        return super().clean("[]" if self.may_be_unset and str(value).strip().lower() == NOTHING else value)


def input_for(column: CaseField, currency: str = "USD", suggestions: Iterable[str] = ()) -> forms.Field:
    """The field for a column, in a currency. Left empty, it stands for the column's default."""
    options: dict[str, Any] = {
        "label": capfirst(column.verbose_name),
        "help_text": column.help_text,
        "required": not (column.blank or column.has_default()),
        "initial": column.get_default() if column.has_default() else None,
    }
    attrs = {"placeholder": as_text(options["initial"])}
    field: Any
    if isinstance(column, FlagField):
        field = YesNoField(column.null, **options)
    elif isinstance(column, PhasesField):
        field = PhasesInput(column=column, **options)
    elif column.choices:
        field = forms.ChoiceField(choices=column.get_choices(column.null, [UNSET_CHOICE]), **options)
    elif isinstance(column, ValuesField):
        field = ListField(column=column, widget=TypedInput(attrs, suggestions), **options)
    elif isinstance(column, NumberField | CountField):
        reader = CountInput if isinstance(column, CountField) else NumberInput
        field = reader(widget=TypedInput(attrs | {"data-number": ""}), validators=column.validators, **options)
    else:
        field = column.formfield(widget=TypedInput(attrs, suggestions), show_hidden_initial=False, **options)
    field.unit = column.unit.replace("$", SYMBOLS.get(currency, currency))
    return field


def name_input(help_text: str = "") -> forms.CharField:
    return forms.CharField(label="Name", max_length=200, help_text=help_text)


def prose_input(label: str, help_text: str = "") -> forms.CharField:
    return forms.CharField(label=label, required=False, help_text=help_text, widget=forms.Textarea({"rows": 2}))


def bus_input(label: str, help_text: str) -> forms.CharField:
    """A bus by name, since a list of thousands is no way to choose. The page offers them in `#bus-names`."""
    return forms.CharField(label=label, help_text=help_text, strip=False, widget=TypedInput({"list": "bus-names"}))
