"""Load, generation and price series from meter exports, PVWatts output and plain lists of numbers."""

import datetime
import math
from dataclasses import dataclass, replace

import numpy as np

from optimizer.files.ledger import Ledger
from optimizer.files.series.grid import Grid, place_rows
from optimizer.files.series.stamps import DAY_MINUTES
from optimizer.files.series.values import hourly, in_year, main_year, runs
from optimizer.files.tables import Table, normalise_header
from optimizer.files.tables.numbers import parse_number
from optimizer.importers.meter.channels import Channel, chosen_channels
from optimizer.importers.meter.columns import value_columns
from optimizer.importers.meter.options import ProfileOptions, SeriesKind
from optimizer.importers.meter.readings import read_column
from optimizer.importers.meter.sheets import chosen_sheets, meter_tables
from optimizer.importers.meter.units import is_price
from optimizer.importers.meter.weekdays import weekday_warning
from optimizer.problems import refuse

_IDLE_HOURS = 24


@dataclass(frozen=True)
class Profile:
    """Whole days of readings in standard time, at the file's own interval: kW, or prices."""

    first_day: datetime.date
    step_minutes: int
    values: np.ndarray
    notes: tuple[str, ...]
    dated: bool  # false where the file does not say which year it is
    inverter_kw: float | None = None  # of a PVWatts system
    is_price: bool = False

    @property
    def hourly_mean(self) -> np.ndarray:
        return hourly(self.values, self.step_minutes)[0]

    @property
    def hourly_peak(self) -> np.ndarray:
        return hourly(self.values, self.step_minutes)[1]


def profile_table(data: bytes, file: str) -> Table:
    """The file's largest table, to show."""
    return max(meter_tables(data, file, Ledger()), key=lambda table: len(table.rows))


def read_profile(
    data: bytes,
    file: str,
    options: ProfileOptions | None = None,
    *,
    kind: SeriesKind | None = "load",
    one_year: bool = False,
) -> Profile:
    """The file's own days, or one calendar year if `options.year` or `one_year` asks for it. Raises `InputError`.

    With no `kind`, it reads power, or prices where the header says so.
    """
    options, sources, ledger = options or ProfileOptions(), Ledger(), Ledger()
    sheets = chosen_sheets(meter_tables(data, file, ledger), file, options, ledger)
    channels = [channel for timed in sheets for channel in chosen_channels(timed, kind, options, ledger)]
    _check_overlap(channels, file)
    series = [_read_channel(channel, kind, options, sources, ledger) for channel in channels]
    prices = any(is_prices for _, _, is_prices in series)
    if prices and len(series) > 1:
        refuse("Prices of several places cannot be added up.", "Choose one sheet or meter.", file=file)
    if len(sheets) > 1:
        ledger.note("The sheets' series are added up.")
    grid, values = _added([(grid, values) for grid, values, _ in series], file, ledger)
    is_load, first_day, changes = not prices and kind != "generation", grid.first_day, list[str]()
    if not prices:
        ledger.note(*_cautions(values, grid, is_load))
    own_days = values.reshape(-1, DAY_MINUTES // grid.step_minutes).sum(axis=1)
    if options.year or one_year or not grid.dated:
        first_day = datetime.date(options.year or main_year(grid), 1, 1)
        values, changes = in_year(values, grid, first_day.year, keep_weekdays=kind != "generation")
    if is_load and (warning := weekday_warning(own_days, grid.first_day if grid.dated else first_day, grid.dated)):
        ledger.note(warning)
    ledger.note(*changes)
    notes = (*sources.notes(), *ledger.notes())
    return Profile(first_day, grid.step_minutes, values, notes, grid.dated, _inverter_kw(sheets[0].table), prices)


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


def _check_overlap(channels: list[Channel], file: str) -> None:
    """Filling each of two halves of a year, and then adding them, would count the year twice."""
    spans = [(x, moments.minutes) for x in channels if (moments := x.timed.moments)]
    if len(spans) < 2:
        return
    (early, ends), (late, begins) = min(spans, key=lambda x: x[1].max()), max(spans, key=lambda x: x[1].min())
    if early is not late and ends.max() <= begins.min() + DAY_MINUTES:
        first, second = (x.name or x.timed.table.sheet or "one series" for x in (early, late))
        message = f"The readings of {first} end before those of {second} begin, so they cannot be added up."
        refuse(message, "If one continues the other, give both the same meter's name, header and unit.", file=file)


def _read_channel(
    channel: Channel, kind: SeriesKind | None, options: ProfileOptions, ledger: Ledger, details: Ledger
) -> tuple[Grid, np.ndarray, bool]:
    """The sum of its columns, and whether they are prices. Their source goes to `ledger`, the rest to `details`."""
    table, sources = channel.timed.table, value_columns(channel.timed, kind, options.column)
    prices = is_price(table.header[sources[0].column]) if kind is None else kind == "price"
    grid = place_rows(channel.timed, options)
    details.note(*grid.notes)
    details.saw("columns", table.filled_titles())
    details.used("columns", table.titles([*grid.columns, *(source.column for source in sources)]))
    total, sentence, units = np.zeros(len(grid.row_at)), "", list[str]()
    for source, title in zip(sources, table.titles(source.column for source in sources), strict=True):
        values, unit = read_column(table, source, grid, prices, options, details)
        if source.is_export or channel.is_export:
            values = -_exported(values, table, source.column, details)
        total, units = total + values, [*units, unit]
        sentence += f"{' less' if source.is_export else ' plus' * bool(sentence)} '{title}'"
    ledger.note(f"Values are from{sentence}, {' and '.join(dict.fromkeys(units))}.")
    if grid.is_uneven:
        total = hourly(total, grid.step_minutes)[0]
        grid = replace(grid, step_minutes=60, row_at=grid.row_at[:: 60 // grid.step_minutes])
    return grid, total, prices


def _exported(values: np.ndarray, table: Table, column: int, ledger: Ledger) -> np.ndarray:
    if values.min() < 0 < values.max():
        remedy = "Give them one sign, or choose a column of net use (--column)."
        table.refuse("The exports are both positive and negative.", remedy, column=column)
    if values.min() < 0:
        ledger.note("The exports are written as negative numbers.")
    return np.abs(values)


def _added(series: list[tuple[Grid, np.ndarray]], file: str, ledger: Ledger) -> tuple[Grid, np.ndarray]:
    """On the days that all of them have, at a step that all of them fit."""
    if len(series) == 1:
        return series[0]
    step = math.lcm(*(grid.step_minutes for grid, _ in series))
    days = [values.reshape(-1, DAY_MINUTES // step, step // grid.step_minutes).mean(axis=2) for grid, values in series]
    first = max(grid.first_day for grid, _ in series)
    shared = [own[(first - grid.first_day).days :] for (grid, _), own in zip(series, days, strict=True)]
    count = min(map(len, shared))
    if count < min(366, *map(len, days)):
        message = f"The series to be added have only {count} days in common, which is less than a year."
        refuse(message, "Give the same twelve months of each, in one layout.", file=file)
    if count < max(map(len, days)):
        ledger.note(f"Only the {count} days from {first}, which all the series have, are used.")
    if len({grid.step_minutes for grid, _ in series}) > 1:
        ledger.note(f"The series have different intervals, so they are added as {step}-minute means.")
    total = np.sum([own[:count] for own in shared], axis=0).ravel()
    return replace(series[0][0], first_day=first, step_minutes=step, row_at=np.zeros(len(total), dtype=int)), total


def _cautions(values: np.ndarray, grid: Grid, is_load: bool) -> list[str]:
    notes = []
    if values.min() < 0:
        notes.append(f"{(values < 0).sum():,} readings are negative: power flowed the other way.")
    if np.all(np.diff(values) >= 0) and values[-1] > values[len(values) // 2] > values[0]:
        notes.append("The values never fall. If they are a meter's running total, say so (--readings).")
    idle = [(start, end) for start, end in runs(values == 0) if (end - start) * grid.step_minutes >= 60 * _IDLE_HOURS]
    if idle and is_load and values.any():
        hours = sum(end - start for start, end in idle) * grid.step_minutes / 60
        notes.append(
            f"The load is 0 for whole days, {hours:,g} hours in all, from {grid.time(idle[0][0])}. "
            "If the meter was out, empty those cells and choose to fill gaps (--fill)."
        )
    return notes


def _inverter_kw(table: Table) -> float | None:
    facts = {normalise_header(row.cell(0)): parse_number(row.cell(1)) for row in table.preamble}
    size = facts.get("dc_system_size_kw")
    return size / (facts.get("dc_to_ac_size_ratio") or 1.2) if size else None
