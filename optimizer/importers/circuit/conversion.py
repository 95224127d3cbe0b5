"""The one step from a circuit to a case. What a feeder's files cannot say takes a default, and each is stated."""

from statistics import fmean

import numpy as np

from optimizer.case import Case, InputError, parse_case
from optimizer.case.drafts import draft_wiring
from optimizer.case.schema import TABLES
from optimizer.importers import typical
from optimizer.importers.circuit.description import Circuit, Row
from optimizer.importers.circuit.reduction import Reduction, profile_name
from optimizer.importers.circuit.settling import settle_phases
from optimizer.importers.default_notes import default_notes, paper_case
from optimizer.problems import listed

_SECTIONS = {"economics", "tariff", "lines", "bus_equipment", "customer_classes", "islanding", "generators", "storage"}
_LEAP_DAY = slice(59 * 24, 60 * 24)


def case_of(circuit: Circuit) -> Case:
    """Raises `InputError` with the problems that the reader met and those of the case, at their files and rows."""
    try:
        case = parse_case(_with_defaults(feeder_of(circuit)))
    except InputError as error:
        circuit.origins.raise_with(error.problems)
        raise
    circuit.origins.raise_with(())
    return case


def feeder_of(circuit: Circuit) -> Row:
    """The parts of a case document that the circuit gives, and its own `shapes`, each of a day or a year."""
    notes, feeder_head = list(circuit.notes), circuit.source_bus
    inner_buses = set()
    if circuit.balanced_rows:
        feeder: Row = {"network": {"pcc": feeder_head, "nominal_kv": circuit.source_kv}, **circuit.balanced_rows}
    else:
        reduction = Reduction(circuit)
        feeder, feeder_head = reduction.feeder(), reduction.feeder_head
        inner_buses = {bus["bus"] for bus in feeder["buses"] if not bus["source_name"]}
        notes = feeder["notes"] + notes + settle_phases(feeder)
    if not any("technologies" in bus for bus in feeder["buses"]):
        sites = {feeder_head, *(row.get("bus") for row in (*feeder["loads"], *feeder.get("sites", ())))}
        sites |= (primary := _three_phase_primary(feeder) - inner_buses)
        feeder["buses"] = [bus | {"technologies": None if bus.get("bus") in sites else []} for bus in feeder["buses"]]
        places = "load buses, at three-phase primary buses" if primary else "load buses"
        notes += [f"New units may stand at {places} and at the PCC."] if circuit.balanced_rows else []
    shapes = {profile_name(name): values for name, values in circuit.shapes.items()}
    return feeder | {"name": circuit.name, "notes": notes, "shapes": shapes}


def _three_phase_primary(feeder: Row) -> set[str]:
    """The buses at the nominal voltage, and at any lower one that is still a medium voltage."""
    if not any(row.get("phases") for table in TABLES for row in feeder.get(table, ())):
        return set()
    pcc, nominal_kv = feeder["network"]["pcc"], feeder["network"]["nominal_kv"]
    supplies, lowest_kv = draft_wiring(pcc, nominal_kv, feeder["buses"], feeder["branches"]).supply, 0.95 * nominal_kv
    return {bus for bus, x in supplies.items() if x.phases == "abc" and min(1, lowest_kv) < x.kv < 1.05 * nominal_kv}


def _with_defaults(feeder: Row) -> Row:
    """Prices, technologies, failure data and profiles make it a whole case document."""
    document = {**paper_case().model_dump(include=_SECTIONS), **feeder}
    shapes = document.pop("shapes")
    notes = [*feeder["notes"], *default_notes()]

    classes = document["customer_classes"]
    if added := sorted({load["customer_class"] for load in feeder["loads"]} - set(classes)):
        classes.update(dict.fromkeys(added, classes["commercial"]))
        notes.append(f"Lost load is priced as commercial for the classes {listed(added)}.")

    placed = [(bus["latitude"], bus["longitude"]) for bus in feeder["buses"] if _is_on_earth(bus)]
    latitude, longitude = map(fmean, zip(*placed, strict=True)) if placed else (None, None)
    year = typical.typical_year(latitude, longitude).model_dump()
    for name, values in shapes.items():
        without_leap_day = np.delete(values, _LEAP_DAY) if len(values) > 8760 else values
        year["profiles"][name] = np.resize(without_leap_day, 8760).tolist()
    if shapes:
        notes.append(f"The feeder's own load shapes ({listed(shapes)}) are laid on {year['year']} from 1 January.")
    if any(load["profile"] not in shapes for load in feeder["loads"]):
        notes.append(typical.SHAPE_CREDIT)
    if feeder.get("renewables"):
        notes.append(typical.SOLAR_CREDIT)
    return {**document, "notes": notes, "year": year}


def _is_on_earth(bus: Row) -> bool:
    return abs(bus.get("latitude", 999)) <= 90 and abs(bus.get("longitude", 999)) <= 180
