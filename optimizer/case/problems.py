"""What is wrong with an input, where, and what to do about it."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    message: str
    remedy: str = ""
    file: str = ""
    row: int | None = None  # as a spreadsheet or an editor numbers it
    field: str = ""
    path: tuple[str | int, ...] = ()  # the place in the JSON document, for forms and the API

    def __str__(self) -> str:
        place = ", ".join(part for part in (self.file, f"row {self.row}" if self.row else "", self.field) if part)
        return " ".join(part for part in (f"{place}:" if place else "", self.message, self.remedy) if part)


class InputError(ValueError):
    """Input that cannot be used, with every problem that was found in it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(str(problem) for problem in self.problems)
