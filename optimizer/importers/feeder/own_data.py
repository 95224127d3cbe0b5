"""A planner's own tariff and profiles, put into a case in place of those that it has."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from optimizer.case import Case, InputError, Problem, parse_case
from optimizer.case.day_calendar import ANY_YEAR
from optimizer.importers.default_notes import restated
from optimizer.importers.origins import notes_without, profile_origin, tariff_origin
from optimizer.importers.profiles import ProfileOptions, load_shares, output_shares, read_profile
from optimizer.importers.urdb import read_tariff
from optimizer.importers.weather import is_weather, read_weather
from optimizer.problems import listed, refuse

File = tuple[bytes, str]  # its content and its name

_FLAGS_ADVICE = "The profile command has these flags; import the file that it writes."


def with_own_data(case: Case, tariff: File | None, profiles: Mapping[str, File]) -> Case:
    """Profiles are laid on the case's calendar, and its days are chosen afresh from its year."""
    document, notes = case.model_dump(), notes_without(case, [*profiles, None] if tariff else profiles)
    if tariff:
        imported = read_tariff(*tariff)
        document["tariff"] = imported.tariff.model_dump()
        notes.append(" ".join([tariff_origin(imported.name, tariff[1]), *imported.notes]))
    if profiles and case.year is None:
        document["year"] = {"year": ANY_YEAR, "profiles": {}, "peaks": {}}
    uses = _uses(document)
    for name, file in profiles.items():
        if name not in uses:
            refuse(f"Nothing in the case uses a profile '{name}'.", f"Use one of {listed(uses, 20)}.", file=file[1])
        try:
            read_notes = _put_profile(document["year"], name, uses[name], file)
        except InputError as error:
            raise InputError(_with_advice(problem) for problem in error.problems) from None
        notes.append(" ".join([profile_origin(name, file[1]), *read_notes]))
    return restated(parse_case(document | {"notes": notes, "days": [] if document["year"] else document["days"]}))


def _with_advice(problem: Problem) -> Problem:
    return replace(problem, remedy=f"{problem.remedy} {_FLAGS_ADVICE}") if "(--" in problem.remedy else problem


def _uses(document: dict[str, Any]) -> dict[str, str]:
    prices = [document["tariff"][key] for key in ("import_per_kwh", "export_per_kwh")]
    return {
        **{load["profile"]: "load" for load in document["loads"]},
        **{unit["profile"]: "generation" for unit in (*document["renewables"], *document["solar"].values())},
        **{price: "price" for price in prices if isinstance(price, str)},
    }


def _put_profile(year: dict[str, Any], name: str, use: str, file: File) -> tuple[str, ...]:
    options, peaks = ProfileOptions(year=year["year"]), None
    values: np.ndarray
    if use == "load":
        profile = read_profile(*file, options)
        values, peaks = load_shares(profile, file[1])
        notes = [f"Its highest hour, {profile.hourly_mean.max():,.6g} kW, stands for each load's own peak."]
    elif use == "price":
        profile = read_profile(*file, options, kind="price")
        values, notes = profile.hourly_mean, []
    else:
        weather = is_weather(*file)
        profile = read_weather(*file, year=year["year"]) if weather else read_profile(*file, options, kind="generation")
        values, notes = output_shares(profile, file[1])
    year["profiles"][name] = values.round(8).tolist()
    year["peaks"].pop(name, None)
    if peaks is not None:
        year["peaks"][name] = peaks.round(8).tolist()
    advice = [_FLAGS_ADVICE] if any("(--" in note for note in profile.notes) else []
    return (*profile.notes, *advice, *notes)
