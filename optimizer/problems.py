"""What is wrong with an input, where, and what to do about it."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NoReturn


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


def refuse(
    message: str, remedy: str, *path: str | int, file: str = "", row: int | None = None, field: str = ""
) -> NoReturn:
    """Stop at a problem that leaves nothing further to check."""
    raise InputError([Problem(message, remedy, file, row, field, path)]) from None


def listed(names: Iterable[object], most: int = 6) -> str:
    """Names for a message, cut short where there are many."""
    every = [str(name) for name in names]
    return ", ".join(every[:most]) + (f" and {len(every) - most:,} more" if len(every) > most else "")


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A question that offers the nearest known name, or nothing if none is near."""
    by_folded = {candidate.casefold().lstrip("0"): candidate for candidate in known}
    wanted = name[:200].casefold().lstrip("0")
    nearest = [wanted] if wanted in by_folded else difflib.get_close_matches(wanted, by_folded, n=1, cutoff=0.7)
    return f"Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def counted(number: int, one: str, several: str = "") -> str:
    return f"{number:,} {one if number == 1 else several or one + 's'}"
