"""A planner's own tables as a circuit. They give its balanced equivalent, which needs no reduction."""

import math
from collections import Counter
from dataclasses import replace

from optimizer.case.rows import Origins, read_rows
from optimizer.case.wiring import Wiring
from optimizer.files.tables import Table, find_table, normalise_header
from optimizer.importers.circuit.description import KM_PER_UNIT, Circuit, Row
from optimizer.importers.feeder_files import TABLE_ENDINGS, FeederFiles, Place
from optimizer.importers.feeder_options import LENGTH_UNITS, ImportOptions
from optimizer.importers.readers.tables.columns import (
    DOCUMENT_KEYS,
    IGNORE,
    SETTINGS,
    MappedSheet,
    map_sheets,
    row_model,
    unit_spelling,
)
from optimizer.importers.readers.tables.phases import conductor_factors, respell, usual_kv, wiring_of
from optimizer.importers.remarks import Remarks
from optimizer.importers.typical import SHAPES
from optimizer.problems import InputError, Problem, did_you_mean, listed

DEFAULT_KV, DEFAULT_POWER_FACTOR = 12.47, 0.95
SETTING_KEYS = ("name", "pcc", "nominal_kv", "length_unit")

# One meaning that starts with each of these must be among a table's columns.
_NEEDED: dict[str, dict[str, str | tuple[str, ...]]] = {
    "buses": {"bus": "bus"},
    "lines": {"from_bus": "from_bus", "to_bus": "to_bus", "length_km": "length", "r_ohm": "r_ohm", "x_ohm": "x_ohm"},
    "loads": {"bus": "bus", "peak_kw": ("peak_kw", "peak_mw", "peak_kva")},
}
_STATUSES = {
    **dict.fromkeys(("closed", "nc", "in_service", "normally_closed"), "existing"),
    **dict.fromkeys(("normally_open", "tie"), "open"),
    **dict.fromkeys(("new", "proposed", "planned"), "candidate"),
}
_TOTALS = ("total", "totals", "sum", "grand_total")
_ANSWERS = dict.fromkeys(("yes", "y", "true", "1", "x"), True) | dict.fromkeys(("no", "n", "false", "0"), False)


def recognises(files: FeederFiles) -> bool:
    return bool(files.endings & TABLE_ENDINGS)


def read(files: FeederFiles, options: ImportOptions) -> Circuit:
    return _TableReader(map_sheets(files.sheets, options), options, Place(files.name).stem[:200] or "Feeder").circuit()


class _TableReader:
    """Gathers the problems that it meets in `origins`, so that they are raised with those of the whole case."""

    def __init__(self, sheets: list[MappedSheet], options: ImportOptions, name: str) -> None:
        self.sheets, self.origins = sheets, Origins()
        self._remarks = Remarks()
        self._settings: Row = {"name": name}
        for mapped in sheets:
            if mapped.holds == SETTINGS:
                self._read_settings(mapped)
        self._settings |= options.model_dump(include=set(SETTING_KEYS), exclude_none=True)
        self._check_options(options)

    def circuit(self) -> Circuit:
        """Raises `InputError` if a table or column is missing."""
        tables = self._read_tables()
        respell(tables, self._remarks)
        if "nominal_kv" not in self._settings and (kv := usual_kv(tables.get("buses", []))):
            self._settings["nominal_kv"] = kv
            self._remarks.add(f"The nominal voltage is taken to be {kv:g} kV, that of most primary buses.")
        if "nominal_kv" not in self._settings:
            self._remarks.add(f"NO VOLTAGE WAS GIVEN, so {DEFAULT_KV} kV is assumed. Give nominal_kv if it differs.")
        nominal_kv = self._settings.get("nominal_kv", DEFAULT_KV)
        for index, line in enumerate(tables["branches"]):
            self._complete_line(line, index)
        for index, load in enumerate(tables["loads"]):
            self._complete_load(load, index)
        for unit in tables.get("renewables", ()):
            if unit.get("profile", "solar") != "solar":
                self._remarks.add("Renewables with the profile {} follow the solar estimate.", unit["profile"])
            unit["profile"] = "solar"
        if "buses" not in tables:
            tables["buses"] = self._buses_of(tables["branches"])
        pcc = self._settings.get("pcc") or self._only_source(tables["branches"])
        wiring = wiring_of(tables, pcc, nominal_kv, self._remarks)
        for index, line in enumerate(tables["branches"]):
            self._refer_line(line, index, wiring, nominal_kv)
        return Circuit(
            name=self._settings["name"],
            notes=self._remarks.notes(),
            source_bus=pcc,
            source_kv=nominal_kv,
            balanced_rows=tables,
            origins=self.origins,
        )

    def _report(self, message: str, remedy: str, *path: str | int) -> None:
        self.origins.report(InputError([self.origins.locate(Problem(message, remedy, path=path))]), path)

    def _read_settings(self, mapped: MappedSheet) -> None:
        sheet = mapped.sheet
        table = find_table(sheet, ("setting", "value"))
        names, values = table.find("setting"), table.find("value")
        if names is None or values is None:
            names, values = 0, 1
            table = Table(sheet.file, ("setting", "value"), None, sheet.rows, (), sheet.delimiter)
        for row in table.rows:
            key = normalise_header(row.cell(names))
            if key in SETTING_KEYS and row.cell(values):
                self.origins.places["network", key] = sheet.file, row.number
                try:
                    self._settings[key] = table.number(row, values) if key == "nominal_kv" else row.cell(values)
                except InputError as error:
                    self.origins.problems += error.problems
            elif row.cell(values):
                self._remarks.add(
                    f"Only {', '.join(SETTING_KEYS)} are read from the settings, not {{}}.", row.cell(names)
                )

    def _check_options(self, options: ImportOptions) -> None:
        by_name = {mapped.sheet.name: mapped for mapped in self.sheets}
        wrong = [(name, list(by_name), "sheet or file") for name in (*options.tables, *options.columns)]
        wrong += [(holds, [*DOCUMENT_KEYS, SETTINGS, IGNORE], "kind of table") for holds in options.tables.values()]
        for name, chosen in options.columns.items():
            if name in by_name and by_name[name].holds in DOCUMENT_KEYS:
                meanings = [*row_model(by_name[name].holds).model_fields, IGNORE]
                wrong += [(header, list(by_name[name].table.header), f"column in {name}") for header in chosen]
                wrong += [(meaning, meanings, f"meaning for a column of {name}") for meaning in chosen.values()]
        if problems := [
            Problem(f"'{name}' is no {what}.", did_you_mean(name, known) or f"Use one of {listed(known, 40)}.")
            for name, known, what in wrong
            if name not in known
        ]:
            raise InputError(problems)

    def _read_tables(self) -> dict[str, list[Row]]:
        counts = Counter(mapped.holds for mapped in self.sheets)
        blocking = [
            Problem(f"No sheet or file holds the {holds}.", f"Name one '{holds}', or say which it is.")
            for holds in ("lines", "loads")
            if not counts[holds]
        ]
        tables = {}
        for mapped in self.sheets:
            if mapped.holds == IGNORE and normalise_header(mapped.sheet.name) != "help":
                self._remarks.add("These sheets or files were not used: {}.", mapped.sheet.name)
            elif mapped.holds in DOCUMENT_KEYS and counts[mapped.holds] > 1:
                message = f"Another sheet or file also holds the {mapped.holds}."
                blocking.append(Problem(message, "Join them, or mark one to be ignored.", mapped.sheet.file))
            elif mapped.holds in DOCUMENT_KEYS:
                blocking += self._column_problems(mapped)
                key = DOCUMENT_KEYS[mapped.holds]
                columns = {meaning: column for column, meaning in enumerate(mapped.meanings) if meaning != IGNORE}
                tables[key] = read_rows(
                    self._without_total(mapped.table), key, row_model(mapped.holds), columns, self.origins
                )
        if blocking:
            self.origins.raise_with(blocking)
        return tables

    def _without_total(self, table: Table) -> Table:
        if not table.rows or normalise_header(next(filter(None, table.rows[-1].cells))) not in _TOTALS:
            return table
        self._remarks.add("Left out as a total: {}.", f"{table.file}, row {table.rows[-1].number}")
        return replace(table, rows=table.rows[:-1])

    def _column_problems(self, mapped: MappedSheet) -> list[Problem]:
        table, meanings = mapped.table, [meaning for meaning in mapped.meanings if meaning != IGNORE]
        found = [
            (f"Several columns mean {meaning}.", "Mark all but one to be ignored.", meaning)
            for meaning, count in Counter(meanings).items()
            if count > 1
        ]
        for name, start in _NEEDED.get(mapped.holds, {"bus": "bus"}).items():
            if not any(
                meaning.startswith(start) and meaning not in ("length_unit", "peak_kvar") for meaning in meanings
            ):
                found.append(("No column gives this.", f"Say which of these it is: {listed(table.header, 20)}.", name))
        if "length" in meanings and "length_unit" not in (*meanings, *self._settings):
            found.append(("The lengths have no unit.", f"Give the length unit: {listed(LENGTH_UNITS)}.", "length"))
        for header, meaning in zip(table.header, mapped.meanings, strict=True):
            if header and meaning == IGNORE:
                self._remarks.add(f"Columns of the {mapped.holds} that were not used: {{}}.", header)
            elif header and meaning != normalise_header(header):
                self._remarks.add(f"Columns of the {mapped.holds} were read as: {{}}.", f"'{header}' as {meaning}")
        return [Problem(message, remedy, table.file, table.header_row, field) for message, remedy, field in found]

    def _convert(self, row: Row, key: str, factors: dict[str, float | None], *place: str | int) -> None:
        """Set `key` from whichever column in another unit is filled in."""
        headers, table = self.origins.headers, str(place[0])
        for name, factor in factors.items():
            value = row.pop(name, None)
            if (*place, name) in self.origins.reported or (value is not None and factor is None):
                self.origins.reported.add((*place, key))
            elif value is not None and factor is not None and key not in row:
                row[key] = float(f"{value * factor:.10g}")
            if (table, name) in headers:
                headers.setdefault((table, key), headers[table, name])

    def _complete_line(self, line: Row, index: int) -> None:
        place = ("branches", index)
        unit = unit_spelling(line.pop("length_unit", self._settings.get("length_unit", "")))
        if "length" in line and unit not in KM_PER_UNIT:
            self._report(f"'{unit}' is not a unit of length.", f"Use {listed(LENGTH_UNITS)}.", *place, "length_unit")
        lengths: dict[str, float | None] = {f"length_{name}": KM_PER_UNIT[name] for name in LENGTH_UNITS[1:]}
        self._convert(line, "length_km", {**lengths, "length": KM_PER_UNIT.get(unit)}, *place)
        if (
            line.get("kind") in ("transformer", "regulator", "switch")
            and (*place, "length_km") not in self.origins.reported
        ):
            line.setdefault("length_km", 0.0)
        self._convert(line, "no_load_kw", {"no_load_w": 0.001}, *place)
        for key, open_if in (("is_open", True), ("is_closed", False)):
            answer = _ANSWERS.get(str(line.pop(key, not open_if)).casefold())
            if answer is None:
                self._report("This is neither yes nor no.", "Enter one of them.", *place, key)
            elif answer == open_if:
                line["status"] = "open"
        if "status" in line:
            line["status"] = _STATUSES.get(line["status"], line["status"])
        line.setdefault("line", f"{line.get('from_bus', '')}-{line.get('to_bus', '')}"[:200])

    def _refer_line(self, line: Row, index: int, wiring: Wiring, nominal_kv: float) -> None:
        """Its impedance and rating, as those of the balanced equivalent."""
        place, km = ("branches", index), line.get("length_km")
        per_ohm, kva_per_amp = conductor_factors(line, wiring, nominal_kv)
        self._convert(
            line, "rating_kva", {"rating_a": kva_per_amp, "rating_ka": 1000 * kva_per_amp, "rating_mva": 1000}, *place
        )
        if not math.isclose(per_ohm, 1) and line.get("kind", "line") == "line":
            sentence = "Ohms per length are each conductor's own, and were made a balanced equivalent, for {}."
            if "r_ohm" in line:
                sentence = "Ohms of the whole line are taken as a balanced equivalent, not a conductor's own, for {}."
            self._remarks.add(sentence, line["line"])
        per_percent = 10 * nominal_kv**2 / kva if (kva := line.get("rating_kva", 0)) > 0 else None
        if per_percent is None and line.keys() & {"r_percent", "x_percent"}:
            self._report("An impedance in % needs a rating.", "Enter the transformer's kVA.", *place, "rating_kva")
        for key in ("r_ohm", "x_ohm"):
            factors = {f"{key}_per_{name}": km and per_ohm * abs(km) / KM_PER_UNIT[name] for name in LENGTH_UNITS}
            self._convert(line, key, {f"{key[0]}_percent": per_percent, **factors}, *place)
        if "rating_kva" not in line:
            self._remarks.add("These lines have no rating, so they have no limit: {}.", line["line"])

    def _complete_load(self, load: Row, index: int) -> None:
        self._convert(load, "peak_kw", {"peak_mw": 1000}, "loads", index)
        self._convert(load, "peak_kvar", {"peak_mvar": 1000}, "loads", index)
        bus, factor = load.get("bus", ""), load.pop("power_factor", None)
        if factor is not None and not 0 < abs(factor) <= 1:
            self._report(f"{factor:g} is no power factor.", "Enter one such as 0.95.", "loads", index, "power_factor")
            factor = 1
        if (kva := load.pop("peak_kva", None)) is not None and "peak_kw" not in load:
            kvar = load.get("peak_kvar")
            kw = kva * abs(factor or DEFAULT_POWER_FACTOR) if kvar is None else math.sqrt(max(kva**2 - kvar**2, 0))
            load["peak_kw"] = round(kw, 4)
        if "peak_kvar" not in load:
            if factor is None:
                self._remarks.add(f"A power factor of {DEFAULT_POWER_FACTOR} is assumed for the loads at {{}}.", bus)
            angle = math.acos(factor or DEFAULT_POWER_FACTOR)
            load["peak_kvar"] = round(load.get("peak_kw", 0) * math.tan(angle), 4)
        for key, default, words in (
            ("customers", 1, "One customer is"),
            ("customer_class", SHAPES[0], "The residential class is"),
        ):
            if key not in load:
                load[key] = default
                self._remarks.add(f"{words} assumed for the loads at {{}}.", bus)
        if load["customer_class"].casefold() in SHAPES:
            load["customer_class"] = load["customer_class"].casefold()
        shape = (load.get("profile") or load["customer_class"]).casefold()
        load["profile"] = (
            shape if shape in SHAPES else load["customer_class"] if load["customer_class"] in SHAPES else SHAPES[1]
        )
        if shape not in SHAPES:
            self._remarks.add(f"There is no typical shape for {{}}, so the {load['profile']} one stands in.", shape)

    def _buses_of(self, lines: list[Row]) -> list[Row]:
        names: dict[str, None] = {}
        for index, line in enumerate(lines):
            for bus in (line.get("from_bus"), line.get("to_bus")):
                if bus and bus not in names:
                    self.origins.places["buses", len(names)] = self.origins.places["branches", index]
                    names[bus] = None
        self._remarks.add("There is no table of buses, so they are the ends of the lines, without coordinates.")
        return [{"bus": bus} for bus in names]

    def _only_source(self, lines: list[Row]) -> str:
        closed = [line for line in lines if line.get("status", "existing") == "existing"]
        sources = {line.get("from_bus") for line in closed} - {line.get("to_bus") for line in closed} - {None}
        if len(sources) == 1:
            pcc = str(sources.pop())
            self._remarks.add("The PCC is taken to be {}, the one bus that no line leads to.", pcc)
            return pcc
        remedy = (
            f"Give it as pcc. No line leads to {listed(sorted(map(str, sources)))}." if sources else "Give it as pcc."
        )
        self._report("The tables do not show at which bus the grid feeds the feeder.", remedy, "network", "pcc")
        return ""
