"""Load, generation and price series from meter exports, PVWatts output and plain lists of numbers."""

import datetime
import re
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from optimizer.fields import Name, declare
from optimizer.files.series.columns import Timed, column_named, find_times, mostly, sample_cells
from optimizer.files.series.grid import place_rows
from optimizer.files.series.options import SeriesOptions
from optimizer.files.series.values import hourly, in_year, main_year, read_values
from optimizer.files.tables import Row, Table, normalise_header, read_table
from optimizer.files.tables.numbers import parse_number
from optimizer.problems import listed, refuse

Unit = Literal["kW", "kWh", "MW", "MWh", "W", "Wh"]

_UNITS: dict[str, Unit] = {"kw": "kW", "kwh": "kWh", "mw": "MW", "mwh": "MWh", "w": "W", "wh": "Wh"}
_KILO = {"k": 1.0, "M": 1000.0, "W": 0.001}
_PVWATTS_OUTPUT = "AC System Output (W)"
_WIDEST_TABLE = 1000
_NOT_A_READING = re.compile(
    r"(^|_)(id|no|nr|number|account|index|row|duration|length|temp\w*|cost|charge|quality|status|flag|pf|factor"
    r"|voltage|[km]?varh?|reactive|dst|tz|offset|weather|service|premise|channel|hours?)($|_)|^meter$"
)
_READING = re.compile("load|demand|usage|consum|power|energy|value|output|reading|verbrauch|leistung|wert|price|lmp")
_ENERGY = re.compile("usage|consum|energy|verbrauch|delivered")
_TITLE_WITH_UNIT = re.compile(r"[^,]*(?<!\d )\b[km]wh?\b[^,:\d]*", re.IGNORECASE)
_IMPORT = re.compile("import|delivered|consumption")
_EXPORT = re.compile("export|received")


class ProfileOptions(SeriesOptions):
    column: Name | None = declare("Column with the values, by name or number.", default=None)
    unit: Unit | None = declare("Unit of the values: power, or energy in each interval.", default=None)
    year: int | None = declare("Calendar year to lay the values on.", default=None, ge=1900, le=2200)


@dataclass(frozen=True)
class Profile:
    """Whole days of readings in standard time, at the file's own interval: kW, or prices."""

    first_day: datetime.date
    step_minutes: int
    values: np.ndarray
    notes: tuple[str, ...]
    dated: bool  # false where the file does not say which year it is
    inverter_kw: float | None = None  # of a PVWatts system

    @property
    def hourly_mean(self) -> np.ndarray:
        return hourly(self.values, self.step_minutes)[0]

    @property
    def hourly_peak(self) -> np.ndarray:
        return hourly(self.values, self.step_minutes)[1]


def profile_table(data: bytes, file: str) -> Table:
    table = read_table(data, file, [_PVWATTS_OUTPUT])
    if len(table.rows) == 1 and len(table.rows[0].cells) > _WIDEST_TABLE:  # a year in one row, or a JSON list
        number, cells = table.rows[0]
        rows = tuple(Row(number, (cell.strip("[]") or "missing",)) for cell in cells)
        return replace(table, header=("column 1",), header_row=None, rows=rows)
    return table


def read_profile(
    data: bytes,
    file: str,
    options: ProfileOptions | None = None,
    *,
    kind: Literal["load", "generation", "price"] = "load",
    one_year: bool = False,
) -> Profile:
    """The file's own days, or one calendar year if `options.year` or `one_year` asks for it. Raises `InputError`."""
    options = options or ProfileOptions()
    timed = find_times(profile_table(data, file), options)
    table = timed.table
    column, less = (column_named(table, options.column), None) if options.column else _value_columns(timed)
    grid = place_rows(timed, options)
    values, repairs = read_values(table, column, grid, options)
    source = f"Values are from '{table.header[column]}'"
    if less is not None:
        exports, export_repairs = read_values(table, less, grid, options)
        values, repairs = values - exports, repairs + export_repairs
        source += f" less '{table.header[less]}'"
    unit, reason = (options.unit, "") if options.unit else _unit(table, column, grid.step_minutes, kind)
    if kind == "price":
        unit = "MWh" if unit.startswith("M") else "kWh"
        values = values / _KILO[unit[0]]
    else:
        values = values * _KILO[unit[0]] * (60 / grid.step_minutes if unit.endswith("h") else 1)
    notes = [f"{source}, {'as prices per' if kind == 'price' else 'in'} {unit}{reason}.", *grid.notes, *repairs]
    if kind != "price" and values.min() < 0:
        notes.append(f"{(values < 0).sum():,} readings are negative: power flowed the other way.")
    if np.all(np.diff(values) >= 0) and values[-1] > values[len(values) // 2] > values[0]:
        notes.append("The values never fall. If they are a meter's running total, give the use in each interval.")
    profile = Profile(grid.first_day, grid.step_minutes, values, tuple(notes), grid.dated, _inverter_kw(table))
    if options.year or one_year or not grid.dated:
        year = options.year or main_year(grid)
        moved, changes = in_year(values, grid, year, keep_weekdays=kind != "generation")
        profile = replace(profile, first_day=datetime.date(year, 1, 1), values=moved, notes=(*notes, *changes))
    return profile


def load_shares(profile: Profile, file: str) -> tuple[np.ndarray, np.ndarray | None]:
    """Each hour's mean, and its highest reading where there are several, as shares of the highest hour."""
    peak_kw = profile.hourly_mean.max()
    if profile.values.min() < 0 or peak_kw <= 0:
        message = "A load profile cannot be negative, or 0 throughout."
        refuse(message, "Choose a column of consumption alone, before generation (--column).", file=file)
    return profile.hourly_mean / peak_kw, profile.hourly_peak / peak_kw if profile.step_minutes < 60 else None


def output_shares(profile: Profile, file: str, rating_kva: float | None = None) -> tuple[np.ndarray, list[str]]:
    """Each hour's output as a share of the rating: the one given, the file's inverter, or the highest hour."""
    kw = profile.hourly_mean
    if kw.max() <= 0:
        refuse("The values show no generation.", "Choose a column where it is positive (--column).", file=file)
    rating_kva = rating_kva or max(profile.inverter_kw or 0, kw.max())
    if kw.max() > 1.05 * rating_kva:
        message = f"The output reaches {kw.max():,.6g} kW, above the rating of {rating_kva:,.6g} kVA."
        refuse(message, "Check the unit and the rating.", file=file)
    notes = [f"The values are shares of a rating of {rating_kva:,.6g} kVA."]
    if kw.min() < 0 or kw.max() > rating_kva:
        notes.append("Values below 0 or above the rating are cut to that range.")
    return (kw / rating_kva).clip(0, 1), notes


def _value_columns(timed: Timed) -> tuple[int, int | None]:
    """The column of readings, and the one to take off it where imports and exports stand apart."""
    table, names = timed.table, timed.table.columns
    if (pvwatts := table.find(_PVWATTS_OUTPUT)) is not None:
        return pvwatts, None
    numeric = [
        column
        for column in range(len(names))
        if column not in timed.columns and mostly(sample_cells(table, column), lambda c: parse_number(c) is not None)
    ]
    if not numeric:
        remedy = "Give a table with a column of kW or kWh, without units in the cells."
        table.refuse("No column holds numbers.", remedy, table.rows[0].number)
    likely = [column for column in numeric if not _NOT_A_READING.search(names[column]) or _unit_in(names[column])]
    likely = [column for column in likely if not _counts_rows(table, column)] or likely or numeric
    net = [column for column in likely if "net" in names[column].split("_")]
    net = net or [column for column in likely if names[column].startswith("electricity_facility")]  # EnergyPlus
    imports = [column for column in likely if _IMPORT.search(names[column])]
    exports = [column for column in likely if _EXPORT.search(names[column])]
    if not net and len(imports) == len(exports) == 1 and imports != exports:
        return imports[0], exports[0]
    with_unit = [column for column in likely if _unit_in(names[column])]
    likely = net or with_unit or [column for column in likely if _READING.search(names[column])] or likely
    units = [_unit_in(names[column]) for column in likely]
    if len(likely) == 2 and set(units) == {"kW", "kWh"}:
        return likely[units.index("kWh")], None  # the kW beside it may be a peak within the interval
    if len(likely) > 1:
        message = f"Several columns could hold the values: {listed((table.header[column] for column in likely), 12)}."
        table.refuse(message, "Choose the column (--column).", table.header_row)
    return likely[0], None


def _counts_rows(table: Table, column: int) -> bool:
    cells = [row.cell(column) for row in table.rows[:20]]
    return any(cells == [str(start + index) for index in range(len(cells))] for start in (0, 1))


def _unit_in(name: str) -> Unit | None:
    """The unit in a normalised header, such as usage_kwh or kilowatt_hours."""
    name = re.sub(r"watt_?hours?", "wh", name.replace("kilo", "k").replace("mega", "m"))
    words = re.sub(r"watts?", "w", name).replace("kw_h_", "kwh_").split("_")
    joined = re.search(r"kwh?$|^kwh", name)
    return next((_UNITS[word] for word in words if word in _UNITS), _UNITS[joined[0]] if joined else None)


def _unit(table: Table, column: int, step_minutes: int, kind: str) -> tuple[Unit, str]:
    """The unit, and how it is known where that is not plain."""
    if unit := _unit_in(table.columns[column]):
        return unit, ""
    for other in range(len(table.header)):
        cells = {row.cell(other).casefold() for row in table.rows[:50]}
        if len(cells) == 1 and (unit := _UNITS.get(cells.pop())):
            changed = (row for row in table.rows if row.cell(other).casefold() not in (unit.casefold(), ""))
            if odd := next(changed, None):
                message = f"The unit changes from {unit} to '{odd.cell(other)[:20]}'."
                table.refuse(message, "Keep the rows of one unit.", odd.number, other)
            return unit, ""
    for row in table.preamble:
        line = normalise_header(" ".join(row.cells))
        if re.match("uom|units?_|einheit", line) and (unit := _unit_in(line)):
            return unit, f", as row {row.number} says"
    for above, row in pairwise(table.preamble):
        for label, cell in zip(above.cells, row.cells, strict=False):
            if re.fullmatch("uom|unit[eés]?|einheit", label.casefold()) and (unit := _UNITS.get(cell.casefold())):
                return unit, f", as row {row.number} says"
    # A title such as "Interval data (kWh)". Beside a number, a unit is that number's own.
    titles = {
        _unit_in(normalise_header(row.cell(0))): row
        for row in table.preamble
        if _TITLE_WITH_UNIT.fullmatch(",".join(row.cells))
    }
    if len(titles) == 1 and (unit := next(iter(titles))) and not re.search("demand|power", table.columns[column]):
        return unit, f", as row {titles[unit].number} says"
    if step_minutes == 60 or kind == "price":
        return "kW", ", as the file names no unit"
    hint = f"{table.columns[column]} {normalise_header(table.file)}"
    if _ENERGY.search(table.columns[column]) or "kwh" in hint:
        return "kWh", ", going by its name. If they are power, give the unit (--unit)"
    return "kW", ", as the file names no unit. If they are kWh in each interval, give the unit (--unit)"


def _inverter_kw(table: Table) -> float | None:
    facts = {normalise_header(row.cell(0)): parse_number(row.cell(1)) for row in table.preamble}
    size = facts.get("dc_system_size_kw")
    return size / (facts.get("dc_to_ac_size_ratio") or 1.2) if size else None
