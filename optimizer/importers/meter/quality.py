"""Readings that are none: those that a column of quality marks as bad, and marks such as 9999."""

import re
from collections import Counter

import numpy as np

from optimizer.files.ledger import Ledger
from optimizer.files.series.grid import Grid
from optimizer.files.series.values import runs
from optimizer.files.tables import Table
from optimizer.importers.meter.options import ProfileOptions
from optimizer.problems import InputError, counted, listed

_QUALITY = re.compile(r"quality|status|flag|(^|_)(valid|validity|estimated?|read(ing)?_type|qual)($|_)")
_BAD = re.compile(
    r"\b(bad|invalid|missing|error|fail\w*|fault\w*|suspect|questionable|timeout|offline|stale|no data|not valid)\b"
)
_SENTINEL = re.compile(r"9{3,}(\.9+)?|32767|32768|65535|2147483647|4294967295")
_ABOVE_ALL_OTHERS = 1.5
_LONGEST_MENDED_MINUTES = 120


def flagged_rows(table: Table, by_row: np.ndarray, options: ProfileOptions, ledger: Ledger) -> np.ndarray:
    """True for rows that count as gaps. Every other mark than the usual one is named."""
    flagged = np.full(len(by_row), False)
    for column in (column for column, name in enumerate(table.columns) if _QUALITY.search(name)):
        cells = np.array([row.cell(column)[:40] for row in table.rows])
        counts = Counter(cells.tolist())
        if len(counts) > 50:
            continue
        ledger.used("columns", table.titles([column]))
        usual = counts.most_common(1)[0][0]
        for mark, count in counts.items():
            rows = (cells == mark) & ~np.isnan(by_row)
            # A code of which we know nothing is bad if it comes with nothing but zeros, and the usual one does not.
            only_zeros = not by_row[rows].any() and np.nan_to_num(by_row[cells == usual]).all()
            is_bad = bool(_BAD.search(mark.casefold().replace("_", " "))) or (mark != usual and only_zeros)
            is_bad |= "valid" in table.columns[column].split("_") and mark.casefold() in ("false", "no", "n", "0")
            if not rows.any() or (mark == usual and not is_bad):
                continue
            first = table.rows[rows.argmax()]
            which = f"'{table.header[column]}' marks {counted(count, 'reading')} as '{mark}', from row {first.label}"
            if not is_bad or options.keep_flagged:
                ledger.note(f"{which}. They are used as they stand.")
            elif options.fill:
                ledger.note(f"{which}. They count as gaps.")
                flagged |= rows
            else:
                remedy = "Choose to use them as they stand (--keep-flagged), or to fill them as gaps"
                raise InputError([table.question(f"{which}.", remedy, "fill", row=first, column=column)])
    return flagged


def sentinel_rows(
    table: Table, column: int, by_row: np.ndarray, grid: Grid, options: ProfileOptions, ledger: Ledger
) -> np.ndarray:
    """True for rows with a mark for no reading: all nines, or a counter's limit, far from every other value."""
    sizes = np.abs(np.nan_to_num(by_row))
    marks = []
    highest = np.unique(sizes)[::-1][:5].tolist()
    for size in highest:
        if not _SENTINEL.fullmatch(f"{size:.15g}"):
            break
        marks.append(size)
    others = sizes[~np.isin(sizes, marks)].max(initial=0)
    found = np.isin(sizes, [mark for mark in marks if mark > _ABOVE_ALL_OTHERS * others > 0])
    negative = np.unique(by_row[by_row < 0]).tolist()
    if all(_SENTINEL.fullmatch(f"{-value:.15g}") for value in negative) and (by_row > 0).any():
        found |= by_row < 0
    if not found.any():
        return found
    rows = [table.rows[index] for index in np.flatnonzero(found)]
    which = (
        f"{rows[0].cell(column)} looks like a mark for no reading, as the other values lie between "
        f"{np.nanmin(by_row[~found]):,.6g} and {np.nanmax(by_row[~found]):,.6g}: "
        f"row {listed(row.label for row in rows)}."
    )
    if options.spikes == "keep":
        ledger.note(f"{which} It is kept.")
        return np.full(len(found), False)
    longest = np.diff(runs(np.append(found, False)[grid.row_at])).max(initial=0) * grid.step_minutes
    if longest > _LONGEST_MENDED_MINUTES and not (options.fill or options.spikes):
        remedy = "Choose to keep it, or to replace it from the nearest weeks"
        raise InputError([table.question(which, remedy, "spikes", row=rows[0], column=column)])
    ledger.note(f"{which} It counts as a gap, unless you choose to keep spikes (--spikes).")
    return found
