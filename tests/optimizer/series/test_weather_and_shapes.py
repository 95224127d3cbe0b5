"""Solar from weather files and from a position, and the typical load shapes."""

from functools import cache

import numpy as np
import pytest

from optimizer import InputError
from optimizer.importers import weather as reader
from optimizer.importers.solar import Panels, estimate_solar
from optimizer.importers.typical import typical_shape, typical_year
from optimizer.importers.weather import read_weather
from tests.optimizer.series.samples import stamps, text, weather


@cache
def flat_panels(layout):
    return read_weather(weather(layout), "weather.csv", Panels(tilt=0, dc_ac_ratio=1, losses=0.1)).values


def centre_hour(hourly):
    return np.average(np.arange(24) + 0.5, weights=hourly.reshape(-1, 24).sum(axis=0))


def test_output_agrees_with_a_hand_calculation():
    cell_celsius = 10 + 500 / (25 + 6.84 * 2)  # Faiman
    dc = 0.5 * (1 - 0.0037 * (cell_celsius - 25)) * 0.9
    load = dc * 0.96
    efficiency = 0.96 / 0.9637 * (0.9858 - 0.0162 * load - 0.0059 / load)  # the PVWatts manual's inverter
    assert flat_panels("TMY3")[11] == pytest.approx(dc * efficiency, rel=1e-6)


@pytest.mark.parametrize("layout", ["TMY3", "EPW", "NSRDB", "NSRDB in UTC"])
def test_every_format_lines_up(layout):
    assert centre_hour(flat_panels(layout)) == pytest.approx(12)
    assert flat_panels(layout) == pytest.approx(flat_panels("TMY3"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"-105.0", b"105.0", "sunshine at night"),
        (b"01/01/1991,12:00,500", b"01/01/1991,12:00,9999", r"row 14, GHI .*marks a missing value"),
        (b"01/01/1991,12:00,500,0,500,10.0,2.0\n", b"", "row 14, GHI .*missing"),
        (b"Date (MM/DD/YYYY)", b"When", "not a TMY3, EPW or NSRDB"),
    ],
)
def test_faults_are_named(old, new, words):
    with pytest.raises(InputError, match=words):
        read_weather(weather("TMY3").replace(old, new), "weather.csv")


def test_a_missing_value_is_filled_on_request():
    data = weather("TMY3").replace(b"01/01/1991,12:00,500", b"01/01/1991,12:00,9999")
    assert "GHI (W/m^2): 1 of 8,760 readings" in read_weather(data, "weather.csv", fill=True).notes[1]


@pytest.mark.parametrize(
    "name",
    [
        "profiles/CA-Crescent_City_Faa_Ai.tmy3",
        "meter/nsrdb_phoenix_psmv3_60_tmy.csv",
        "meter/pvgis_tmy_45.000_8.000_2005_2023.epw",
    ],
)
def test_real_files_put_the_sun_where_their_own_irradiance_has_it(shared_data, monkeypatch, name):
    skies, output = [], reader.solar_output
    monkeypatch.setattr(reader, "solar_output", lambda sky, panels: output(skies.append(sky) or sky, panels))
    assert 12 < centre_hour(read_weather((shared_data / name).read_bytes(), name).values) < 13
    sky = skies[0]
    zenith, _ = reader.sun_position(sky.sun_at_utc, sky.latitude, sky.longitude)
    # Global = diffuse + direct x cos(zenith) holds only at the right instant.
    assert np.abs(sky.dhi + sky.dni * np.cos(np.radians(zenith)).clip(0) - sky.ghi).mean() < 0.5


def test_the_estimate_follows_the_hemisphere_and_the_panels():
    north, south = (estimate_solar(latitude, 15, 2023)[0] for latitude in (50, -50))
    january, july = slice(0, 744), slice(4344, 5088)
    assert north[july].sum() > 2 * north[january].sum()
    assert south[january].sum() > 2 * south[july].sum()
    assert centre_hour(estimate_solar(50, 15, 2023, Panels(azimuth=270))[0]) > centre_hour(north) + 1


def test_typical_shapes_follow_the_calendar():
    year = typical_year(year=2024)
    noon = {time: year.profiles["commercial"][hour] for hour, time in enumerate(stamps(2024)) if time.hour == 12}
    assert max(kw for time, kw in noon.items() if time.weekday() == 6) < min(
        kw for time, kw in noon.items() if time.weekday() < 5
    )
    assert max(year.profiles["residential"]) == max(year.profiles["commercial"]) == 1


def test_the_residential_shape_is_that_of_its_source(shared_data):
    source = np.loadtxt(shared_data / "profiles" / "crb8760_norm_SanFrancisco_MidriseApartment.dat")
    shape = typical_shape("residential", 2017)
    sundays_in_january = [values.reshape(-1, 24)[:31:7].mean(axis=0) / values.mean() for values in (shape, source)]
    assert sundays_in_january[0] == pytest.approx(sundays_in_january[1], abs=0.002)


def clear_sky(longitude, utc_hours, minute, latitude=25):
    """Rows of (time, GHI, DNI, DHI) for instants on a clock of this offset, by a textbook's formulas."""
    rows = []
    for time in stamps():
        day = 2 * np.pi * (time.timetuple().tm_yday - 81) / 365
        equation_of_time = 9.87 * np.sin(2 * day) - 7.53 * np.cos(day) - 1.5 * np.sin(day)
        angle = np.radians(15 * (time.hour + (minute + equation_of_time) / 60 - utc_hours - 12) + longitude)
        tilt, north = np.radians(23.45 * np.sin(day)), np.radians(latitude)
        height = max(np.sin(north) * np.sin(tilt) + np.cos(north) * np.cos(tilt) * np.cos(angle), 0)
        rows.append((time, round(900 * height**1.3 + 100 * height), round(900 * height**0.3), round(100 * height)))
    return rows


def nsrdb(longitude, utc_hours, minute, local=None):
    head = "Source,Latitude,Longitude,Time Zone" + ",Local Time Zone" * (local is not None)
    head += (
        f"\nNSRDB,25,{longitude},{utc_hours},{'' if local is None else local}\nYear,Month,Day,Hour,Minute,GHI,DNI,DHI"
    )
    rows = clear_sky(longitude, utc_hours, minute)
    return text(head, [f"2023,{t.month},{t.day},{t.hour},{minute},{g},{b},{d}" for t, g, b, d in rows])


def older_pvgis(longitude, zone, minute, source="ECMWF/ERA"):
    row = "2023,{0.month},{0.day},{1},0,?,10,0,50,83000,0,0,0,{2},{3},{4},0,0,0,0,0,2,0"
    rows = [row.format(time, time.hour + 1, *sun) for time, *sun in clear_sky(longitude, 0, minute)]
    return text(f"LOCATION,unknown,-,unknown,{source},unknown,25,{longitude},{zone},250\nDATA PERIODS,1,1,Data", rows)


def pvgis_table(longitude):
    head = (
        f"Latitude (decimal degrees): 25.000\nLongitude (decimal degrees): {longitude}\nElevation (m): 9\nmonth,year\n"
    )
    head += "".join(f"{month},2023\n" for month in range(1, 13)) + "time(UTC),T2m,G(h),Gb(n),Gd(h),WS10m"
    rows = [f"{time:%Y%m%d:%H%M},10,{g},{b},{d},2" for time, g, b, d in clear_sky(longitude, 0, 10)]
    return text(head, [*rows, "", "T2m: 2-m air temperature (degree Celsius)", "PVGIS (c) European Union, 2001-2021"])


# Each site lies on its zone's meridian, where the sun is highest at 12:00 over a year.
SKIES = {
    "rows at minute 0": (lambda: nsrdb(-105, -7, 0, -7), None),
    "UTC for a site at +5:30": (lambda: nsrdb(82.5, 0, 30, 5.5), None),
    "UTC and no local zone": (lambda: nsrdb(-105, 0, 30), None),
    "UTC and a zone that is given": (lambda: nsrdb(82.5, 0, 0), "Asia/Kolkata"),
    "PVGIS without its offset": (lambda: older_pvgis(15, 1, 10), None),
    "UTC that nothing names": (lambda: older_pvgis(120, 8, 10, "Other"), None),
    "PVGIS as a table": (lambda: pvgis_table(30), None),
}


@pytest.mark.parametrize("sky", SKIES)
def test_output_is_centred_on_the_suns_noon(sky):
    data, zone = SKIES[sky]
    assert centre_hour(read_weather(data(), "sky.csv", time_zone=zone).values) == pytest.approx(12, abs=2 / 60)


def test_a_real_pvgis_file_gives_the_same_without_its_offset(shared_data):
    data = (shared_data / "meter" / "pvgis_tmy_45.000_8.000_2005_2023.epw").read_bytes()
    newer, older = (
        read_weather(data.replace(b"Irradiance Time Offset", words), "a.epw")
        for words in (b"Irradiance Time Offset", b"")
    )
    assert centre_hour(older.values) == pytest.approx(centre_hour(newer.values), abs=1 / 60)
    assert centre_hour(newer.values) == pytest.approx(12 + (15 - 8) / 15, abs=5 / 60)
