"""SAIFI, SAIDI and energy not supplied, for each load bus and for the feeder."""

import numpy as np

from optimizer.dispatch import Dispatch
from optimizer.model.areas import HOURS_PER_YEAR
from optimizer.model.backup import load_outages
from optimizer.model.faults import FaultModel
from optimizer.model.shortage import INTERRUPTION_KW, Shortage
from optimizer.model.system import System
from optimizer.result import BusIndices, Indices, Outages


def stored_kwh(system: System, dispatch: Dispatch) -> dict[tuple[int, int], np.ndarray]:
    """For each battery, by technology and bus: its kWh above the floor at the end of each hour on the grid."""
    stored = {}
    batteries = (unit for unit in dispatch.units if unit.kind == "storage")
    for unit, level_kwh in zip(batteries, dispatch.grid.level_kwh, strict=True):
        number = system.technology_index[unit.technology or ""]
        floor_kwh = system.technologies[number].floor_hours * unit.rating_kva
        stored[number, system.bus_index[unit.bus]] = np.maximum(level_kwh - floor_kwh, 0)
    return stored


# Both functions below give [interruptions a year, outage hours, kWh not supplied] for each bus or load.


def fault_outages(faults: FaultModel, in_service: np.ndarray, dispatch: Dispatch) -> np.ndarray:
    system = faults.system
    ratings = np.zeros_like(system.existing_kva)
    for unit in dispatch.units:
        if unit.technology is not None:
            ratings[system.technology_index[unit.technology], system.bus_index[unit.bus]] = unit.rating_kva
    at_start_kwh: dict[int, np.ndarray] = {}
    for (number, bus), kwh in stored_kwh(system, dispatch).items():
        at_start_kwh.setdefault(bus, np.zeros((len(ratings), system.hours)))[number] = kwh[system.hour_before]
    shortage, net_kw = Shortage(system, faults.repair_hours(in_service)), np.zeros_like(system.demand_kw)
    for bus in np.unique(system.load_bus).tolist():
        net_kw[bus] = shortage.net_kw(bus, ratings[:, bus], at_start_kwh.get(bus))
    rates, hours = faults.outages(in_service)
    interrupted = system.mean(net_kw > INTERRUPTION_KW)
    overrun = [faults.overrun_rates, faults.overrun_hours, faults.overrun_hours * system.mean(system.demand_kw)]
    return np.column_stack([rates * interrupted, hours * interrupted, hours * system.mean(net_kw)]) + np.transpose(
        overrun
    )


def islanding_outages(system: System, dispatch: Dispatch) -> np.ndarray:
    outages = np.zeros((len(system.load_kw), 3))
    sheddable = [system.sheddable(island) for island in system.islands]
    for event in dispatch.events:
        if loads := sheddable[event.island]:
            events = system.islands[event.island].events
            demand_kw = system.load_kw[loads][:, events.clock[event.start]]
            outages[loads] += events.rate[event.start] * load_outages(events, event.shed_kw, demand_kw)
    return outages


def _figures(outages: np.ndarray) -> dict[str, float]:
    saifi, saidi_hours, eens_kwh = outages.tolist()
    return {
        "saifi": saifi,
        "saidi_hours": saidi_hours,
        "caidi_hours": saidi_hours / saifi if saifi else 0.0,
        "asai": 1 - saidi_hours / HOURS_PER_YEAR,
        "eens_kwh": eens_kwh,
    }


def _by_cause(islanding: np.ndarray, faults: np.ndarray) -> dict:
    causes = {"islanding": Outages(**_figures(islanding)), "faults": Outages(**_figures(faults))}
    return {**_figures(islanding + faults), **causes}


def indices(faults: FaultModel, by_load_in_islands: np.ndarray, by_bus_in_faults: np.ndarray) -> Indices:
    system, customers = faults.system, faults.customers
    counted = np.where(customers[system.load_bus] > 0, system.load_customers, 1.0)
    share = counted / system.by_bus(system.load_bus, counted)[system.load_bus]
    weights = np.column_stack([share, share, np.ones(len(share))])
    by_cause = system.by_bus(system.load_bus, weights * by_load_in_islands), by_bus_in_faults
    buses = [
        BusIndices(bus=system.bus_names[bus], customers=int(customers[bus]), **_by_cause(*(x[bus] for x in by_cause)))
        for bus in np.unique(system.load_bus).tolist()
    ]
    share = customers / max(customers.sum(), 1)
    weights = np.column_stack([share, share, np.ones(len(share))])
    return Indices(buses=buses, **_by_cause(*((weights * outages).sum(axis=0) for outages in by_cause)))
