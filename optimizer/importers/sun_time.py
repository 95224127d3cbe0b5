"""The instant that a weather file's rows stand for, and their output centred on local intervals."""

from collections.abc import Mapping

import numpy as np

_SEARCH_MINUTES = 90
_LEAST_MINUTES = 8  # a mean over an hour fits a few minutes off its middle
_MOST_ROWS = 1500


def minutes_late(
    instants: np.ndarray,
    latitude: float,
    longitude: float,
    weather: Mapping[str, np.ndarray | None],
    zone_minutes: float,
) -> int:
    """How much later than `instants` the rows were measured, or 0 unless the file itself clearly shows it.

    Global = diffuse + direct × cos(zenith) holds only at the right instant. It is looked for near the stamps, and near
    the same stamps taken as UTC.
    """
    from pvlib import solarposition

    ghi, dni, dhi = (weather[name] for name in ("ghi", "dni", "dhi"))
    if ghi is None or dni is None or dhi is None or len(sunny := np.flatnonzero(dni > 100)) < 200:
        return 0
    rows = sunny[np.linspace(0, len(sunny) - 1, min(len(sunny), _MOST_ROWS)).astype(int)]
    days = (instants[rows] - instants[rows].astype("datetime64[Y]")) / np.timedelta64(1, "D")
    near = np.arange(-_SEARCH_MINUTES, _SEARCH_MINUTES + 1)
    shifts = np.union1d(near, near + round(zone_minutes))
    solar_minutes = 1440 * (days % 1) + 4 * longitude + solarposition.equation_of_time_spencer71(days + 1)
    hour_angle = np.radians((solar_minutes + shifts[:, None]) / 4 - 180)
    declination = solarposition.declination_spencer71(days + 1)
    zenith = solarposition.solar_zenith_analytical(np.radians(latitude), hour_angle, declination)
    errors = np.abs(dhi[rows] + dni[rows] * np.cos(zenith).clip(min=0) - ghi[rows]).mean(axis=1)
    best = int(shifts[errors.argmin()])
    return best if abs(best) >= _LEAST_MINUTES and errors.min() < 0.5 * errors[shifts == 0][0] else 0


def centred(values: np.ndarray, steps_late: float) -> np.ndarray:
    """Values for the middles of their intervals, from ones for so many steps after those. It keeps their sum."""
    whole, part = divmod(round(steps_late, 6), 1)
    return (1 - part) * np.roll(values, int(whole)) + part * np.roll(values, int(whole) + 1)
