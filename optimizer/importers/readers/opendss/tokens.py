"""The words of an OpenDSS script."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_CLOSERS = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_VALUE = r""" "[^"]*"? | '[^']*'? | \([^)]*\)? | \[[^\]]*\]? | \{[^}]*\}? | (?:(?!//)[^\s,=!])+ """
_PARAMETER = re.compile(rf"[\s,]* ({_VALUE}) (?: \s*(=)\s* ({_VALUE})? )?", re.VERBOSE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


class Parameter(NamedTuple):
    name: str  # in lower case; empty where its position gives its meaning
    value: str
    quote: str = ""  # the opening quote or bracket, which makes the value a list or a calculation

    def quoted(self) -> str:
        return f"{self.quote}{self.value}{_CLOSERS.get(self.quote, '')}"


def parameters(line: str) -> list[Parameter]:
    """The `name=value` pairs and bare values of a line, up to its comment."""
    line = _CONTROL.sub(" ", line).strip()
    if line.startswith("~"):
        line = f"~ {line[1:]}"
    found: list[Parameter] = []
    position = 0
    while match := _PARAMETER.match(line, position):
        position = match.end()
        name, value = (match[1], match[3] or "") if match[2] else ("", match[1])
        quote = value[:1] if value[:1] in _CLOSERS else ""
        value = value[1:].removesuffix(_CLOSERS[quote]) if quote else value
        found.append(Parameter(name.lower(), value.strip(), quote))
    return found


def statements(text: str) -> Iterator[tuple[int, list[Parameter]]]:
    """Each line that says anything, with its number."""
    in_comment = False
    for number, line in enumerate(text.split("\n"), start=1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif found := parameters(line):
            yield number, found


def expand(abbreviation: str, names: list[str]) -> str | None:
    """The name that the engine would take: an exact match, or else the first that starts this way."""
    if abbreviation in names:
        return abbreviation
    return next((name for name in names if abbreviation and name.startswith(abbreviation)), None)
