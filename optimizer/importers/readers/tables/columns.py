"""What the sheets and columns of a planner's tables can mean, and which meaning their names suggest."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any

from pydantic import create_model

from optimizer.case.schema import TABLES
from optimizer.fields import Record, declare
from optimizer.files.tables import Sheet, Table, find_table, normalise_header
from optimizer.files.tables.table import header_words
from optimizer.importers.feeder_options import LENGTH_UNITS, ImportOptions

IGNORE, SETTINGS = "ignore", "settings"
DOCUMENT_KEYS = {file.removesuffix(".csv"): key for key, (file, _) in TABLES.items()}  # by the table's own name

# Columns that are converted into those of the case format.
_CONVERTED = {
    "lines": {
        **{f"length_{unit}": f"Length in {unit}." for unit in LENGTH_UNITS[1:]},
        "length": "Length, in the unit given beside it or for the whole import.",
        **{f"r_ohm_per_{unit}": f"A conductor's resistance for each {unit}." for unit in LENGTH_UNITS},
        **{f"x_ohm_per_{unit}": f"A conductor's reactance for each {unit}." for unit in LENGTH_UNITS},
        "rating_a": "Thermal rating of each conductor, in amperes.",
        "rating_ka": "The same in kiloamperes.",
        "rating_mva": "Thermal rating in MVA.",
        "r_percent": "For a transformer: resistance in % on its rating.",
        "x_percent": "For a transformer: reactance in % on its rating.",
        "no_load_w": "For a transformer: no-load losses in W.",
    },
    "loads": {
        "peak_mw": "Peak active power in MW.",
        "peak_mvar": "Peak reactive power in Mvar.",
        "peak_kva": "Peak apparent power, which the power factor turns into kW.",
        "power_factor": "Power factor, in place of reactive power.",
    },
}
_SWITCH_STATES = {"is_open": "Yes for an open tie, in place of status.", "is_closed": "No for an open tie."}
_UNIT_WORDS = {
    **dict.fromkeys(("mile", "miles"), "mi"),
    **dict.fromkeys(("foot", "feet"), "ft"),
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("kilometre", "kilometres", "kilometer", "kilometers"), "km"),
    **dict.fromkeys(("amp", "amps", "amperes"), "a"),
    **{"ohms": "ohm", "resistance": "r", "reactance": "x", "r1": "r", "x1": "x", "len": "length", "node": "bus"},
}
_POWER_WORDS = ("", "p", "q", "s", "load", "demand", "total", "max", "peak_load", "peak_demand", "max_demand")
_ALIASES: dict[str, dict[str, tuple[str, ...]]] = {
    "buses": {
        "bus": ("name", "id"),
        "longitude": ("lon", "long", "lng"),
        "latitude": ("lat",),
        "x": ("easting",),
        "y": ("northing",),
        "kv": ("voltage_kv", "nominal_kv", "base_kv", "vn_kv", "kv_ll", "voltage_level_kv", "nominal_voltage_kv"),
    },
    "lines": {
        "line": ("name", "id", "line_name", "line_id", "section", "section_id", "branch"),
        "from_bus": ("from", "bus1", "bus_from", "sending_bus", "bus_a", "start_bus"),
        "to_bus": ("to", "bus2", "bus_to", "receiving_bus", "bus_b", "end_bus"),
        "length_unit": ("unit", "units", "length_units"),
        "r_ohm": ("r",),
        "x_ohm": ("x",),
        **{f"{part}_ohm_per_{u}": (f"{part}_ohm_{u}", f"{part}_per_{u}") for part in "rx" for u in LENGTH_UNITS},
        "rating_kva": ("kva",),
        "rating_mva": ("mva",),
        "rating_a": ("a", "ampacity", "ampacity_a", "normamps"),
        "rating_ka": ("max_i_ka",),
        "from_winding": ("primary_winding", "primary_connection", "from_connection"),
        "to_winding": ("secondary_winding", "secondary_connection", "to_connection"),
        **{f"no_load_{u}": (f"no_load_loss_{u}", f"no_load_losses_{u}", f"core_loss_{u}") for u in ("kw", "w")},
        **{f"{part}_percent": (f"{part}_pct", f"percent_{part}", f"pct_{part}") for part in "rx"},
        "status": ("state",),
        "is_open": ("open", "normally_open"),
        "is_closed": ("closed", "normally_closed", "service", "enabled"),
    },
    "loads": {
        **{
            f"peak_{unit}": tuple(f"{word}_{unit}" for word in _POWER_WORDS)
            for unit in ("kw", "kvar", "kva", "mw", "mvar")
        },
        "power_factor": ("pf",),
        "customers": ("customer_count", "number_of_customers", "numcust"),
        "customer_class": ("class", "customer_type", "type"),
    },
    "renewables": {"rating_kva": ("kva", "kw", "rating_kw", "size_kw")},
    "capacitors": {"rating_kvar": ("kvar",)},
}
_PHASE_ALIASES = {"phase": "phases", "phasing": "phases", "ph": "phases", "conn": "connection"}
_SHEET_WORDS = {
    IGNORE: ("help", "readme"),
    SETTINGS: ("settings", "network"),
    "buses": ("bus", "buses", "busses", "nodes"),
    "lines": ("line", "lines", "branches", "sections"),
    "loads": ("load", "loads"),
    "renewables": ("renewables", "solar", "pv"),
    "capacitors": ("capacitor", "capacitors"),
    "existing_units": ("units",),
    "sites": ("sites",),
}


@dataclass(frozen=True)
class MappedSheet:
    sheet: Sheet
    holds: str  # a name in DOCUMENT_KEYS, SETTINGS or IGNORE
    table: Table
    meanings: tuple[str, ...]  # of each column; IGNORE where it has none


@cache
def row_model(holds: str) -> type[Record]:
    """A case's row, with the further columns that an import converts."""
    further: dict[str, Any] = {
        name: (float | None, declare(text, default=None)) for name, text in _CONVERTED.get(holds, {}).items()
    }
    if holds == "lines":
        further["length_unit"] = (str | None, declare("Unit of the length in this row.", default=None))
        further |= {name: (bool | None, declare(text, default=None)) for name, text in _SWITCH_STATES.items()}
    return create_model(holds, __base__=TABLES[DOCUMENT_KEYS[holds]][1], **further)


def unit_spelling(text: str) -> str:
    """`Length (miles)` becomes `length_mi`."""
    spelt = "_".join(
        _UNIT_WORDS.get(word, word) for word in header_words(text.replace("%", " percent ")).split("_") if word != "in"
    )
    return re.sub("(?<=bus)_(name|id|no|number)$", "", spelt.replace("1000_ft", "kft"))


@cache
def _vocabulary(holds: str) -> dict[str, str]:
    words = {alias: meaning for meaning, aliases in _ALIASES.get(holds, {}).items() for alias in aliases}
    fields = row_model(holds).model_fields
    words |= {alias: meaning for alias, meaning in _PHASE_ALIASES.items() if meaning in fields}
    words |= {name: name for name in fields}
    return {word.replace("_", ""): meaning for word, meaning in words.items()}


def _suggested(holds: str, header: str) -> str:
    return _vocabulary(holds).get(unit_spelling(header).replace("_", ""), IGNORE)


def _table(sheet: Sheet, holds: str, chosen: dict[str, str]) -> Table:
    """The table whose header is the row that names most columns."""
    rows = sheet.rows[:100]
    named = [[cell for cell in row.cells if cell in chosen or _suggested(holds, cell) != IGNORE] for row in rows]
    return find_table(sheet, max(named, key=len))


def _holds(sheet: Sheet) -> str:
    words = normalise_header(sheet.name).split("_")
    for word in reversed(words):
        if named := [holds for holds, known in _SHEET_WORDS.items() if word in known]:
            return named[0]
    for holds, telling in (("lines", "to_bus"), ("loads", "peak_"), ("buses", "latitude")):
        meanings = [_suggested(holds, header) for header in _table(sheet, holds, {}).header]
        if any(meaning.startswith(telling) for meaning in meanings) and {"bus", "from_bus"} & set(meanings):
            return holds
    return IGNORE


def map_sheets(sheets: list[Sheet], options: ImportOptions) -> list[MappedSheet]:
    """Each sheet with what it holds and what its columns mean: as the options say, or else as their names suggest."""
    mapped = []
    for sheet in sheets:
        holds = options.tables.get(sheet.name) or _holds(sheet)
        if holds not in DOCUMENT_KEYS:
            mapped.append(MappedSheet(sheet, holds, find_table(sheet), ()))
            continue
        chosen = options.columns.get(sheet.name, {})
        table = _table(sheet, holds, chosen)
        # A column that bears a meaning's own name, or was given it, goes before one that only suggests it.
        taken = {
            *chosen.values(),
            *(name for name, text in zip(table.columns, table.header, strict=True) if text not in chosen),
        }
        meanings = []
        for header, name in zip(table.header, table.columns, strict=True):
            suggested = _suggested(holds, header)
            meanings.append(
                chosen.get(header) or (suggested if suggested == name or suggested not in taken else IGNORE)
            )
        mapped.append(MappedSheet(sheet, holds, table, tuple(meanings)))
    return mapped
