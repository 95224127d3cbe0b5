"""How an input is declared: once, with its meaning, unit and range. Forms and the reference page derive from it."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

Name = Annotated[str, StringConstraints(min_length=1, max_length=200)]


class Record(BaseModel):
    """An immutable part of a case, which refuses unknown keys, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def declare(meaning: str, unit: str = "", **rules: Any) -> Any:
    """A field with its help text and unit. In a unit, `$` stands for the case's currency."""
    return Field(description=meaning, json_schema_extra={"unit": unit}, **rules)
