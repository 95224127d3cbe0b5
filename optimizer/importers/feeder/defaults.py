"""What a feeder's own files cannot say: prices, technologies, failure data and shapes. Each default is stated."""

from statistics import fmean
from typing import Any

import numpy as np

from optimizer.importers import typical
from optimizer.importers.feeder.default_notes import default_notes, paper_case
from optimizer.problems import listed

_SECTIONS = {"economics", "tariff", "lines", "bus_equipment", "customer_classes", "islanding", "generators", "storage"}
_LEAP_DAY = slice(59 * 24, 60 * 24)


def with_defaults(feeder: dict[str, Any], shapes: dict[str, list[float]]) -> dict[str, Any]:
    """A whole case document from one that holds only a feeder. `shapes` are its own profiles, of a day or a year."""
    document = {**paper_case().model_dump(include=_SECTIONS), **feeder}
    notes = [*feeder["notes"], *default_notes()]

    classes = document["customer_classes"]
    if added := sorted({load["customer_class"] for load in feeder["loads"]} - set(classes)):
        classes.update(dict.fromkeys(added, classes["commercial"]))
        notes.append(f"Lost load is priced as commercial for the classes {listed(added)}.")

    placed = [(bus["latitude"], bus["longitude"]) for bus in feeder["buses"] if _is_on_earth(bus)]
    latitude, longitude = map(fmean, zip(*placed, strict=True)) if placed else (None, None)
    year = typical.typical_year(latitude, longitude).model_dump()
    for name, values in shapes.items():
        year["profiles"][name] = np.resize(
            np.delete(values, _LEAP_DAY) if len(values) > 8760 else values, 8760
        ).tolist()
    if shapes:
        notes.append(f"The feeder's own load shapes ({listed(shapes)}) are laid on {year['year']} from 1 January.")
    if any(load["profile"] not in shapes for load in feeder["loads"]):
        notes.append(typical.SHAPE_CREDIT)
    if feeder.get("renewables"):
        notes.append(typical.SOLAR_CREDIT)
    return {**document, "notes": notes, "year": year}


def _is_on_earth(bus: dict[str, Any]) -> bool:
    return abs(bus.get("latitude", 999)) <= 90 and abs(bus.get("longitude", 999)) <= 180
