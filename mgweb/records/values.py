"""Lists and prices as people type them: `0.15`, `0.1, 0.1, 0.3`, `16-20`, a name, or JSON."""

import json
import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django import forms
from django.core.exceptions import ValidationError

from mgweb.records.documents import require_storable
from optimizer import InputError

SEPARATOR = re.compile(r"[,;\t\r\n]")
DECIMAL_COMMAS = re.compile(r"-?\d+(,\d+)?( *[;\t\r\n]\s*-?\d+(,\d+)?)+")
SPAN = re.compile(r"(\d{1,2})(:00)?(?: *(?:[-\u2013\u2014]|to) *(\d{1,2})(:00)?)?")
MEANT_AS_NUMBER = re.compile(
    r"-?[$€£]|-?\d*[.,]\d|\d+ *([,;$€£¢%]|c\b|ct\b|cents?\b)|#|(n/?a|tbd|-|\?)$", re.IGNORECASE
)
HOURS, MONTHS = range(24), range(1, 13)
SPAN_HELP = {HOURS: "16-20 holds both ends, so it is 16:00-21:00.", MONTHS: "6-9 is June to September."}


def values_as_text(value: Any) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, list) and value and all(isinstance(item, int | float) for item in value):
        return ", ".join(str(item) for item in value)
    return json.dumps(value, ensure_ascii=False)


def values_from_text(text: str, parse: Callable[[Any], Any]) -> Any:
    """The first reading of the text that `parse` accepts. Numbers are never taken for a name."""
    items = [item.strip() for item in SEPARATOR.split(text) if item.strip()]
    readings: list[Any] = [text, items]
    if text[0] in "[{":
        try:
            readings = [json.loads(text)]
            require_storable(readings)
        except (ValueError, InputError, RecursionError):
            raise ValidationError("This starts like JSON, but is not valid JSON.") from None
    elif all(_is_number(word) for item in items for word in item.split()):
        readings = [[word for item in items for word in item.split()]]
        if not all(math.isfinite(float(word)) for word in readings[0]):
            raise ValidationError("Enter ordinary numbers.")
        if len(readings[0]) == 1:
            readings.insert(0, float(readings[0][0]))
        elif DECIMAL_COMMAS.fullmatch(text):
            readings.insert(0, text.replace(",", ".").replace(";", " ").split())
    elif all(map(SPAN.fullmatch, items)) and (cycle := cycle_of(parse)):
        readings = [list(dict.fromkeys(number for item in items for number in _spanned(item, cycle)))]
    elif MEANT_AS_NUMBER.match(text) and takes_one_number(parse):
        raise ValidationError("Enter plain numbers, without a unit or currency sign.")
    for reading in readings[:-1]:
        with suppress(ValidationError):
            return parse(reading)
    return parse(readings[-1])


def cycle_of(parse: Callable[[Any], Any]) -> range | None:
    """The hours of a day or the months of a year, if `parse` takes a list of those and no other numbers."""

    def takes(number: int) -> bool:
        try:
            return parse([number]) == [number]
        except ValidationError:
            return False

    return next((it for it in (HOURS, MONTHS) if takes(it[0]) and takes(it[-1]) and not takes(it.stop)), None)


def _spanned(text: str, cycle: range) -> list[int]:
    """`16-20` holds both ends, as `16, 17, 18, 19, 20` does. Times on the clock give the same as `16:00-21:00`."""
    first, first_on_clock, last, last_on_clock = SPAN.fullmatch(text).groups()  # type: ignore[union-attr]
    start, end = int(first), int(last or first)
    if last and (first_on_clock or last_on_clock) and cycle == HOURS and end <= 24:
        end = (end - 1) % 24
    if start not in cycle or end not in cycle:
        raise ValidationError(f"“{text}” is not within {cycle[0]} to {cycle[-1]}. {SPAN_HELP[cycle]}")
    return [cycle[(cycle.index(start) + step) % len(cycle)] for step in range((end - start) % len(cycle) + 1)]


def takes_one_number(parse: Callable[[Any], Any]) -> bool:
    try:
        parse(0.5)
    except ValidationError:
        return False
    return True


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


class ValuesFormField(forms.CharField):
    def __init__(self, *, parse: Callable[[Any], Any], blank_means: Any, **options: Any) -> None:
        self.parse, self.blank_means = parse, blank_means
        options.pop("show_hidden_initial", None)
        super().__init__(**options)
        if cycle := cycle_of(parse):
            self.help_text = f"{self.help_text} {SPAN_HELP[cycle]}"

    def prepare_value(self, value: Any) -> str:
        value = list(value) if isinstance(value, tuple) else value
        return "" if value == self.blank_means == [] else values_as_text(value)

    def clean(self, value: Any) -> Any:
        text = super().clean(value)
        return values_from_text(text, self.parse) if text else self.blank_means

    def has_changed(self, initial: Any, data: Any) -> bool:
        return super().has_changed(self.prepare_value(initial), data)
