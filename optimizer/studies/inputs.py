"""The inputs that a study can vary: presets, and any number in a case by its path."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from typing import Any, get_args

from optimizer.case import Case, parse_case
from optimizer.case.field_problems import Path, path_text
from optimizer.case.schema import TABLES
from optimizer.fields import Record, value_type
from optimizer.problems import did_you_mean, listed, refuse

Document = dict[str, Any]

FACTOR = "factor"  # the unit of an input that multiplies what the case has
PERCENT_UNITS = (FACTOR, "share")
_NOT_INPUTS = ("format", "solver", "ac_limits", "fixed", "days", "year")


@dataclass(frozen=True)
class StudyInput:
    name: str
    label: str
    unit: str
    base: float | None  # in the case as it stands
    values: tuple[float, ...]  # to sweep, unless others are given
    apply: Callable[[Document, float], None]

    @property
    def is_percentage(self) -> bool:
        return self.unit in PERCENT_UNITS

    def text(self, value: float) -> str:
        return value_text(value, self.unit)


def value_text(value: float, unit: str) -> str:
    return f"{100 * value:,.6g} %" if unit in PERCENT_UNITS else f"{value:,.10g} {unit}".rstrip()


def parse_values(text: str) -> list[float]:
    """Numbers between commas, semicolons or spaces. `50%` is 0.5."""
    values = []
    for word in filter(None, re.split(r"[,;\s]+", re.sub(r"\s+%", "%", text))):
        try:
            value = float(word[:-1]) / 100 if word.endswith("%") else float(word)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or re.match(r"0\d", word):  # the end of 1,000
            raise ValueError(f"'{word}' is not a number. Write values such as 6, 12, 1000 or 50%, 100%.")
        values.append(value)
    return values


def varied(case: Case, settings: Iterable[tuple[StudyInput, float]]) -> Case:
    """The case with other values, checked again. It keeps its representative days, unless their choice is varied."""
    document = case.model_dump(mode="json")
    for item, value in settings:
        item.apply(document, value)
    return parse_case(document)


def presets(case: Case) -> dict[str, StudyInput]:
    """Those that mean something for this case. The first three are Wu and Sansavini's, with their values."""
    events, doubling, around = case.islanding.events_per_year, (0.5, 1, 1.5, 2), (0.75, 1, 1.25, 1.5)
    costs, rate_path = ("fixed_cost", "cost_per_kw"), ("islanding", "events_per_year")

    def factor(name: str, label: str, values: tuple[float, ...], table: str, *keys: str) -> StudyInput | None:
        rows = getattr(case, table)
        rows = rows.values() if isinstance(rows, dict) else rows if isinstance(rows, tuple) else [rows]
        matters = any(getattr(row, key) for row in rows for key in keys)
        return StudyInput(name, label, FACTOR, 1, values, partial(_scale, table, keys)) if matters else None

    interest = partial(_set, ("economics", "interest_rate"))
    every = [
        islanding_hours(case),
        factor("renewables", "Existing renewables", doubling, "renewables", "rating_kva"),
        factor("storage_cost", "Storage cost", (0.6, 0.7, 0.8, 0.9, 1), "storage", *costs),
        factor("generator_cost", "Generator cost", around, "generators", *costs),
        factor("fuel_price", "Fuel price", around, "generators", "running_per_kwh"),
        None
        if isinstance(case.tariff.import_per_kwh, str)
        else StudyInput("import_price", "Import price", FACTOR, 1, around, _scale_import_price),
        factor("lost_load_price", "Lost-load price", doubling, "customer_classes", "lost_load_per_kwh"),
        StudyInput("event_rate", "Blackouts", "a year", events, _multiples(events, doubling), partial(_set, rate_path))
        if events
        else None,
        StudyInput("interest", "Interest", "share", case.economics.interest_rate, (0.03, 0.05, 0.07, 0.09), interest),
        factor("load_growth", "Load", (1, 1.1, 1.2, 1.3), "network", "load_scale"),
    ]
    return {item.name: item for item in every if item}


def islanding_hours(case: Case) -> StudyInput:
    apply = partial(_set, ("islanding", "max_hours"))
    return StudyInput("islanding_hours", "Longest blackout", "h", case.islanding.max_hours, (6, 12, 18, 24, 30), apply)


def settings_by_path(case: Case) -> dict[str, StudyInput]:
    """Every number outside the tables."""
    sections = [name for name in Case.model_fields if name not in (*_NOT_INPUTS, *TABLES)]
    found = (item for name in sections for item in _numbers(case, getattr(case, name), (name,)))
    return {item.name: item for item in found if case.year or not item.name.startswith("clustering.")}


def find_input(case: Case, name: str) -> StudyInput:
    """A preset, a path such as `storage.li_ion.hours` or `loads[0].peak_kw`, or `branches.L4.rating_kva`."""
    known = presets(case) | settings_by_path(case)
    for table in (table for table in TABLES if name.startswith(table)):
        for index, row in enumerate(getattr(case, table)):
            own_name = row.line if table == "branches" else row.bus if table == "buses" else index
            if name.startswith((f"{table}[{index}].", f"{table}.{own_name}.")):
                for item in _numbers(case, row, (table, index)):
                    known[item.name] = known[f"{table}.{own_name}.{item.name.rpartition('.')[2]}"] = item
    if name not in known:
        choices = f"Use one of {listed(presets(case), 20)}, or a path such as islanding.controls_per_mwh."
        refuse(f"This case has no number '{name}' to vary.", did_you_mean(name, known) or choices)
    return known[name]


def _numbers(case: Case, part: object, path: Path) -> Iterator[StudyInput]:
    if isinstance(part, dict | tuple):
        for key, item in part.items() if isinstance(part, dict) else enumerate(part):
            yield from _numbers(case, item, (*path, key))
    if not isinstance(part, Record):
        return
    for key, field in type(part).model_fields.items():
        value, kind = getattr(part, key), value_type(field.annotation)
        if (kind in (int, float) or float in get_args(kind)[:1]) and isinstance(value, int | float | None):
            if value is None and kind not in (int, float):
                continue
            extra = field.json_schema_extra
            unit = str(extra["unit"] if isinstance(extra, dict) else "").replace("$", case.economics.currency)
            values = _multiples(value or 0, (0.75, 1, 1.25), whole=kind is int)
            name = path_text((*path, key))
            yield StudyInput(name, name, unit, value, values, partial(_set, (*path, key)))
        else:
            yield from _numbers(case, value, (*path, key))


def _multiples(base: float, factors: Iterable[float], whole: bool = False) -> tuple[float, ...]:
    values = {round(base * factor) if whole else float(f"{base * factor:.10g}") for factor in factors}
    return tuple(sorted(values)) if len(values) > 1 else ()


def _set(path: Path, document: Document, value: float) -> None:
    section = reduce(getitem, path[:-1], document)  # type: ignore[arg-type]
    section[path[-1]] = int(value) if value == int(value) else value  # type: ignore[index]
    if path[0] == "clustering":
        document["days"] = []
    if path == ("islanding", "max_hours") and (chances := section["duration_probabilities"]) and 1 <= value <= 8760:
        # As with a distribution: cut off at the longest event, and scaled to sum to 1.
        kept = (chances + [0.0] * int(value))[: int(value)]
        total = sum(kept) if len(kept) < len(chances) else 1
        section["duration_probabilities"] = [chance / (total or 1) for chance in kept]


def _scale(table: str, keys: tuple[str, ...], document: Document, factor: float) -> None:
    part = document[table]
    for row in part if isinstance(part, list) else [part] if table == "network" else part.values():
        for key in keys:
            row[key] *= factor


def _scale_import_price(document: Document, factor: float) -> None:
    tariff, price = document["tariff"], document["tariff"]["import_per_kwh"]
    tariff["import_per_kwh"] = [factor * hourly for hourly in price] if isinstance(price, list) else factor * price
    for rate in tariff["energy_rates"]:
        rate["import_per_kwh"] *= factor
