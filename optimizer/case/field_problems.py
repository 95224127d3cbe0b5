"""What is wrong with single fields, in a planner's words, and what is left of a document without those fields."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Annotated, Any, get_args, get_origin

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from optimizer.fields import Record, is_record, value_type
from optimizer.problems import Problem, did_you_mean, listed

Path = tuple[str | int, ...]

_BOUNDS = {
    "greater_than": ("gt", "too small", "more than {}"),
    "greater_than_equal": ("ge", "too small", "{} or more"),
    "less_than": ("lt", "too large", "less than {}"),
    "less_than_equal": ("le", "too large", "{} or less"),
    "multiple_of": ("multiple_of", "not allowed", "a multiple of {}"),
}
# By the first word or two of pydantic's error type.
_WORDING = {
    "finite_number": ("{} is not a finite number.", "Enter a number."),
    "float": ("{} is not a number.", "Enter a plain number, without a unit."),
    "int": ("{} is not a whole number.", "Enter a whole number."),
    "bool": ("{} is neither true nor false.", "Enter true or false."),
    "date": ("{} is not a date.", "Write it as 2025-01-31."),
    "string_too_short": ("The name is empty.", "Enter a name."),
    "string_too_long": ("The name is too long.", "Use at most 200 characters."),
    "string_pattern_mismatch": ("{} holds a line break or another control character.", "Remove it."),
    "string": ("{} is not text.", "Enter text, in quotes."),
    "tuple": ("{} is not a list.", "Give a list in square brackets."),
    "too_short": ("The list is empty.", "Give at least one entry, or leave it out."),
    "dict": ("{} is not a section.", "Give keys with their values."),
    "model": ("{} is not a section.", "Give keys with their values."),
}


def path_text(path: Path) -> str:
    """A path as JSON tools write it: `branches[3].r_ohm`."""
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path).removeprefix(".")


def field_problems(model: type[Record], error: ValidationError) -> Iterator[Problem]:
    """One problem for each field that `model` refused, with its path but no file yet."""
    by_path: dict[Path, tuple[ErrorDetails, Any]] = {}
    for details in error.errors(include_url=False):
        path, owner = _follow(model, details["loc"])
        # A field of several forms fails once for each. The deepest failure is about the form that was meant.
        if path not in by_path or len(details["loc"]) > len(by_path[path][0]["loc"]):
            by_path[path] = details, owner
    misspelt = {
        (*path[:-1], name)
        for path, (details, owner) in by_path.items()
        if details["type"] == "extra_forbidden"
        for name in owner.model_fields
        if f"'{name}'" in did_you_mean(str(path[-1]), owner.model_fields)
    }
    for path, (details, owner) in by_path.items():
        if details["type"] != "missing" or path not in misspelt:
            yield Problem(*_describe(details, owner, path), path=path)


def _follow(model: type[Record], location: Path) -> tuple[Path, Any]:
    """The part of pydantic's location that is a path in the document, and the record that holds its last field."""
    kind: Any = model
    owner = model
    for depth, step in enumerate(location):
        if is_record(kind):
            owner = kind
            if step not in kind.model_fields:
                return location[: depth + 1], owner
            kind = value_type(kind.model_fields[step].annotation)
        elif get_origin(kind) in (tuple, dict) and step != "[key]":
            kind = value_type(get_args(kind)[get_origin(kind) is dict])
        else:
            return location[:depth], owner
    return location, owner


def _describe(details: ErrorDetails, owner: type[Record], path: Path) -> tuple[str, str]:
    kind, value, context = details["type"], details["input"], details.get("ctx", {})
    shown = _shown(value)
    field = owner.model_fields.get(str(path[-1])) if path else None
    if kind == "extra_forbidden":
        known = owner.model_fields
        return f"'{path[-1]}' is not a known key.", did_you_mean(str(path[-1]), known) or f"Use {listed(known, 30)}."
    if kind == "missing" or (value is None and field):
        if field and field.description:
            return "The value is missing.", f"Enter it: {field.description[0].lower()}{field.description[1:]}"
        section: Any = value_type(field.annotation) if field else None
        keys = [key for key, item in section.model_fields.items() if item.is_required()] if is_record(section) else []
        return "This is missing.", f"Add it, with {listed(keys)}." if keys else "Add it."
    if path == ("format",):
        return f"Format {shown} is not one that this version reads.", "Use format 1, or update the program."
    if kind in _BOUNDS:
        key, verdict, wanted = _BOUNDS[kind]
        if value != value:
            return "nan is not a finite number.", "Enter a number."
        verdict = "negative" if context[key] == 0 and str(value).startswith("-") else verdict
        is_share = field is not None and field.json_schema_extra == {"unit": "share"} and verdict == "too large"
        hint = " It is a share: 0.05 for 5 %." if is_share else ""
        return f"{shown} is {verdict}.", f"Enter {wanted.format(f'{context[key]:,.10g}')}.{hint}"
    if kind == "literal_error":
        return f"{shown} is not one of the choices.", f"Use {context['expected']}."
    message, remedy = _WORDING.get(kind) or _WORDING.get(kind.partition("_")[0], ("{} is not valid.", details["msg"]))
    return message.format(shown), remedy


def _shown(value: object) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "A section" if isinstance(value, Mapping) else "A list"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, str):
        return repr(value[:60])
    return "An empty value" if value is None else str(value)[:60]


def salvage(annotation: Any, value: Any) -> Any:
    """The value with None in place of whatever is invalid or missing, so that the rest can still be checked."""
    kind = value_type(annotation)
    if is_record(kind):
        if isinstance(value, kind):
            return value
        given = value if isinstance(value, Mapping) else {}
        return kind.model_construct(**{name: _salvage_field(kind, name, given) for name in kind.model_fields})
    if get_origin(kind) is dict:
        items = value.items() if isinstance(value, Mapping) else ()
        return {str(key).strip(): salvage(get_args(kind)[1], item) for key, item in items}
    if get_origin(kind) is tuple and is_record(get_args(kind)[0]):
        return tuple(salvage(get_args(kind)[0], row) for row in value) if isinstance(value, list | tuple) else ()
    try:
        return _adapter(annotation).validate_python(value)
    except ValidationError:
        return None


def _salvage_field(model: type[Record], name: str, given: Mapping[str, Any]) -> Any:
    field = model.model_fields[name]
    if not field.is_required() and given.get(name) is None:
        return field.get_default()
    return salvage(_constrained(model, name), given.get(name))


@cache
def _constrained(model: type[Record], name: str) -> Any:
    field = model.model_fields[name]
    return Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation, config=ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True))
