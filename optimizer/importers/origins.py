"""The sentences that name the file from which a tariff or a profile came, in a case's notes or a record's source."""

from collections.abc import Iterable, Sequence

from optimizer.case import Case

_TARIFF = "The tariff is "
_PROFILE = "The profile '"
_LOAD_SHAPES = ("Load shapes are ", "The feeder's own load shapes ")


def tariff_origin(name: str, file: str) -> str:
    return f"{_TARIFF}from {file}." if name == file else f"{_TARIFF}{name}, from {file}."


def profile_origin(name: str, file: str) -> str:
    return f"{_PROFILE}{name}' is from {file}."


def origin_of_tariff(lines: Iterable[str]) -> str:
    return next((line for line in lines if line.startswith(_TARIFF) and " from " in line), "")


def origin_of_profile(lines: Iterable[str], name: str) -> str:
    openings = (f"{_PROFILE}{name}' is from ", f"'{name}' is imported from ")  # the second is version 1.0.0's
    return next((line for line in lines if line.startswith(openings)), "")


def profiles_used(case: Case) -> list[str]:
    prices = [price for price in (case.tariff.import_per_kwh, case.tariff.export_per_kwh) if isinstance(price, str)]
    named = [row.profile for rows in (case.loads, case.renewables, case.solar.values()) for row in rows]
    return list(dict.fromkeys([*named, *prices]))


def origins_in(lines: Sequence[str], case: Case) -> dict[str | None, str]:
    """For each of the case's profiles, and under None for its tariff, the line that names its file."""
    found: dict[str | None, str] = {name: origin_of_profile(lines, name) for name in profiles_used(case)}
    found[None] = origin_of_tariff(lines)
    return {subject: line for subject, line in found.items() if line}


def notes_without(case: Case, replaced: Iterable[str | None]) -> list[str]:
    """The case's notes, less those on where these profiles, or for None the tariff, used to come from."""
    origins, gone = origins_in(case.notes, case), set(replaced)
    stale = {origins.get(subject) for subject in gone}
    all_loads = gone >= {load.profile for load in case.loads}
    return [note for note in case.notes if note not in stale and not (all_loads and note.startswith(_LOAD_SHAPES))]
