"""Solar output from a TMY3, EPW, NSRDB or PVGIS weather file.

The rows go through the project's own table reader, so that a file that was saved again by a spreadsheet still opens
and a fault is named with its row. pvlib does the physics.
"""

import dataclasses
import datetime
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from optimizer.files.ledger import Ledger, picked, question
from optimizer.files.series.clock_changes import standard_offset_minutes
from optimizer.files.series.columns import find_times
from optimizer.files.series.grid import Grid, place_rows
from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.values import in_year, read_values
from optimizer.files.tables import Row, Sheet, Table, find_table, normalise_header, read_sheets
from optimizer.files.tables.numbers import parse_number
from optimizer.importers.meter.green_button import is_xml
from optimizer.importers.profiles import Profile
from optimizer.importers.solar import Panels, Sky, solar_output, sun_position
from optimizer.importers.sun_time import centred, minutes_late
from optimizer.problems import InputError, listed, refuse

# For each quantity: its names in NSRDB, TMY3 and PVGIS files, and its plausible range.
_QUANTITIES = {
    "ghi": (("GHI", "GHI (W/m^2)", "G(h)"), (-20, 1600)),
    "dni": (("DNI", "DNI (W/m^2)", "Gb(n)"), (-20, 1400)),
    "dhi": (("DHI", "DHI (W/m^2)", "Gd(h)"), (-20, 1200)),
    "air_celsius": (("Temperature", "Dry-bulb (C)", "Tdry", "T2m"), (-90, 70)),
    "wind_m_per_s": (("Wind Speed", "Wspd (m/s)", "Wspd", "WS10m"), (0, 90)),
}
_EPW_COLUMNS = {0: "Year", 1: "Month", 2: "Day", 3: "Hour", 6: "Tdry", 13: "GHI", 14: "DNI", 15: "DHI", 21: "Wspd"}
_TMY3_DATE = "Date (MM/DD/YYYY)"
_REMEDY = "Give a TMY3, EPW, NSRDB or PVGIS file as it was downloaded."
_PVGIS_OFFSET = re.compile(r"Irradiance Time Offset \(h\):\s*(-?\d+\.?\d*)")
_FARTHEST_ZONE_HOURS = 3.5  # from the sun's time, as in the west of China


@dataclass(frozen=True)
class WeatherSite:
    format: str
    latitude: float
    longitude: float
    rows_utc_hours: float  # the clock of the rows
    local_utc_hours: float | None
    minutes_in: float | None = None  # the instant within its interval that a row stands for; None is the middle


class WeatherFile(NamedTuple):
    site: WeatherSite
    table: Table
    other_sheets: tuple[str, ...]


def is_weather(data: bytes, file: str) -> bool:
    return not is_xml(data) and any(map(_format, read_sheets(data, file)))


def weather_table(data: bytes, file: str, sheet_name: str | None = None) -> WeatherFile:
    sheets = read_sheets(data, file)
    found = [sheet for sheet in sheets if _format(sheet)]
    if not found:
        refuse("This is not a TMY3, EPW or NSRDB weather file, nor one from PVGIS.", _REMEDY, file=file)
    names = [sheet.name for sheet in found]
    chosen = picked(sheet_name, names, "sheet", file) if sheet_name else range(len(found))
    if len(chosen) > 1:
        message = f"Several sheets hold weather: {listed(names, 12)}."
        raise InputError([question(message, "Choose one", "sheet", names, file=file)])
    sheet = found[chosen[0]]
    site, table = {"EPW": _epw, "TMY3": _tmy3, "NSRDB": _nsrdb, "PVGIS": _pvgis}[_format(sheet) or ""](sheet)
    zone_hours = max(abs(site.rows_utc_hours), abs(site.local_utc_hours or 0))
    if not (abs(site.latitude) <= 90 and abs(site.longitude) <= 180 and zone_hours <= 14):
        refuse("The latitude, longitude or time zone is out of range.", _REMEDY, file=file, row=sheet.rows[0].number)
    if abs(site.minutes_in or 0) > 180:
        refuse("The rows' offset in time is out of range.", _REMEDY, file=file, row=sheet.rows[0].number)
    return WeatherFile(site, table, tuple(other.name for other in sheets if other is not sheet))


def check_weather(data: bytes, file: str) -> None:
    """Raise `InputError` for a file that no option could make readable."""
    weather_table(data, file, "1")


def read_weather(
    data: bytes,
    file: str,
    panels: Panels | None = None,
    year: int | None = None,
    fill: bool = False,
    time_zone: str | None = None,
    sheet: str | None = None,
) -> Profile:
    """Output for each kVA of inverter, in local standard time. Raises `InputError`."""
    site, table, other_sheets = weather_table(data, file, sheet)
    ending = site.format in ("EPW", "TMY3")
    options = SeriesOptions(stamps="ending" if ending else "beginning", fill=fill, spikes="keep")
    timed, ledger = find_times(table, options), Ledger()
    grid = place_rows(timed, options)
    if grid.is_uneven:
        table.refuse("The rows are not evenly spaced in time.", _REMEDY)
    ledger.note(f"{site.format} weather at {grid.step_minutes}-minute steps.", *timed.notes)
    if site.format == "EPW":
        ledger.note("Of its fields, only irradiance, air temperature and wind speed are used.")
    ledger.saw("sheets", other_sheets)
    ledger.saw("columns", timed.table.filled_titles())
    ledger.used("columns", table.titles(grid.columns))
    weather = {name: _quantity(timed.table, name, grid, options, ledger) for name in _QUANTITIES}

    step = grid.step_minutes
    first_utc_minutes = (step / 2 if site.minutes_in is None else site.minutes_in) - 60 * site.rows_utc_hours
    minutes = np.arange(len(grid.row_at)) * step + first_utc_minutes
    instants = np.datetime64(grid.first_day, "s") + (60 * minutes).astype(int)
    if late := minutes_late(instants, site.latitude, site.longitude, weather, 60 * site.rows_utc_hours):
        ledger.note(
            f"The file's direct, diffuse and global irradiance agree for a sun {abs(late)} minutes "
            f"{'later' if late > 0 else 'earlier'} than its stamps say, so that time is used."
        )
    sky = _sky(site, instants + 60 * late, weather, file, ledger)
    share, assumed = solar_output(sky, panels or Panels())
    year = year or grid.first_day.year
    local_minutes = _local_utc_minutes(site, time_zone, year, ledger)
    off_centre = first_utc_minutes + late + local_minutes - step / 2
    if abs(part := (off_centre + step / 2) % step - step / 2) >= 1:
        ledger.note(
            f"The rows are {abs(part):.0f} minutes off the middles of local intervals, so output is interpolated."
        )
    share, changes = in_year(centred(share, off_centre / step), grid, year, keep_weekdays=False)
    ledger.note(assumed, *changes)
    return Profile(datetime.date(year, 1, 1), step, share, ledger.notes(), grid.dated, 1.0)


def _local_utc_minutes(site: WeatherSite, zone: str | None, year: int, ledger: Ledger) -> float:
    """The site's standard time."""
    hours, evidence = site.local_utc_hours, "as the file says"
    if zone:
        hours, evidence = standard_offset_minutes(zone, year) / 60, f"the standard time of {zone}"
    elif hours is None or abs((hours - site.longitude / 15 + 12) % 24 - 12) > _FARTHEST_ZONE_HOURS:
        hours = round(site.longitude / 15)
        evidence = "going by the longitude. If the site's clocks differ, give its time zone (--time-zone)"
    if hours != site.rows_utc_hours or hours != site.local_utc_hours:
        ledger.note(f"The rows are in UTC{site.rows_utc_hours:+g}, and the result is in UTC{hours:+g}, {evidence}.")
    return 60 * hours


def _format(sheet: Sheet) -> str | None:
    heads = [set(map(normalise_header, row.cells)) for row in sheet.rows[:24]]
    if any(row.cells[0].casefold() == "location" and len(row.cells) >= 9 for row in sheet.rows[:6]):
        return "EPW"
    if any({normalise_header(_TMY3_DATE), "ghi_w_m_2"} <= head for head in heads):
        return "TMY3"
    if any({"latitude", "longitude"} <= head for head in heads) and any({"ghi", "dni"} & head for head in heads):
        return "NSRDB"
    return "PVGIS" if any({"time_utc", "g_h"} <= head for head in heads) else None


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
    offset = _PVGIS_OFFSET.search(str([row.cells for row in heading]))
    if offset or {"unknown", "ECMWF/ERA"} <= set(location.cells):
        # PVGIS writes its rows in UTC, whatever zone it names. Its older files give no offset.
        site = dataclasses.replace(site, rows_utc_hours=0, minutes_in=60 + 60 * float(offset[1]) if offset else None)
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
    local_zone = place[2] or None  # rows in UTC say nothing of the site
    if (local := facts.find("Local Time Zone")) is not None:
        local_zone = _number(facts.rows[0], local, "local time zone", sheet.file)
    minute = table.find("Minute")
    minutes_in = None if minute is None else table.number(table.rows[0], minute)  # its values are instants
    return WeatherSite("NSRDB", *place, local_zone, minutes_in), table


def _pvgis(sheet: Sheet) -> tuple[WeatherSite, Table]:
    table = find_table(sheet, ["time(UTC)", "G(h)"])
    lines = [(row, " ".join(row.cells).partition(":")) for row in table.preamble]
    facts = {words.partition(" ")[0].casefold(): Row(row.number, (value.strip(),)) for row, (words, _, value) in lines}
    latitude, longitude = (
        _number(facts.get(name, Row(1, ())), 0, name, sheet.file) for name in ("latitude", "longitude")
    )
    offset = _PVGIS_OFFSET.search(str([row.cells for row in table.preamble]))
    rows = tuple(row for row in table.rows if row.cells[0][:1].isdecimal())  # a legend follows them
    site = WeatherSite("PVGIS", latitude, longitude, 0, None, 60 * float(offset[1]) if offset else 0)
    return site, dataclasses.replace(table, rows=rows)


def _quantity(table: Table, name: str, grid: Grid, options: SeriesOptions, ledger: Ledger) -> np.ndarray | None:
    headers, (low, high) = _QUANTITIES[name]
    column = table.find(*headers)
    if column is None or not any(row.cell(column) for row in table.rows):
        return None

    def is_plausible(row: Row) -> bool:
        value = parse_number(row.cell(column), "," if table.delimiter == ";" else ".")
        return value is None or low <= value <= high

    if odd := next((row for row in table.rows if not is_plausible(row)), None):
        if not options.fill:
            message = f"{odd.cell(column)} is out of range, or marks a missing value."
            remedy = "Correct it, or choose to fill gaps"
            raise InputError([table.question(message, remedy, "fill", row=odd, column=column)])
        rows = tuple(row if is_plausible(row) else Row(row.number, row.cells[:column]) for row in table.rows)
        table = dataclasses.replace(table, rows=rows)
    values, repairs = read_values(table, column, grid, options)
    ledger.used("columns", table.titles([column]))
    ledger.note(*(f"{table.header[column]}: {repair}" for repair in repairs if "Spikes" not in repair))
    return values.clip(min=0) if name in ("ghi", "dni", "dhi") else values


def _sky(
    site: WeatherSite, instants: np.ndarray, weather: dict[str, np.ndarray | None], file: str, ledger: Ledger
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
        ledger.note("The file lacks direct or diffuse irradiance, so they are estimated from the global.")
    air, wind = weather["air_celsius"], weather["wind_m_per_s"]
    if air is None or wind is None:
        ledger.note("Where the file has no temperature or wind, 20 °C and 1 m/s are assumed.")
    air_and_wind = (20.0 if air is None else air, 1.0 if wind is None else wind)
    return Sky(site.latitude, site.longitude, instants, ghi, dni, dhi, *air_and_wind)
