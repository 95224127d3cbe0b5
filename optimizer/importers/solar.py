"""Solar output from weather, by pvlib's PVWatts models, or estimated from the site's position alone."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.case.prices import hour_stamps
from optimizer.fields import Record, declare

POWER_PER_DEGREE = -0.0037  # crystalline silicon
MEAN_SUNSHINE = 0.74  # share of clear-sky irradiance that an estimate lets through


class Panels(Record):
    tilt: float | None = declare(
        "Slope of the panels. Unset takes the latitude, up to 35°.", "°", default=None, ge=0, le=90
    )
    azimuth: float | None = declare(
        "Direction that they face, clockwise from north: 180 is south. Unset faces the equator.",
        "°",
        default=None,
        ge=0,
        le=360,
    )
    dc_ac_ratio: float = declare("Rating of the panels over that of the inverter.", default=1.2, ge=0.5, le=3)
    losses: float = declare("Loss to dirt, wiring, mismatch and downtime.", "share", default=0.14, ge=0, lt=1)


@dataclass(frozen=True)
class Sky:
    """Weather at one place. `sun_at_utc` is the instant that each value stands for."""

    latitude: float
    longitude: float
    sun_at_utc: np.ndarray
    ghi: np.ndarray
    dni: np.ndarray | None  # None splits ghi by the Erbs model
    dhi: np.ndarray | None
    air_celsius: np.ndarray | float = 20.0
    wind_m_per_s: np.ndarray | float = 1.0


def sun_position(sun_at_utc: np.ndarray, latitude: float, longitude: float) -> tuple[np.ndarray, np.ndarray]:
    """Apparent zenith and azimuth, in degrees."""
    import pandas as pd
    from pvlib import solarposition

    times = pd.DatetimeIndex(sun_at_utc.astype("datetime64[ns]"), tz="UTC")
    sun = solarposition.get_solarposition(times, latitude, longitude)
    return sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy()


def solar_output(sky: Sky, panels: Panels) -> tuple[np.ndarray, str]:
    """AC power as a share of the inverter's rating, and a sentence on what was assumed."""
    from pvlib import iam, inverter, irradiance, pvsystem, temperature

    tilt = min(35.0, abs(sky.latitude)) if panels.tilt is None else panels.tilt
    azimuth = (180.0 if sky.latitude >= 0 else 0.0) if panels.azimuth is None else panels.azimuth
    zenith, sun_azimuth = sun_position(sky.sun_at_utc, sky.latitude, sky.longitude)
    day = (sky.sun_at_utc.astype("datetime64[D]") - sky.sun_at_utc.astype("datetime64[Y]")).astype(int) + 1
    dni, dhi = sky.dni, sky.dhi
    if dni is None or dhi is None:
        split = irradiance.erbs(sky.ghi, zenith, day)
        dni, dhi = split["dni"], split["dhi"]
    dni = np.where(zenith < 90, dni, 0)
    above_air = irradiance.get_extra_radiation(day)
    plane = irradiance.get_total_irradiance(
        tilt, azimuth, zenith, sun_azimuth, dni, sky.ghi, dhi, dni_extra=above_air, albedo=0.2, model="haydavies"
    )
    through_glass = iam.physical(irradiance.aoi(tilt, azimuth, zenith, sun_azimuth))
    cell_celsius = temperature.faiman(plane["poa_global"], sky.air_celsius, sky.wind_m_per_s)
    absorbed = plane["poa_direct"] * through_glass + plane["poa_diffuse"]
    dc = pvsystem.pvwatts_dc(absorbed, cell_celsius, panels.dc_ac_ratio, POWER_PER_DEGREE) * (1 - panels.losses)
    share = np.nan_to_num(inverter.pvwatts(dc, 1 / 0.96, eta_inv_nom=0.96)).clip(0, 1)
    note = (
        f"Fixed panels at {sky.latitude:.2f}, {sky.longitude:.2f}, tilted {tilt:.0f}° and facing {azimuth:.0f}°, with "
        f"{panels.dc_ac_ratio:g} kW of panels for each kVA of inverter, {panels.losses:.0%} losses and no shading, "
        f"give {share.mean() * 8760:,.0f} kWh a year for each kVA (pvlib's PVWatts models)."
    )
    return share, note


def estimate_solar(
    latitude: float, longitude: float, year: int, panels: Panels | None = None, utc_offset_hours: float | None = None
) -> tuple[np.ndarray, list[str]]:
    """Hourly output under the site's own sun and a fixed, invented run of clear and cloudy days."""
    from pvlib import clearsky, irradiance

    offset = round(longitude / 15) if utc_offset_hours is None else utc_offset_hours
    instants = hour_stamps(year) + np.timedelta64(datetime.timedelta(minutes=30, hours=-offset), "m")
    zenith, _ = sun_position(instants, latitude, longitude)
    clear = clearsky.simplified_solis(90 - zenith, dni_extra=irradiance.get_extra_radiation(80))["ghi"]
    sunshine = _invented_sunshine(len(instants) // 24)
    sky = Sky(latitude, longitude, instants, np.nan_to_num(clear) * np.repeat(sunshine, 24), None, None, 15.0, 2.0)
    share, note = solar_output(sky, panels or Panels())
    caveat = (
        f"Solar is an estimate from the position, on a clock of UTC{offset:+g}: clear sky less "
        f"{1 - MEAN_SUNSHINE:.0%} for cloud, with no local climate. A year's energy can be a third off. "
        "A weather file does better."
    )
    return share, [caveat, note]


def is_estimate(hourly: Sequence[float]) -> bool:
    """Whether a year's output follows the invented run of cloudy days, as no real weather does."""
    days = 59  # a move to another calendar shifts those after February
    ours, invented = np.diff(np.reshape(hourly[: 24 * days], (-1, 24)).sum(axis=1)), np.diff(_invented_sunshine(days))
    return bool(ours @ invented > 0.8 * np.linalg.norm(ours) * np.linalg.norm(invented))


def _invented_sunshine(days: int) -> np.ndarray:
    # Steps of the golden ratio give every month the same mix, so that no season is sunny by chance.
    rank = (np.arange(days) * (np.sqrt(5) - 1) / 2) % 1
    return 1 - (1 - MEAN_SUNSHINE) * 3 * rank**2
