"""A meter's running total, and the use in each interval that it implies."""

import numpy as np

from optimizer.files.ledger import Ledger
from optimizer.files.series.grid import Grid
from optimizer.files.tables import Table
from optimizer.importers.meter.columns import REGISTER
from optimizer.importers.meter.options import ProfileOptions
from optimizer.problems import InputError, listed

_FEWEST_RISES = 100


def is_register(table: Table, column: int, by_row: np.ndarray, grid: Grid, options: ProfileOptions) -> bool:
    """A total hardly ever falls. One that begins again each day, or runs backwards, needs its header or an answer."""
    if options.readings:
        return options.readings == "register"
    totals = by_row[_in_turn(by_row, grid)]
    changes = np.diff(totals)
    rises, falls = changes[changes > 0], changes < 0
    if len(rises) < _FEWEST_RISES:
        return False
    if falls.sum() <= 0.01 * len(rises):
        return True
    days = np.ptp(grid.row_begins) / 1440
    restarts = falls.sum() <= min(days + 2, len(rises) / 5) and np.median(totals[1:][falls]) <= 2 * np.median(rises)
    creeps = np.quantile(np.abs(changes), 0.99) < 0.01 * np.ptp(totals)
    if not (restarts or creeps):
        return False
    if REGISTER.search(table.columns[column]):
        return True
    message = (
        f"The values {'rise through each day and then begin again' if restarts else 'creep up and down'}, "
        "as a meter's running total does."
    )
    remedy = "Say whether each is its own interval's, or a register's"
    raise InputError([table.question(message, remedy, "readings", column=column)])


def use_per_hour(table: Table, by_row: np.ndarray, grid: Grid, ledger: Ledger) -> tuple[np.ndarray, np.ndarray]:
    """For each row, how fast the total rises over its interval; and true for rows where the totals cannot tell."""
    rows = _in_turn(by_row, grid)
    if len(rows) < 3:
        table.refuse("A register needs more readings than this.", "Give a year of them.")
    before, after = by_row[rows[:-1]], by_row[rows[1:]]
    hours = np.diff((grid.row_begins + grid.row_minutes * grid.ending)[rows]) / 60
    use = after - before
    most = 3 * np.quantile((use / hours)[use > 0], 0.99) * hours if (use > 0).any() else 0 * hours
    falls = use < 0
    digits = np.ceil(np.log10(np.maximum(before, 1) + 1e-9))
    dials = np.minimum(10**digits, np.where(before < 2**16, 2.0**16, np.where(before < 2**32, 2.0**32, np.inf)))
    rolls = falls & (use + dials <= most) & (most < 0.01 * dials)
    resets = falls & ~rolls & (after >= 0) & (after <= most) & (after < before / 2)
    jumps = ~rolls & ~resets & ((use < -most) | (use > 30 * most))
    use = np.select([rolls, resets, jumps], [use + dials, after, np.nan], use)
    ledger.note("The values are a register's running total, so the use is its rise from each reading to the next.")
    for where, what in ((rolls, "rolls over"), (resets, "begins again from 0"), (jumps, "jumps, as for a new meter,")):
        if where.any():
            ledger.note(f"The register {what} at row {listed(table.rows[row].label for row in rows[1:][where])}.")
    rates = np.full(len(by_row), np.nan)
    rates[rows[1:] if grid.ending else rows[:-1]] = use / hours
    return rates, np.isnan(rates) & ~np.isnan(by_row)


def _in_turn(by_row: np.ndarray, grid: Grid) -> np.ndarray:
    rows = np.flatnonzero(~np.isnan(by_row) & (grid.row_minutes > 0))
    return rows[np.argsort(grid.row_begins[rows], kind="stable")]
