"""A year for a planner who has no meter data."""

import csv
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from optimizer.calendars import dates_of
from optimizer.case.days import Year
from optimizer.importers.solar import estimate_solar

SHAPES = ("residential", "commercial")
ANY_POSITION = (38.0, -90.0)

SHAPE_CREDIT = (
    "Typical load shapes are means by month, day type and hour of the US Department of Energy's reference buildings "
    "for San Francisco, as distributed with NREL's REopt: the midrise apartment for residential, and offices, shops, "
    "a restaurant and a hotel for commercial. That climate is mild, so they understate heating and cooling peaks."
)
SOLAR_CREDIT = (
    "Solar is estimated from the site's position, or for 38° north where it has none, with no local climate. "
    "A year's energy can be a third off."
)


def typical_shape(shape: str, year: int, southern: bool = False) -> np.ndarray:
    """Hourly load as a share of its peak. South of the equator the seasons swap."""
    day_types = ["weekday"] * 5 + ["saturday", "sunday"]
    keys = [(shape, (date.month - 1 + 6 * southern) % 12 + 1, day_types[date.weekday()]) for date in dates_of(year)]
    return np.ravel([_typical_days()[key] for key in keys])


def is_typical(hourly: Sequence[float]) -> bool:
    """Whether a year is made of typical days, on whatever calendar."""
    known = set(_typical_days().values())
    return all(tuple(hourly[start : start + 24]) in known for start in range(0, len(hourly), 24))


@cache
def _typical_days() -> dict[tuple[str, int, str], tuple[float, ...]]:
    with Path(__file__).with_name("typical_shapes.csv").open(encoding="utf-8", newline="") as stream:
        _, *rows = csv.reader(stream)
    return {(row[0], int(row[1]), row[2]): tuple(map(float, row[3:])) for row in rows}


@lru_cache(maxsize=4)  # a preview is shown several times
def typical_year(latitude: float | None = None, longitude: float | None = None, year: int = 2025) -> Year:
    """The profiles `residential`, `commercial` and `solar`."""
    if latitude is None or longitude is None:
        latitude, longitude = ANY_POSITION
    profiles = {shape: typical_shape(shape, year, southern=latitude < 0) for shape in SHAPES}
    profiles["solar"] = estimate_solar(latitude, longitude, year)[0].round(4)
    return Year(year=year, profiles={name: tuple(values.tolist()) for name, values in profiles.items()})
