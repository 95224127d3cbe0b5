"""A table that has rows for several meters or channels at each time, taken apart."""

import re
from typing import NamedTuple

import numpy as np

from optimizer.files.ledger import ALL, Ledger, picked, which_of
from optimizer.files.series.columns import CLERICAL, Timed
from optimizer.files.tables import normalise_header
from optimizer.importers.meter.columns import EXPORT, IMPORT, numeric_columns
from optimizer.importers.meter.options import ProfileOptions, SeriesKind
from optimizer.importers.meter.units import is_energy, is_power, unit_cell
from optimizer.problems import listed, refuse

_KEY = re.compile(r"meter|account|channel|service|premise|point|node|feeder|site|tag|nmi|phase|(^|_)(id|no|nr)($|_)")
_FEWEST_ROWS = 24


class Channel(NamedTuple):
    name: str
    timed: Timed
    is_export: bool = False  # to be taken off the others


def chosen_channels(timed: Timed, kind: SeriesKind | None, options: ProfileOptions, ledger: Ledger) -> list[Channel]:
    table, keys = timed.table, _key_columns(timed, is_asked=bool(options.meter))
    if not keys:
        if options.meter and options.meter.casefold() != ALL:
            refuse("No column names meters.", "Leave the meter unset (--meter).", file=table.file)
        return [Channel("", timed)]
    rows: dict[tuple[str, ...], list[int]] = {}
    for index, row in enumerate(table.rows):
        rows.setdefault(tuple(map(row.cell, keys)), []).append(index)
    names = {key: " ".join(filter(None, key)) or "unnamed" for key in rows}
    if options.meter and options.meter.casefold() != ALL:
        every = list(rows)
        chosen = [every[index] for index in picked(options.meter, list(names.values()), "meter", table.file)]
    else:
        chosen = list(rows) if kind == "price" else _of_real_power(timed, rows)
    exports = [key for key in chosen if EXPORT.search(normalise_header(names[key])) and len(chosen) > 1]
    imports = [key for key in chosen if key not in exports]
    is_net = len(exports) == len(imports) == 1 and IMPORT.search(normalise_header(names[imports[0]]))
    if len(chosen) > 1 and not options.meter and not (is_net and kind in ("load", None)):
        message = f"The rows are of several meters or channels, by {listed(table.titles(keys))}"
        raise which_of([names[key] for key in chosen], message, "meter", table.file)
    exports = exports if imports else []
    ledger.used("columns", table.titles(keys))
    ledger.saw("meters", names.values())
    ledger.used("meters", (names[key] for key in chosen))
    added = listed((f"'{names[key]}'" for key in chosen if key not in exports), 12)
    less = f", less those of {listed((repr(names[key]) for key in exports), 12)}" if exports else ""
    ledger.note(f"The rows of {added} are {'added up' if len(chosen) - len(exports) > 1 else 'read'}{less}.")
    return [Channel(names[key], timed.only(np.array(rows[key])), key in exports) for key in chosen]


def _key_columns(timed: Timed, is_asked: bool) -> list[int]:
    """The fewest columns that tell apart the rows of one time."""
    table = timed.table
    if timed.moments is None:
        return []
    groups = np.unique(timed.moments.minutes, return_inverse=True)[1]
    if groups.max() + 1 > 0.98 * len(groups) and not is_asked:
        return []
    numeric, codes = numeric_columns(timed), {}
    for column, name in enumerate(table.columns):
        if column not in timed.columns and not CLERICAL.search(name) and (column not in numeric or _KEY.search(name)):
            known: dict[str, int] = {}
            code = np.array([known.setdefault(row.cell(column), len(known)) for row in table.rows])
            if len(known) * _FEWEST_ROWS <= len(code):
                codes[column] = code
    named_first = sorted(codes, key=lambda column: not _KEY.search(table.columns[column]))
    keys: list[int] = []
    while codes and groups.max() + 1 <= 0.98 * len(groups):
        finer = {x: np.unique(groups * len(groups) + codes[x], return_inverse=True)[1] for x in named_first}
        best = max(finer, key=lambda column: finer[column].max())
        if finer[best].max() - groups.max() < 0.01 * len(groups):
            break
        keys, groups = [*keys, best], finer[best]
    if not keys:
        return [column for column in named_first[:1] if is_asked and _KEY.search(table.columns[column])]
    # A direction of flow belongs in a channel's name even where its number tells it apart.
    flows = [x for x in codes if any(EXPORT.search(table.rows[row].cell(x).casefold()) for row in _firsts(codes[x]))]
    return sorted({*keys, *flows})


def _firsts(code: np.ndarray) -> list[int]:
    return np.unique(code, return_index=True)[1].tolist()


def _of_real_power(timed: Timed, rows: dict[tuple[str, ...], list[int]]) -> list[tuple[str, ...]]:
    """Without channels of kvar and the like, nor those of kW that only repeat a channel of kWh."""

    def unit_of(key: tuple[str, ...]) -> str | None:
        cells = timed.table.rows[rows[key][0]].cells
        return next((unit for cell in cells if len(cell) > 1 and (unit := unit_cell(cell))), None)

    units = {key: unit_of(key) for key in rows}
    real = [key for key, unit in units.items() if unit is None or is_power(unit)] or list(rows)
    meters = {key: tuple(cell for cell in key if len(cell) < 2 or not unit_cell(cell)) for key in real}
    with_energy = {meters[key] for key in real if is_energy(units[key] or "")}
    return [key for key in real if is_energy(units[key] or "") or meters[key] not in with_energy]
