"""A case's inputs as labelled text, and those in which several cases differ."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from pydantic import BaseModel

from mgweb.records.labels import ADVANCED, PHASE_SETTINGS, label_for
from mgweb.ui import formats
from optimizer import Case
from optimizer.case.feeder import Site
from optimizer.case.sections import Fixed
from optimizer.case.wiring import has_phases

# For each table: what a row is called, and the field that names it.
TABLES = {
    "buses": ("Bus", "bus"),
    "branches": ("Line", "line"),
    "loads": ("Load at", "bus"),
    "renewables": ("Renewable at", "bus"),
    "capacitors": ("Capacitor at", "bus"),
    "existing_units": ("Existing unit at", "bus"),
    "sites": ("Size limit at", "bus"),
    "days": ("Day", "day"),
}
SECTION_TITLES = {"generators": "Generator", "customer_classes": "Customer class", "fixed": "Decided beforehand"}
LONGEST_LIST = 24
UNSET = "not set"


@dataclass(frozen=True)
class LabelledInput:
    section: str
    label: str
    value: Any
    unit: str = ""
    meaning: str = ""

    @property
    def text(self) -> str:
        text = _text(self.value)
        if self.unit == "share" and isinstance(self.value, float):
            return formats.exact(self.value, self.unit)
        if not self.unit or text == UNSET:
            return text
        unit = self.unit.replace("1/", "per ").replace("km/year", "km a year")
        if isinstance(self.value, tuple) and len(self.value) == 24:
            return _by_hour(self.value, unit)
        return f"{text}{formats.SPACE}{unit}"


@dataclass(frozen=True)
class Difference:
    section: str
    label: str
    texts: list[str]  # one for each case


def settings(case: Case) -> list[LabelledInput]:
    """Every input that is not a row of the feeder's tables or a profile."""
    inputs: list[LabelledInput] = []
    for name, value in case:
        title = _title(name)
        if isinstance(value, BaseModel) and name != "year":
            inputs += _fields(title, value, case.economics.currency)
        elif isinstance(value, dict):
            for key, record in value.items():
                inputs += _fields(f"{title}: {key}", record, case.economics.currency)
    return inputs


def settings_by_section(case: Case) -> dict[str, list[LabelledInput]]:
    """The settings that are set and have a part in the design."""
    idle = {"clustering": case.year is None, "fixed": case.fixed == Fixed()}
    left_out = {_title(name) for name, is_idle in idle.items() if is_idle}
    advanced = {label_for(key) for key in ADVANCED}
    if not has_phases(case):
        left_out |= {label_for(key) for key in PHASE_SETTINGS}
    sections: dict[str, list[LabelledInput]] = {}
    for each in settings(case):
        has_part = left_out.isdisjoint((each.section, each.label))
        if has_part and each.text != UNSET and (each.value or each.label not in advanced):
            sections.setdefault(each.section, []).append(each)
    return sections


def rules_by_bus(case: Case) -> dict[str, str]:
    """The options that are set row by row in the feeder's tables, where any are."""
    allowed = [bus.bus for bus in case.buses if bus.technologies != ()]
    barred = [bus.bus for bus in case.buses if bus.technologies == ()]
    rules = {
        **({"New units only at": allowed} if 0 < len(allowed) < len(barred) else {"No new units at": barred}),
        "Some technologies only": [f"{_text(bus.technologies)} at {bus.bus}" for bus in case.buses if bus.technologies],
        "Critical share below the whole load": [
            f"{formats.share(load.critical_share)} at {load.bus}" for load in case.loads if load.critical_share < 1
        ],
        "Existing units": [
            f"{formats.rating(unit.rating_kva)} {unit.technology} at {unit.bus}" for unit in case.existing_units
        ],
        "Sizes by site": [f"{site.technology} at {site.bus} ({_size_range(site)})" for site in case.sites],
    }
    return {label: _text(tuple(parts)) for label, parts in rules.items() if parts}


def differences(cases: Sequence[Case]) -> list[Difference]:
    """The settings that differ, and then the rows of tables and the profiles."""
    found = _differing([settings(case) for case in cases])
    for table, (noun, naming) in TABLES.items():
        named = [_by_name(getattr(case, table), noun, naming) for case in cases]
        for name in dict.fromkeys(name for rows in named for name in rows):
            found += _differing_rows(name, [rows.get(name) for rows in named], cases)
    return found + _differing_rows("Whole year", [case.year for case in cases], cases)


def _size_range(site: Site) -> str:
    ends = {"from": site.min_kva, "up to": site.max_kva}
    return " ".join(f"{word} {formats.rating(kva)}" for word, kva in ends.items() if kva is not None) or "any size"


def _title(section: str) -> str:
    return SECTION_TITLES.get(section) or label_for(section)


def _differing_rows(name: str, rows: Sequence[BaseModel | None], cases: Sequence[Case]) -> list[Difference]:
    if all(row == rows[0] for row in rows[1:]):
        return []
    present = [(row, case) for row, case in zip(rows, cases, strict=True) if row is not None]
    if len(present) == len(rows):
        return _differing([list(_fields(name, row, case.economics.currency)) for row, case in present])
    presence = Difference(name, "In the case", [_text(row is not None) for row in rows])
    among_present = _differing_rows(name, [row for row, _ in present], [case for _, case in present])
    for difference in among_present:
        for position, row in enumerate(rows):
            if row is None:
                difference.texts.insert(position, formats.MISSING)
    return [presence, *among_present]


def _differing(inputs_of_cases: Sequence[list[LabelledInput]]) -> list[Difference]:
    keyed = [{(each.section, each.label, each.meaning): each for each in inputs} for inputs in inputs_of_cases]
    found = []
    for key in dict.fromkeys(key for inputs in keyed for key in inputs):
        row = [inputs.get(key) for inputs in keyed]
        values = [None if each is None or each.value == () else each.value for each in row]
        if any(value != values[0] for value in values) or len({each.text for each in row if each}) > 1:
            found.append(Difference(key[0], key[1], [each.text if each else formats.MISSING for each in row]))
    return found


def _by_name(rows: Sequence[BaseModel], noun: str, naming: str) -> dict[str, BaseModel]:
    """A bus may have several loads; those after the first are numbered."""
    seen, named = Counter[str](), {}
    for row in rows:
        name = f"{noun} {getattr(row, naming)}"
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name}, no. {seen[name]}"] = row
    return named


def _fields(section: str, record: BaseModel, currency: str, prefix: str = "") -> Iterator[LabelledInput]:
    for name, value in record:
        declared, label = type(record).model_fields[name], prefix + label_for(name, type(record))
        extra = declared.json_schema_extra
        unit = str(extra["unit"]).replace("$", currency) if isinstance(extra, dict) else ""
        meaning = declared.description or ""
        if isinstance(value, BaseModel):
            yield from _fields(section, value, currency, f"{label}: ")
        elif isinstance(value, dict):
            yield from (LabelledInput(section, f"{label}: {key}", item, unit, meaning) for key, item in value.items())
        elif isinstance(value, tuple) and value and isinstance(value[0], BaseModel):
            yield from (
                LabelledInput(section, f"{label}, {at}", _row_text(row, currency), "", meaning)
                for at, row in enumerate(value, 1)
            )
        elif name == "technologies" and not value:
            yield LabelledInput(section, label, "all" if value is None else "none", unit, meaning)
        else:
            yield LabelledInput(section, label, value, unit, meaning)


def _row_text(row: BaseModel, currency: str) -> str:
    return "; ".join(f"{each.label} {each.text}" for each in _fields("", row, currency) if each.text != UNSET)


def _by_hour(values: tuple[float, ...], unit: str) -> str:
    """The hours of the day at which a value changes."""
    changes = [hour for hour, value in enumerate(values) if hour == 0 or value != values[hour - 1]]
    steps = (formats.SPACE.join([_text(values[hour]), "from", f"{hour:02}:00"]) for hour in changes)
    return f"{', '.join(steps)} ({unit})"


def _text(value: Any) -> str:
    if value is None or value == ():
        return UNSET
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return formats.exact(value)
    if not isinstance(value, tuple):
        return str(value)
    if len(value) > LONGEST_LIST and isinstance(value[0], float):
        return f"{len(value):,} values, mean {fmean(value):.6g}, highest {max(value):.6g}"
    more = f" and {len(value) - LONGEST_LIST:,} more" if len(value) > LONGEST_LIST else ""
    return ", ".join(_text(item) for item in value[:LONGEST_LIST]) + more
