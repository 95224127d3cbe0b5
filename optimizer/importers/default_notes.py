"""The notes that state an import's defaults, and which of those defaults a case still has.

A default is known by its values, so that it does not matter how, or by which version, it was replaced.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any, Literal

from optimizer.case import Case
from optimizer.examples import load_example
from optimizer.importers.solar import is_estimate
from optimizer.importers.typical import SHAPE_CREDIT, SOLAR_CREDIT, is_typical

PAPER = "Wu and Sansavini (2020)"
Topic = Literal["prices", "outages", "assumed"]
_OPENINGS: dict[Topic, tuple[str, ...]] = {
    "prices": ("Default prices, from ", "Default costs, from "),
    "outages": ("Default outages, from ",),
    "assumed": ("Assumed: ",),
}


@dataclass(frozen=True)
class _Default:
    topic: Topic
    clause: str
    record: tuple[str, ...]  # its place in a case
    keys: tuple[str, ...]

    def is_in(self, document: Mapping[str, Any]) -> bool:
        ours, theirs = (
            reduce(lambda part, key: part.get(key) or {}, self.record, each) for each in (_paper(), document)
        )
        return all(theirs.get(key) == ours[key] for key in self.keys)


@cache
def paper_case() -> Case:
    """The example whose settings are the defaults."""
    return load_example("ieee37")


def default_notes() -> list[str]:
    return [_note(topic, [each for each in _defaults() if each.topic == topic]) for topic in _OPENINGS]


def settings_of(case: Case) -> dict[str, Any]:
    """The sections that can hold a default, as a document."""
    return case.model_dump(mode="json", include={each.record[0] for each in _defaults()})


def has_default(document: Mapping[str, Any], *place: str) -> bool:
    """Whether the figures at a place of a case document, such as its tariff, are those that an import starts with."""
    within = [each for each in _defaults() if (*each.record, each.keys[0])[: len(place)] == place]
    return bool(within) and all(each.is_in(document) for each in within)


def stand_ins(case: Case) -> dict[str, str]:
    """The credit of each profile in use that is a typical shape or an estimate, and no one's data."""
    profiles = case.year.profiles if case.year else {}
    loads = {load.profile for load in case.loads}
    plants = {unit.profile for unit in case.renewables} | {plant.profile for plant in case.solar.values()}
    return {
        **{name: SHAPE_CREDIT for name in loads & profiles.keys() if is_typical(profiles[name])},
        **{name: SOLAR_CREDIT for name in plants & profiles.keys() if is_estimate(profiles[name])},
    }


def restated(case: Case) -> Case:
    """The case with notes that state only the defaults which it still has."""

    def still_true(note: str) -> str:
        if note in (SHAPE_CREDIT, SOLAR_CREDIT):
            return note if note in stand_ins(case).values() else ""
        topic = next((topic for topic, openings in _OPENINGS.items() if note.startswith(openings)), None)
        if topic is None:
            return note
        stated = [each for each in _defaults() if each.topic == topic and each.clause in note]
        if topic == "assumed" and len(stated) == 1 and note != _note(topic, stated):
            return note  # someone else's, which only shares a phrase
        settings = settings_of(case)
        kept = [each for each in stated if each.is_in(settings)]
        return note if kept == stated else _note(topic, kept)

    return case.model_copy(update={"notes": tuple(filter(None, map(still_true, case.notes)))})


def _note(topic: Topic, defaults: list[_Default]) -> str:
    if not defaults:
        return ""
    clauses = "; ".join("lost load " * (each.record[0] == "customer_classes") + each.clause for each in defaults)
    if topic == "prices":
        opening = _OPENINGS[topic][defaults[0].record != ("tariff",)]
        return f"{opening}{PAPER}: {clauses}. Replace them with your own before you rely on a design."
    return f"{_OPENINGS[topic][0]}{PAPER}: {clauses}." if topic == "outages" else f"{_OPENINGS[topic][0]}{clauses}."


@cache
def _paper() -> dict[str, Any]:
    return settings_of(paper_case())


@cache
def _defaults() -> list[_Default]:
    """A stored note is recognised by these clauses, so their wording must stay."""
    paper = paper_case()
    economics, tariff, lines, islanding = paper.economics, paper.tariff, paper.lines, paper.islanding
    money, network = economics.currency, paper.network

    def default(topic: Topic, clause: str, record: str, *keys: str) -> _Default:
        return _Default(topic, clause, tuple(record.split(".")), keys)

    prices = f"imports {tariff.import_per_kwh} and exports {tariff.export_per_kwh} {money}/kWh"
    blackouts = f"{islanding.events_per_year:g} blackouts a year of up to {islanding.max_hours} h"
    faults = (
        f"lines fail {lines.failures_per_km_year:.3f} times per km and year and take {lines.repair_hours:g} h to repair"
    )
    equipment = f"each load bus's equipment fails {paper.bus_equipment.failures_per_year:g} times a year"
    voltages = f"voltage limits of {network.min_voltage_pu:g} to {network.max_voltage_pu:g} pu"
    curtailment = f"{economics.curtailment_per_kwh:g} {money}/kWh for curtailed solar"
    controls = f"{islanding.controls_per_mwh:g} {money}/MWh for islanding controls"
    costs = [default("prices", prices, "tariff", "import_per_kwh", "export_per_kwh", "energy_rates")]
    for name, customers in paper.customer_classes.items():
        clause = f"{customers.lost_load_per_kwh:g} {money}/kWh {name}"
        costs.append(default("prices", clause, f"customer_classes.{name}", "lost_load_per_kwh"))
    for kind in ("generators", "storage"):
        for name, unit in getattr(paper, kind).items():
            clause = f"{name} at {unit.cost_per_kw:,.0f} {money}/kVA and {unit.fixed_cost:,.0f} a site"
            costs.append(default("prices", clause, f"{kind}.{name}", "cost_per_kw", "fixed_cost"))
    return [
        *costs,
        default("prices", f"new lines {lines.cost_per_km:,.0f} {money}/km", "lines", "cost_per_km"),
        default("outages", blackouts, "islanding", "events_per_year", "max_hours"),
        default("outages", faults, "lines", "failures_per_km_year", "repair_hours"),
        default("outages", equipment, "bus_equipment", "failures_per_year"),
        default("assumed", f"{100 * economics.interest_rate:g} % interest", "economics", "interest_rate"),
        default("assumed", voltages, "network", "min_voltage_pu", "max_voltage_pu"),
        default("assumed", curtailment, "economics", "curtailment_per_kwh"),
        default("assumed", controls, "islanding", "controls_per_mwh"),
        default("assumed", "the distribution of blackout durations", "islanding", "duration_gev"),
    ]
