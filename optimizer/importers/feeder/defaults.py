"""What a feeder's own files cannot say: prices, technologies, failure data and shapes. Each default is stated."""

from functools import cache
from statistics import fmean
from typing import Any

import numpy as np

from optimizer.case import Case
from optimizer.case.problems import listed
from optimizer.examples import load_example
from optimizer.importers import typical

_SECTIONS = {"economics", "tariff", "lines", "bus_equipment", "customer_classes", "islanding", "generators", "storage"}
_LEAP_DAY = slice(59 * 24, 60 * 24)


@cache
def paper_case() -> Case:
    """The example whose settings are the defaults."""
    return load_example("ieee37")


def with_defaults(feeder: dict[str, Any], shapes: dict[str, list[float]]) -> dict[str, Any]:
    """A whole case document from one that holds only a feeder. `shapes` are its own profiles, of a day or a year."""
    paper = paper_case()
    document = {**paper.model_dump(include=_SECTIONS), **feeder}
    notes = [*feeder["notes"], *_stated(paper)]

    classes = document["customer_classes"]
    if added := sorted({load["customer_class"] for load in feeder["loads"]} - set(classes)):
        classes.update(dict.fromkeys(added, classes["commercial"]))
        notes.append(f"Lost load is priced as commercial for the classes {listed(added)}.")

    placed = [(bus["latitude"], bus["longitude"]) for bus in feeder["buses"] if _is_on_earth(bus)]
    latitude, longitude = map(fmean, zip(*placed, strict=True)) if placed else (None, None)
    year = typical.typical_year(latitude, longitude).model_dump()
    for name, values in shapes.items():
        year["profiles"][name] = np.resize(
            np.delete(values, _LEAP_DAY) if len(values) > 8760 else values, 8760
        ).tolist()
    if shapes:
        notes.append(f"The feeder's own load shapes ({listed(shapes)}) are laid on {year['year']} from 1 January.")
    if any(load["profile"] not in shapes for load in feeder["loads"]):
        notes.append(typical.CREDITS[0])
    if feeder.get("renewables"):
        notes += typical.CREDITS[1:]
    return {**document, "notes": notes, "year": year}


def _is_on_earth(bus: dict[str, Any]) -> bool:
    return abs(bus.get("latitude", 999)) <= 90 and abs(bus.get("longitude", 999)) <= 180


def _stated(paper: Case) -> list[str]:
    money, lines, islanding = paper.economics.currency, paper.lines, paper.islanding
    lost_load = [f"{item.lost_load_per_kwh:g} {money}/kWh {name}" for name, item in paper.customer_classes.items()]
    technologies = [
        f"{name} at {item.cost_per_kw:,.0f} {money}/kVA and {item.fixed_cost:,.0f} a site"
        for name, item in paper.technologies.items()
    ]
    return [
        f"Default prices, from Wu and Sansavini (2020): imports {paper.tariff.import_per_kwh} and exports "
        f"{paper.tariff.export_per_kwh} {money}/kWh; lost load {' and '.join(lost_load)}; {'; '.join(technologies)}; "
        f"new lines {lines.cost_per_km:,.0f} {money}/km. Replace them with your own before you rely on a design.",
        f"Default outages, from the same paper: {islanding.events_per_year:g} blackouts a year of up to "
        f"{islanding.max_hours} h; lines fail {lines.failures_per_km_year:.3f} times per km and year and take "
        f"{lines.repair_hours:g} h to repair; each load bus's equipment fails "
        f"{paper.bus_equipment.failures_per_year:g} times a year.",
        f"Assumed: {100 * paper.economics.interest_rate:g} % interest, voltage limits of "
        f"{paper.network.min_voltage_pu:g} to {paper.network.max_voltage_pu:g} pu, "
        f"{paper.economics.curtailment_per_kwh:g} {money}/kWh for curtailed solar, "
        f"{islanding.controls_per_mwh:g} {money}/MWh for islanding controls, "
        "and the distribution of blackout durations.",
    ]
