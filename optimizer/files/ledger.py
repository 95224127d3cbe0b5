"""One rule for every reader: account for all that a file holds, and ask where two readings give different numbers.

A reader tells its `Ledger` what it saw and what it used, and the rest is named as unused. It asks by raising a
`Question` for one field of its options, which is a flag on the command line, a field in the API and a control in a
preview.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from optimizer.problems import InputError, Problem, did_you_mean, listed

ALL = "all"
_MOST_CHOICES = 200


@dataclass(frozen=True)
class Question(Problem):
    """A problem that an option answers."""

    option: str = ""
    choices: tuple[str, ...] = ()  # the answers that this file allows, where the option takes any text


def question(
    message: str,
    remedy: str,
    option: str,
    choices: Iterable[str] = (),
    *,
    file: str,
    row: int | None = None,
    field: str = "",
) -> Question:
    """`remedy` is a sentence without its full stop, since the option's flag ends it."""
    remedy = f"{remedy} (--{option.replace('_', '-')})."
    return Question(message, remedy, file, row, field, option=option, choices=tuple(choices)[:_MOST_CHOICES])


def picked(answer: str, names: Sequence[str], option: str, file: str) -> list[int]:
    """Which of `names` an answer means: one, several joined by +, or all. A number counts from 1."""
    folded = [name.casefold() for name in names]

    def place(part: str) -> int:
        if part.casefold() in folded:
            return names.index(part) if part in names else folded.index(part.casefold())
        if part.isdecimal() and 0 < int(part) <= len(names):
            return int(part) - 1
        remedy = f"{did_you_mean(part, names)} Choose from {listed(names, 12)}".lstrip()
        raise InputError([question(f"There is no {option} '{part}'.", remedy, option, names, file=file)])

    if answer.casefold() in folded:
        return [place(answer)]
    if answer.casefold() == ALL:
        return list(range(len(names)))
    return list(dict.fromkeys(place(part.strip()) for part in answer.split("+")))


def which_of(names: Sequence[str], message: str, option: str, file: str) -> InputError:
    """The question that `picked` reads the answer to."""
    remedy = f"Choose one, several joined by +, or {ALL} to add them up"
    return InputError([question(f"{message}: {listed(names, 12)}.", remedy, option, [ALL, *names], file=file)])


class Ledger:
    """The notes of one import. A `kind` is a plural, such as "sheets" or "columns"."""

    def __init__(self) -> None:
        self._notes: dict[str, None] = {}
        self._seen: dict[str, dict[str, None]] = {}
        self._used: set[tuple[str, str]] = set()

    def note(self, *sentences: str) -> None:
        """What was assumed, and on what evidence. A sentence is said once."""
        self._notes |= dict.fromkeys(sentences)

    def saw(self, kind: str, names: Iterable[str]) -> None:
        self._seen.setdefault(kind, {}).update(dict.fromkeys(names))

    def used(self, kind: str, names: Iterable[str]) -> None:
        self._used |= {(kind, name) for name in names}

    def notes(self) -> tuple[str, ...]:
        """The notes, and then all that was seen and not used."""
        unused = {
            kind: [f"'{name[:60]}'" for name in names if (kind, name) not in self._used]
            for kind, names in self._seen.items()
        }
        rest = [f"{kind.capitalize()} not used: {listed(names, 30)}." for kind, names in unused.items() if names]
        return (*self._notes, *rest)
