"""New whole-year profiles, joined with those that a scenario already has."""

from collections import Counter
from collections.abc import Collection
from statistics import fmean
from typing import Any

import numpy as np

from mgweb.data_imports.drafts import DataUpload
from mgweb.feeders.rows import read_rows
from mgweb.records.documents import Document
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import case_document
from optimizer.calendars import dates_of, move_days
from optimizer.case.coordinates import positions_on_earth
from optimizer.importers.solar import estimate_solar
from optimizer.importers.typical import ANY_POSITION, SHAPE_CREDIT, SHAPES, typical_shape
from optimizer.problems import listed

Hours = tuple[np.ndarray, np.ndarray | None]  # each hour's mean, and its highest value if that is known


def profiles_in_use(scenario: Scenario | None) -> dict[str, str]:
    """What each profile that a scenario names stands for: `generation`, `price`, or the customer class of its loads."""
    if scenario is None:
        return {}
    document = case_document(scenario)
    prices = [document.get("tariff", {}).get(key) for key in ("import_per_kwh", "export_per_kwh")]
    units = [*document.get("renewables", ()), *document.get("solar", {}).values()]
    classes = Counter((load["profile"], load["customer_class"]) for load in document.get("loads", ()))
    uses: dict[str, str] = {}
    for (profile, customer_class), _ in classes.most_common():
        uses.setdefault(profile, customer_class if customer_class in SHAPES else "commercial")
    for unit in units:
        uses.setdefault(unit.get("profile"), "generation")
    return uses | {price: "price" for price in prices if isinstance(price, str)}


def position_of(scenario: Scenario | None) -> tuple[float, float] | None:
    if scenario is None:
        return None
    points = positions_on_earth(read_rows(scenario.feeder, "buses"), scenario.feeder.coordinate_system).values()
    return (fmean(north for _, north in points), fmean(east for east, _ in points)) if points else None


def joined_year(new: dict[str, Hours], year: int, upload: DataUpload) -> tuple[Document, list[str]]:
    """The `year` of a case with the new profiles, the old set's, and stand-ins for what the scenario would lack."""
    uses = profiles_in_use(upload.scenario)
    old: dict[str, Any] = upload.profiles.to_case() if upload.profiles else {}
    kept = {name: hours for name, hours in _moved(old.get("year"), year, uses).items() if name not in new}
    notes = []
    if kept:
        calendar = (
            "" if old["year"]["year"] == year else f", moved from the calendar of {old['year']['year']} to {year}"
        )
        notes.append(f"Kept from “{upload.profiles}”{calendar}: {listed(kept)}.")
    if upload.profiles and "year" not in old:
        notes.append(f"“{upload.profiles}” has representative days only, so none of it carries over to a whole year.")
    position = position_of(upload.scenario) or ANY_POSITION
    for name, use in uses.items():
        if name in new or name in kept:
            continue
        if use == "generation":
            share, assumed = estimate_solar(*position, year)
            kept[name] = (share.round(4), None)
            notes += [f"The scenario also needs '{name}', which is estimated for now.", *assumed]
        elif use in SHAPES:
            kept[name] = (typical_shape(use, year, southern=position[0] < 0), None)
            notes += [f"The scenario also needs '{name}', which is the typical {use} shape for now.", SHAPE_CREDIT]
        else:
            notes.append(f"The scenario's tariff also needs the prices '{name}'. Import them next.")
    if unused := [name for name in new if upload.scenario and name not in uses]:
        notes.append(f"Nothing in the scenario names {listed(unused)} yet.")
    every = kept | new
    document = {
        "year": year,
        "profiles": {name: (mean.round(8) + 0.0).tolist() for name, (mean, _) in every.items()},
        "peaks": {name: peak.round(8).tolist() for name, (_, peak) in every.items() if peak is not None},
    }
    return {"year": document}, list(dict.fromkeys(notes))


def kept_sources(new: Collection[str], upload: DataUpload) -> list[str]:
    """Where each profile that was carried over came from, since the new set's source must speak for them all."""
    old = upload.profiles
    return [old.source_to_keep(row.name) for row in old.series.only("name").exclude(name__in=new)] if old else []


def _moved(old: Document | None, year: int, uses: dict[str, str]) -> dict[str, Hours]:
    if old is None:
        return {}
    moved: dict[str, Hours] = {}
    for name, values in old["profiles"].items():
        peaks = old.get("peaks", {}).get(name)
        days = np.hstack([np.reshape(hours, (-1, 24)) for hours in (values, peaks or values)])
        # Without a scenario to say so, a profile that is 0 for a third of the time is taken to follow the sun.
        weather = uses[name] == "generation" if name in uses else np.mean(np.equal(values, 0)) > 1 / 3
        days = move_days(days, dates_of(old["year"]), year, keep_weekdays=not weather)
        moved[name] = (days[:, :24].ravel(), days[:, 24:].ravel() if peaks else None)
    return moved
