"""The unit of a column, from its header, a column of units or the lines above the table, and the way to kW."""

import math
import re
from itertools import pairwise
from typing import NoReturn, get_args

import numpy as np

from optimizer.files.ledger import Ledger
from optimizer.files.series.columns import mostly, sample_cells
from optimizer.files.series.grid import Grid
from optimizer.files.tables import Table, normalise_header
from optimizer.files.tables.table import header_words
from optimizer.importers.meter.options import ProfileOptions, Unit
from optimizer.problems import InputError

# In kW, kVA or amperes, or in the same for an hour.
_SIZES = {
    prefix + base: size
    for base in ("W", "Wh", "VA", "VAh")
    for prefix, size in (("", 1e-3), ("k", 1.0), ("M", 1e3), ("G", 1e6))
} | {"A": 1.0, "kA": 1e3, "J": 1 / 3.6e6, "kJ": 1 / 3600, "MJ": 1 / 3.6, "GJ": 1000 / 3.6}
_OTHER_QUANTITIES: tuple[str, ...] = (
    "var",
    "varh",
    "kvar",
    "kvarh",
    "Mvar",
    "Mvarh",
    "V",
    "kV",
    "Hz",
    "therms",
    "ccf",
    "gal",
    "%",
)
_OTHER_QUANTITIES += ("Btu", "kBtu", "MMBtu")
_SPELLINGS = {unit.casefold(): unit for unit in (*_SIZES, *_OTHER_QUANTITIES)}
_SPELLINGS |= {"amp": "A", "amps": "A", "ampere": "A", "amperes": "A", "volts": "V", "therm": "therms", "pct": "%"}
# These letters also name phases and places, so outside brackets they need more words.
_LETTERS = {"W": "watt|(^|_)w$|power|^w_", "V": "volt", "A": "amp|current", "J": "joule"}
_UNIT_LABEL = re.compile(r"(\w+_)?(uom|(eng)?unit[eés]?|einheit)(_of_measure(ment)?)?")
_FLOW = "(del|rec|deliver|receiv|import|export|net|consum|usage|demand|forward|reverse)[a-z]*"
_CHANNEL = re.compile(rf"({_FLOW}_)?[km](w|va|var)h?(_{_FLOW})?")
_TITLE_WITH_UNIT = re.compile(r"[^,]*(?<!\d )\b[km]wh?\b[^,:\d]*", re.IGNORECASE)
_ENERGY = re.compile("usage|consum|energy|verbrauch|delivered")
_CENTS = re.compile(r"¢|(?<![a-z])(cents?|ct|pence|öre|øre|rp|[cp](?=\s*(/|per\b|_per_|_kwh)))(?![a-z])", re.IGNORECASE)
_MONEY = re.compile(r"[$€£¢]|(?<![a-z])(usd|eur|gbp|cad|aud|dollars?|cents|costs?|kosten)(?![a-z])", re.IGNORECASE)
_PRICE = re.compile(r"price|preis|(?<![a-z])(lb?mp|rrp|tariff)(?![a-z])|(/|per[ _])\s*[km]wh", re.IGNORECASE)
MOST_PLAIN_PRICE = 1.5  # a usual price above this may be for a MWh, or in cents


def unit_in(text: str, letters: bool = False) -> str | None:
    """The unit in a header, as in `usage_kwh` or `Demand (K.W.)`. With `letters`, a bare A or V is one too."""
    name = normalise_header(text.replace("%", " pct "))
    name = re.sub(r"(kilo|mega|giga)_?(?=watt|volt)", lambda prefix: prefix[0][0], name)
    name = re.sub(r"volt_?amp(ere)?s?", "va", re.sub("watts?", "w", name))
    name = re.sub(r"(?<![a-z])([kmg])_?(wh?|v_?ah?|varh?)(?![a-z])", lambda unit: unit[0].replace("_", ""), name)
    name = re.sub(r"(?<![a-z])([kmg]?w|[km]va)_?(h|hrs?|hours?)(?![a-z])", r"\1h", name)
    words = [*name.split("_"), *header_words(text).split("_"), *re.findall(r"[km]wh?(?=\d*$)|^kwh", name)]
    units = [_SPELLINGS[word] for word in words if word in _SPELLINGS]
    # In "12 kV feeder MW", the voltage only describes the feeder.
    units.sort(key=lambda unit: (unit in _LETTERS, unit not in _SIZES))
    if not units or units[0] not in _LETTERS or letters:
        return next(iter(units), None)
    if bracketed := re.search(r"[(\[]([AVWJ])[)\]]", text, re.IGNORECASE):
        return bracketed[1].upper()
    spelt = (unit for unit, words in _LETTERS.items() if unit in units and re.search(words, normalise_header(text)))
    return next(spelt, None)


def is_power(unit: str | None) -> bool:
    """Whether it is real power or energy."""
    return unit in _SIZES and bool(re.search("[WJ]", unit or ""))


def is_energy(unit: str) -> bool:
    return unit.endswith(("h", "J"))


def is_other_quantity(unit: str | None) -> bool:
    return unit in _OTHER_QUANTITIES


def is_price(title: str) -> bool:
    return bool(_PRICE.search(title))


def is_money(table: Table, column: int) -> bool:
    title = table.header[column]
    return bool(_MONEY.search(title)) or is_price(title) or mostly(sample_cells(table, column), _MONEY.search)


def unit_cell(cell: str) -> str | None:
    """The unit in a cell that holds nothing else, or in a channel's name such as KWH_DEL."""
    unit = unit_in(cell, letters=True)
    is_alone = re.fullmatch(r"[(\[]?[a-z.%]{1,9}[)\]]?|\w*watt[- ]hours?", cell, re.IGNORECASE)
    return unit if is_alone or _CHANNEL.fullmatch(normalise_header(cell)) else None


def stated_unit(table: Table, column: int, ledger: Ledger) -> tuple[str, str] | None:
    """The words in the file that give the unit, and where they are unless in the column's own header."""
    if unit_in(title := table.header[column]) or _CENTS.search(title):
        return title, ""
    for other, name in enumerate(table.columns):
        first = next((row.cell(other) for row in table.rows[:50] if row.cell(other)), "")
        unit = unit_cell(first)
        if unit and (_UNIT_LABEL.fullmatch(name) or (is_power(unit) and unit != "W")):
            cells = {cell: unit_cell(cell) for cell in {row.cell(other) for row in table.rows} - {""}}
            if odd := next((row for row in table.rows if cells.get(row.cell(other), unit) != unit), None):
                message = f"The unit changes from {unit} to '{odd.cell(other)[:20]}'."
                table.refuse(message, "Keep the rows of one unit.", odd, other)
            ledger.used("columns", table.titles([other]))
            return first, f", as the column '{table.header[other]}' says"
    for row in table.preamble:
        label, _, rest = (row.cells[0] if len(row.cells) > 1 else row.cells[0].replace(" ", ":", 1)).partition(":")
        if _UNIT_LABEL.fullmatch(normalise_header(label)):
            words = row.cell(column) if len(row.cells) > 2 else " ".join([rest, *row.cells[1:]]).strip()
            if unit_in(words, letters=True):
                return words, f", as row {row.number} says"
    for above, row in pairwise(table.preamble):
        for label, cell in zip(above.cells, row.cells, strict=False):
            if _UNIT_LABEL.fullmatch(normalise_header(label)) and unit_cell(cell):
                return cell, f", as row {row.number} says"
    # A title such as "Interval data (kWh)". Beside a number, a unit is that number's own.
    titles = {unit_in(row.cell(0)): row for row in table.preamble if _TITLE_WITH_UNIT.fullmatch(",".join(row.cells))}
    if len(titles) == 1 and None not in titles and not re.search("demand|power", table.columns[column]):
        (row,) = titles.values()
        return row.cell(0), f", as row {row.number} says"
    return None


def power_unit(table: Table, column: int, grid: Grid, options: ProfileOptions, ledger: Ledger) -> tuple[str, str]:
    """The unit, which is empty if nothing names one, and how it is known."""
    if options.unit == "cents/kWh":
        _ask_unit(table, column, "That is a unit of prices, and these values are read as power.")
    if options.unit:
        return options.unit, ", as given"
    if is_money(table, column):
        _ask_unit(table, column, f"'{table.header[column]}' holds money, and not power or energy.")
    if stated := stated_unit(table, column, ledger):
        unit = unit_in(stated[0], letters=True)
        if unit is None or is_other_quantity(unit):
            _ask_unit(table, column, f"The values are in {unit}{stated[1]}, which is not real power or energy.")
        return unit, stated[1]
    if re.search("(^|_)current($|_)", table.columns[column]) and not re.search(
        "read|load|demand", table.columns[column]
    ):
        _ask_unit(table, column, f"'{table.header[column]}' may be amperes.")
    if (grid.row_minutes[grid.row_minutes > 0] == 60).all():
        return "", ", as the file names no unit"
    if _ENERGY.search(table.columns[column]) or "kwh" in table.file.casefold():
        return "kWh", ", going by its name. If they are power, give the unit (--unit)"
    return "", ", as the file names no unit. If they are kWh in each interval, give the unit (--unit)"


def kw_per_unit(
    table: Table, column: int, unit: str, is_phase: bool, options: ProfileOptions, ledger: Ledger
) -> np.ndarray | float:
    """What turns the values into kW, or into kWh."""
    if is_power(unit):
        return _SIZES[unit]
    is_current = "V" not in unit
    factors = options.power_factor or _own_power_factors(table, ledger)
    needs = [("line_kv", "voltage between phases")] * (is_current and not options.line_kv)
    needs += [("power_factor", "power factor")] * (factors is None)
    if factors is None or needs:
        message = f"The values are in {'amperes' if unit == 'A' else unit}, so real power depends on the"
        raise InputError(
            table.question(f"{message} {what}.", "Give it", option, column=column) for option, what in needs
        )
    if options.power_factor:
        ledger.note(f"Real power is at a power factor of {options.power_factor:g}.")
    if not is_current or not options.line_kv:
        return _SIZES[unit] * factors
    phases = "one phase" if is_phase else "each of three balanced phases"
    ledger.note(f"A column of current is that of {phases}, at {options.line_kv:g} kV between phases.")
    return _SIZES[unit] * factors * options.line_kv * math.sqrt(3) / (3 if is_phase else 1)


def _own_power_factors(table: Table, ledger: Ledger) -> np.ndarray | None:
    if (column := table.find("power factor", "pf", "cos phi")) is None:
        return None
    factors = np.abs(table.numbers(column))
    if factors.max() > 1:
        return None
    ledger.used("columns", table.titles([column]))
    ledger.note(f"Real power is at the power factors in '{table.header[column]}'.")
    return factors


def price_unit(
    table: Table, column: int, values: np.ndarray, options: ProfileOptions, ledger: Ledger
) -> tuple[float, str]:
    """What turns the values into prices per kWh, and their unit in words with how it is known."""
    words, reason = (options.unit, ", as given") if options.unit else stated_unit(table, column, ledger) or ("", "")
    unit = unit_in(words)
    if unit and not is_power(unit):
        _ask_unit(table, column, f"A price per {unit} is not a price of energy.")
    cents, per = bool(_CENTS.search(words)), "MWh" if (unit or "").startswith("M") else "kWh"
    if not cents and not is_energy(unit or "") and per == "kWh":
        if (usual := float(np.nanmedian(np.abs(values)))) > MOST_PLAIN_PRICE:
            message = f"The prices have no unit. One of {usual:,.4g} could be per MWh, in cents, or per kWh."
            _ask_unit(table, column, message, ("MWh", "cents/kWh", "kWh"))
        reason = ", going by their size, as the file names no unit (--unit)"
    return (0.01 if cents else 1) / _SIZES[per], f"as {'cents' if cents else 'prices'} per {per}{reason}"


def _ask_unit(table: Table, column: int, message: str, choices: tuple[str, ...] = get_args(Unit)[:-1]) -> NoReturn:
    remedy = "Give the unit" if "cents/kWh" in choices else "Choose another column (--column), or give this one's unit"
    raise InputError([table.question(message, remedy, "unit", choices, row=table.header_row, column=column)])
