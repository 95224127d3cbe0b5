"""A user's names and words, as an OpenDSS script can hold them."""

import re
from collections.abc import Iterable
from itertools import count


def dss_names(names: Iterable[str]) -> dict[str, str]:
    """A distinct name for each that OpenDSS, which ignores letter case and splits at dots and spaces, keeps whole."""
    renamed: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(set(names), key=lambda name: (plain(name) != name, name)):
        candidates = (plain(name) if number == 1 else f"{plain(name)}_{number}" for number in count(1))
        renamed[name] = next(candidate for candidate in candidates if candidate.lower() not in taken)
        taken.add(renamed[name].lower())
    return renamed


def plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)


def comment(text: str) -> str:
    return "! " + text.encode("ascii", "backslashreplace").decode()
