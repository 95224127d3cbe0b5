"""Working with case documents and their parts, which are plain JSON."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from optimizer import InputError, Problem

Document = dict[str, Any]
Place = tuple[str | int, ...]

UNSTORABLE_CHARACTER = re.compile("[\x00\ud800-\udfff]")
LARGEST_INTEGER = 2**63 - 1
MOST_PROBLEMS = 100
MAX_NESTING = 32
TOO_DEEP = f"The JSON is nested more than {MAX_NESTING} levels deep."


def merge(base: Mapping[str, Any], overrides: Mapping[str, Any]) -> Document:
    """Apply a JSON merge patch (RFC 7386): objects merge, null removes, and anything else replaces."""
    merged = dict(base)
    for key, value in overrides.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            merged[key] = merge(merged[key] if isinstance(merged.get(key), Mapping) else {}, value)
        else:
            merged[key] = value
    return merged


def value_at(document: Any, place: Place) -> Any:
    """The value at a place, or None if the document has nothing there."""
    for key in place:
        document = document.get(key) if isinstance(document, Mapping) else None
    return document


def put(document: Document, place: tuple[str, ...], value: Any) -> None:
    for key in place[:-1]:
        document = document.setdefault(key, {})
    document[place[-1]] = value


def dotted(place: Place) -> str:
    return ".".join(str(key) for key in place)


def require_storable(document: Any) -> None:
    """Refuse what PostgreSQL cannot hold, on every database, so that data can always move between them."""
    if problems := list(islice(_unstorable(document, ()), MOST_PROBLEMS)):
        raise InputError(problems)


def _unstorable(value: Any, place: Place) -> Iterator[Problem]:
    def problem(message: str, remedy: str) -> Problem:
        return Problem(message, remedy, field=dotted(place), path=place)

    if isinstance(value, float):
        if not math.isfinite(value):
            yield problem("This is not a finite number.", "Give an ordinary number.")
    elif isinstance(value, str):
        if UNSTORABLE_CHARACTER.search(value):
            yield problem("The text holds a NUL or half of a Unicode character.", "Remove it.")
    elif isinstance(value, int):
        if abs(value) > LARGEST_INTEGER:
            yield problem("This whole number is too large to store.", "Give a smaller one.")
    elif len(place) >= MAX_NESTING and isinstance(value, Mapping | list | tuple):
        yield problem(TOO_DEEP, "No input needs that many.")
    elif isinstance(value, Mapping):
        for key, item in value.items():
            yield from list(_unstorable(key, place)) or _unstorable(item, (*place, key))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from _unstorable(item, (*place, index))
