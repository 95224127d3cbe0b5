"""From a feeder's own x and y to longitude and latitude."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from optimizer.problems import Problem

Point = tuple[float, float]

WGS_84 = "EPSG:4326"
CODE = re.compile(r"(?:(EPSG|ESRI)[: ]*)?(\d{4,6})", re.IGNORECASE)
MARGIN_DEGREES = 3  # systems are used somewhat beyond the area that they were made for
_PLACE: dict[str, Any] = {"field": "coordinate_system", "path": ("network", "coordinate_system")}


def positions_on_earth(buses: Iterable[Mapping[str, Any]], system: str | None) -> dict[str, Point]:
    """The longitude and latitude of each bus that gives them, or gives x and y in a known coordinate system."""
    buses = list(buses)
    converted = _convert(_given(buses, "x", "y"), _known(system), WGS_84)
    on_earth = {bus: point for bus, point in converted.items() if abs(point[0]) <= 180 and abs(point[1]) <= 90}
    return on_earth | _given(buses, "longitude", "latitude")


def placed_on_earth(buses: Iterable[Mapping[str, Any]], system: str | None) -> list[dict[str, Any]]:
    """The rows, with longitude and latitude wherever they are known."""
    buses = list(buses)
    found = positions_on_earth(buses, system) if system else {}
    return [{**bus, **dict(zip(("longitude", "latitude"), found.get(bus["bus"], ()), strict=False))} for bus in buses]


def system_problems(buses: Iterable[Mapping[str, Any]], system: str | None) -> Iterator[Problem]:
    if not system:
        return
    if (known := _known(system)) is None:
        message = f"'{system}' is no known coordinate system of x and y."
        yield Problem(message, "Give its code as your GIS shows it, such as EPSG:2227, or leave it unset.", **_PLACE)
        return
    given = _given(buses, "x", "y")
    points, area = _convert(given, known, WGS_84), known.area_of_use
    if outside := [bus for bus in given if bus not in points or (area and not _is_near(points[bus], area.bounds))]:
        message = f"In {known.name}, bus '{outside[0]}' lies far outside the area that this system is for."
        unit = known.axis_info[0].unit_name
        remedy = f"Check the code, that x is east and y north, and that their unit is the {unit}."
        yield Problem(message, remedy, **_PLACE)


def _known(system: str | None) -> Any:
    """Only by its code: PROJ would guess at a name, and a definition may name files."""
    if not (code := CODE.fullmatch((system or "").strip())):
        return None
    import pyproj  # only now, since most cases name no system

    try:
        known = pyproj.CRS.from_authority((code[1] or "EPSG").upper(), code[2])
    except pyproj.exceptions.CRSError:
        return None
    return known if known.is_projected or known.is_geographic else None


def _convert(points: dict[str, Point], source: Any, target: Any) -> dict[str, Point]:
    if not points or source is None or target is None:
        return {}
    import pyproj

    try:
        converted = list(pyproj.Transformer.from_crs(source, target, always_xy=True).itransform(points.values()))
    except pyproj.exceptions.ProjError:
        return {}
    pairs = zip(points, converted, strict=True)
    return {name: (round(east, 8), round(north, 8)) for name, (east, north) in pairs if math.isfinite(east + north)}


def _given(buses: Iterable[Mapping[str, Any]], east: str, north: str) -> dict[str, Point]:
    return {bus["bus"]: (bus[east], bus[north]) for bus in buses if None not in (bus.get(east), bus.get(north))}


def _is_near(point: Point, bounds: tuple[float, float, float, float]) -> bool:
    west, south, east, north = bounds
    width = (east - west) % 360 or 360  # an area may cross the date line
    is_between = (point[0] - west + MARGIN_DEGREES) % 360 <= width + 2 * MARGIN_DEGREES
    return is_between and south - MARGIN_DEGREES <= point[1] <= north + MARGIN_DEGREES
