"""How an input is declared: once, with its meaning, unit and range. Forms and the reference page derive from it."""

from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")
]


class Record(BaseModel):
    """An immutable part of a case, which refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


def declare(meaning: str, unit: str = "", **rules: Any) -> Any:
    """A field with its help text and unit. In a unit, `$` stands for the case's currency."""
    return Field(description=meaning, json_schema_extra={"unit": unit}, **rules)


def value_type(annotation: Any) -> Any:
    """A field's type without its constraints, and without None if it is optional."""
    if get_origin(annotation) is Annotated:
        return value_type(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        options = [option for option in get_args(annotation) if option is not NoneType]
        if len(options) == 1:
            return value_type(options[0])
    return annotation


def is_record(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, Record)
