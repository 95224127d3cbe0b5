"""Solar output from a TMY3, EPW or NSRDB weather file.

The rows go through the project's own table reader, so that a file that was saved again by a spreadsheet still opens
and a fault is named with its row. pvlib does the physics.
"""

import dataclasses
import datetime
import re
from dataclasses import dataclass

import numpy as np

from optimizer.files.series.columns import find_times
from optimizer.files.series.grid import Grid, place_rows
from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.values import in_year, read_values
from optimizer.files.tables import Row, Sheet, Table, find_table, normalise_header, read_sheets
from optimizer.files.tables.numbers import parse_number
from optimizer.importers.profiles import Profile
from optimizer.importers.solar import Panels, Sky, solar_output, sun_position
from optimizer.problems import refuse

# For each quantity: its names in NSRDB and TMY3 files, and its plausible range.
_QUANTITIES = {
    "ghi": (("GHI", "GHI (W/m^2)"), (-20, 1600)),
    "dni": (("DNI", "DNI (W/m^2)"), (-20, 1400)),
    "dhi": (("DHI", "DHI (W/m^2)"), (-20, 1200)),
    "air_celsius": (("Temperature", "Dry-bulb (C)", "Tdry"), (-90, 70)),
    "wind_m_per_s": (("Wind Speed", "Wspd (m/s)", "Wspd"), (0, 90)),
}
_EPW_COLUMNS = {0: "Year", 1: "Month", 2: "Day", 3: "Hour", 6: "Tdry", 13: "GHI", 14: "DNI", 15: "DHI", 21: "Wspd"}
_TMY3_DATE = "Date (MM/DD/YYYY)"
_REMEDY = "Give a TMY3, EPW or NSRDB file as it was downloaded."


@dataclass(frozen=True)
class WeatherSite:
    format: str
    latitude: float
    longitude: float
    rows_utc_hours: float  # the clock of the rows
    local_utc_hours: float
    minutes_in: float | None = None  # the instant within its interval that a row stands for; None is the middle


def is_weather(data: bytes, file: str) -> bool:
    return _format(read_sheets(data, file)[0]) is not None


def weather_table(data: bytes, file: str) -> tuple[WeatherSite, Table]:
    sheet = read_sheets(data, file)[0]
    reader = {"EPW": _epw, "TMY3": _tmy3, "NSRDB": _nsrdb}.get(_format(sheet) or "")
    if reader is None:
        refuse("This is not a TMY3, EPW or NSRDB weather file.", _REMEDY, file=file)
    site, table = reader(sheet)
    if not (abs(site.latitude) <= 90 and abs(site.longitude) <= 180 and abs(site.rows_utc_hours) <= 14):
        refuse("The latitude, longitude or time zone is out of range.", _REMEDY, file=file, row=sheet.rows[0].number)
    return site, table


def read_weather(
    data: bytes, file: str, panels: Panels | None = None, year: int | None = None, fill: bool = False
) -> Profile:
    """Output for each kVA of inverter, in local standard time. Raises `InputError`."""
    site, table = weather_table(data, file)
    options = SeriesOptions(stamps="beginning" if site.format == "NSRDB" else "ending", fill=fill, spikes="keep")
    timed = find_times(table, options)
    grid = place_rows(timed, options)
    notes = [f"{site.format} weather at {grid.step_minutes}-minute steps."]
    weather = {name: _quantity(timed.table, name, grid, options, notes) for name in _QUANTITIES}

    minutes_in = grid.step_minutes / 2 if site.minutes_in is None else site.minutes_in
    seconds = 60 * (np.arange(len(grid.row_at)) * grid.step_minutes + minutes_in - 60 * site.rows_utc_hours)
    instants = np.datetime64(grid.first_day, "s") + seconds.astype(int)
    sky = _sky(site, instants, weather, file, notes)
    share, assumed = solar_output(sky, panels or Panels())
    if shift := round((site.local_utc_hours - site.rows_utc_hours) * 60 / grid.step_minutes):
        share = np.roll(share, shift)
        notes.append(f"The rows are in UTC{site.rows_utc_hours:+g}, and moved to UTC{site.local_utc_hours:+g}.")
    year = year or grid.first_day.year
    share, changes = in_year(share, grid, year, keep_weekdays=False)
    return Profile(datetime.date(year, 1, 1), grid.step_minutes, share, (*notes, assumed, *changes), grid.dated, 1.0)


def _format(sheet: Sheet) -> str | None:
    heads = [set(map(normalise_header, row.cells)) for row in sheet.rows[:12]]
    if any(row.cells[0].casefold() == "location" and len(row.cells) >= 9 for row in sheet.rows[:6]):
        return "EPW"
    if any({normalise_header(_TMY3_DATE), "ghi_w_m_2"} <= head for head in heads):
        return "TMY3"
    if any({"latitude", "longitude"} <= head for head in heads) and any({"ghi", "dni"} & head for head in heads):
        return "NSRDB"
    return None


def _number(row: Row, column: int, what: str, file: str) -> float:
    cell = row.cell(column)
    value = parse_number(cell, "," if "," in cell else ".")
    if value is None:
        refuse(f"The site's {what} is missing, or is not a number.", _REMEDY, file=file, row=row.number)
    return value


def _place(row: Row, columns: tuple[int, int, int], file: str) -> tuple[float, float, float]:
    named = zip(columns, ("latitude", "longitude", "time zone"), strict=True)
    latitude, longitude, zone = (_number(row, column, what, file) for column, what in named)
    return latitude, longitude, zone


def _epw(sheet: Sheet) -> tuple[WeatherSite, Table]:
    location = next(row for row in sheet.rows if row.cells[0].casefold() == "location")
    last = len(location.cells) - 1 if len(location.cells) > 10 else 9  # a town's name may hold a comma
    latitude, longitude, zone = _place(location, (last - 3, last - 2, last - 1), sheet.file)
    site = WeatherSite("EPW", latitude, longitude, zone, zone)
    heading = [row for row in sheet.rows[:20] if parse_number(row.cells[0]) is None]
    if offset := re.search(r"Irradiance Time Offset \(h\):\s*(-?\d+\.?\d*)", str([row.cells for row in heading])):
        # PVGIS writes its rows in UTC, whatever zone it names.
        site = dataclasses.replace(site, rows_utc_hours=0, minutes_in=60 + 60 * float(offset[1]))
    rows = tuple(
        Row(row.number, tuple(map(row.cell, _EPW_COLUMNS))) for row in sheet.rows if row.number > heading[-1].number
    )
    return site, Table(sheet.file, tuple(_EPW_COLUMNS.values()), None, rows, (), sheet.delimiter)


def _tmy3(sheet: Sheet) -> tuple[WeatherSite, Table]:
    table = find_table(sheet, [_TMY3_DATE])
    if not table.preamble:
        refuse("The line with the station's position is missing.", _REMEDY, file=sheet.file, row=table.header_row)
    latitude, longitude, zone = _place(table.preamble[-1], (4, 5, 3), sheet.file)
    return WeatherSite("TMY3", latitude, longitude, zone, zone), table


def _nsrdb(sheet: Sheet) -> tuple[WeatherSite, Table]:
    table = find_table(sheet, ["Year", "Month", "Day", "Hour", "GHI", "DNI"])
    facts = find_table(dataclasses.replace(sheet, rows=table.preamble or sheet.rows), ["Latitude", "Longitude"])
    latitude, longitude, zone = (facts.find(*names) for names in (["Latitude"], ["Longitude"], ["Time Zone", "tz"]))
    if latitude is None or longitude is None or zone is None or not facts.rows or not table.rows:
        refuse("The site's latitude, longitude or time zone is missing.", _REMEDY, file=sheet.file, row=1)
    place = _place(facts.rows[0], (latitude, longitude, zone), sheet.file)
    local_zone = _number(facts.rows[0], facts.find("Local Time Zone") or zone, "local time zone", sheet.file)
    minute = table.find("Minute")
    minutes_in = None if minute is None else table.number(table.rows[0], minute)  # its values are instants
    return WeatherSite("NSRDB", *place, local_zone, minutes_in), table


def _quantity(table: Table, name: str, grid: Grid, options: SeriesOptions, notes: list[str]) -> np.ndarray | None:
    headers, (low, high) = _QUANTITIES[name]
    column = table.find(*headers)
    if column is None:
        return None

    def is_plausible(row: Row) -> bool:
        value = parse_number(row.cell(column), "," if table.delimiter == ";" else ".")
        return value is None or low <= value <= high

    if odd := next((row for row in table.rows if not is_plausible(row)), None):
        if not options.fill:
            message = f"{odd.cell(column)} is out of range, or marks a missing value."
            remedy = "Correct it, or choose to fill gaps (--fill)."
            table.refuse(message, remedy, odd.number, column)
        rows = tuple(row if is_plausible(row) else Row(row.number, row.cells[:column]) for row in table.rows)
        table = dataclasses.replace(table, rows=rows)
    values, repairs = read_values(table, column, grid, options)
    notes += [f"{table.header[column]}: {repair}" for repair in repairs if "Spikes" not in repair]
    return values.clip(min=0) if name in ("ghi", "dni", "dhi") else values


def _sky(
    site: WeatherSite, instants: np.ndarray, weather: dict[str, np.ndarray | None], file: str, notes: list[str]
) -> Sky:
    zenith, _ = sun_position(instants, site.latitude, site.longitude)
    ghi, dni, dhi = (weather[name] for name in ("ghi", "dni", "dhi"))
    if ghi is None and dni is not None and dhi is not None:
        ghi = dhi + dni * np.cos(np.radians(zenith)).clip(min=0)
    if ghi is None:
        refuse("The file has no global irradiance (GHI).", "Download it with GHI, DNI and DHI.", file=file)
    if ghi[zenith > 100].sum() > 0.01 * ghi.sum():
        message = "The file has sunshine at night, so its position or time zone does not fit its rows."
        refuse(message, "Check the sign of the longitude, and the time zone.", file=file, row=1)
    if dni is None or dhi is None:
        notes.append("The file lacks direct or diffuse irradiance, so they are estimated from the global.")
    air, wind = weather["air_celsius"], weather["wind_m_per_s"]
    if air is None or wind is None:
        notes.append("Where the file has no temperature or wind, 20 °C and 1 m/s are assumed.")
    air_and_wind = (20.0 if air is None else air, 1.0 if wind is None else wind)
    return Sky(site.latitude, site.longitude, instants, ghi, dni, dhi, *air_and_wind)
