"""One column of one meter, as kW or prices on its grid."""

import re

import numpy as np

from optimizer.files.ledger import Ledger
from optimizer.files.series.grid import Grid
from optimizer.files.series.values import cell_values, on_grid
from optimizer.files.tables import Table, normalise_header
from optimizer.files.tables.numbers import parse_number
from optimizer.importers.meter import units
from optimizer.importers.meter.columns import MULTIPLIER, REGISTER, ValueColumn
from optimizer.importers.meter.options import ProfileOptions
from optimizer.importers.meter.quality import flagged_rows, sentinel_rows
from optimizer.importers.meter.registers import is_register, use_per_hour
from optimizer.problems import InputError

MOST_KW = 2e9  # above the peak of any country
MOST_PER_KWH = 1e6  # in any currency
_SCALED = re.compile(r"(?<![a-z])[x×*/] ?10+\b|[(\[]1[, ]?000|['’]000|thousands|hundreds", re.IGNORECASE)
_RAW = re.compile(rf"{REGISTER.pattern}|(^|_)(raw|pulses?|reads?|reading)$")


def read_column(
    table: Table, source: ValueColumn, grid: Grid, is_price: bool, options: ProfileOptions, ledger: Ledger
) -> tuple[np.ndarray, str]:
    """The values, and their unit in the file with how it is known."""
    column = source.column
    by_row, words = cell_values(table, column, options)
    if np.isnan(by_row).all():
        table.refuse("The column has no values.", "Choose another.", column=column)
    ledger.note(*words)
    by_row[flagged_rows(table, by_row, options, ledger)] = np.nan
    if is_price:
        factor, unit = units.price_unit(table, column, by_row, options, ledger)
        by_row, mend = by_row * factor * (options.multiplier or 1), None
    else:
        by_row, mend, unit = _in_kw(table, source, by_row, grid, options, ledger)
    for index in np.flatnonzero(np.abs(by_row) > (MOST_PER_KWH if is_price else MOST_KW))[:1]:
        if options.spikes != "replace" or np.nanmedian(np.abs(by_row)) > MOST_KW / 100:
            size = f"{by_row[index]:.3g} {'per kWh' if is_price else 'kW'}"
            message, remedy = f"This comes to {size}, which no grid has.", "Correct it, or give the unit"
            raise InputError([table.question(message, remedy, "unit", row=table.rows[index], column=column)])
    values, repairs = on_grid(table, column, by_row, grid, options, mend)
    ledger.note(*repairs)
    return values, unit


def _in_kw(
    table: Table, source: ValueColumn, by_row: np.ndarray, grid: Grid, options: ProfileOptions, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray, str]:
    column = source.column
    unit, reason = units.power_unit(table, column, grid, options, ledger)
    mend = sentinel_rows(table, column, by_row, grid, options, ledger)
    by_row[mend] = np.nan
    may_be_total = not unit or units.is_energy(unit) or options.readings
    register = bool(may_be_total) and is_register(table, column, by_row, grid, options)
    if register:
        unit, reason = (unit, reason) if unit else ("kWh", ", as the file names no unit")
        by_row, unknown = use_per_hour(table, by_row, grid, ledger)
        mend |= unknown
    elif units.is_energy(unit := unit or "kW"):
        lengths = np.quantile(grid.row_minutes, [0.1, 0.9])
        if grid.is_uneven and lengths[1] > 2 * lengths[0] and not (grid.ending or options.stamps):
            message = "The readings are energy at uneven times, so it matters which interval each belongs to."
            remedy = "If rows are missing, choose to fill gaps (--fill). Otherwise say what a stamp marks"
            raise InputError([table.question(message, remedy, "stamps", column=column)])
        by_row = by_row * 60 / np.maximum(grid.row_minutes, 1)
    factor = units.kw_per_unit(table, column, unit, source.is_phase, options, ledger)
    return by_row * factor * _multiplier(table, column, register, options, ledger), mend, f"in {unit}{reason}"


def _multiplier(
    table: Table, column: int, is_total: bool, options: ProfileOptions, ledger: Ledger
) -> np.ndarray | float:
    if options.multiplier:
        ledger.note(f"The values are multiplied by {options.multiplier:g}, as given.")
        return options.multiplier
    if _SCALED.search(table.header[column]):
        message, remedy = "The header speaks of a scale.", "Give the factor by which to multiply the values"
        raise InputError([table.question(message, remedy, "multiplier", row=table.header_row, column=column)])
    factors: np.ndarray | float = 1.0
    # Use that stands beside the meter's own readings, or is called billed, has been multiplied already.
    beside_raw = any(_RAW.search(name) for other, name in enumerate(table.columns) if other != column)
    is_done = not is_total and (beside_raw or re.search("billed|scaled|adjusted|multiplied", table.columns[column]))
    named = [other for other, name in enumerate(table.columns) if MULTIPLIER.fullmatch(name) and other != column]
    named = [other for other in named if any(row.cell(other) for row in table.rows)]
    for other in [other for other in named if "ratio" not in table.columns[other]][:1] or named:
        by_cell = {row.cell(other): row for row in reversed(table.rows)}
        known = {cell: table.number(row, other) for cell, row in by_cell.items()}
        if min(known.values()) <= 0:
            table.refuse(
                "A multiplier must be above 0.", "Correct it.", by_cell[min(known, key=known.__getitem__)], other
            )
        sizes = " or ".join(f"{size:g}" for size in sorted(set(known.values()))[:4])
        if is_done:
            ledger.note(f"'{table.header[other]}' ({sizes}) is taken to be in the values already (--multiplier).")
            continue
        factors = factors * np.array([known[row.cell(other)] for row in table.rows])
        ledger.used("columns", table.titles([other]))
        if sizes != "1":
            ledger.note(
                f"The values are multiplied by '{table.header[other]}' ({sizes}). "
                "If they include it already, give a multiplier of 1 (--multiplier)."
            )
    for row in () if named else table.preamble:
        label, _, rest = ":".join(row.cells).partition(":")
        size = parse_number(rest.strip(": "))
        if not MULTIPLIER.fullmatch(normalise_header(label)) or not size or size <= 0 or size == 1:
            continue
        if is_total:
            ledger.note(f"The register is multiplied by {size:g}, as row {row.number} says (--multiplier).")
            return size
        ledger.note(
            f"Row {row.number} gives a multiplier of {size:g}, which is taken to be in the values already. "
            "If it is not, give it (--multiplier)."
        )
    return factors
