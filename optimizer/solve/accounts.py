"""The costs and figures of a design, worked out from its recorded dispatch rather than read off a solver."""

import numpy as np

from optimizer.dispatch import Dispatch
from optimizer.model.backup import Backup
from optimizer.model.faults import Faults
from optimizer.model.investment import controls_cost
from optimizer.model.system import System
from optimizer.result import CostItems, Costs, Design, Energy
from optimizer.solve.indices import fault_outages, indices, islanding_outages, stored_kwh
from optimizer.solve.plan import Plan, lines_on


def account(faults: Faults, design: Design, dispatch: Dispatch) -> Plan:
    system = faults.system
    on = lines_on(system, design)
    capital_cost, investment, upkeep = _investment(system, design, on)
    energy, in_faults = _energy(system, dispatch), fault_outages(faults, on, dispatch)
    operation = {"upkeep": upkeep, **_operation(system, dispatch, energy)}
    if dispatch.events:
        in_islands = islanding_outages(system, dispatch)
        running, lost_load, priced_kg, co2_kg = _events(system, dispatch)
    else:
        backup = Backup(system)
        outcome = backup.outcome(_existing_stored_kwh(system, dispatch))
        in_islands, running, lost_load = (
            outcome.outages,
            outcome.running_cost,
            system.load_price @ outcome.outages[:, 2],
        )
        priced_kg = co2_kg = backup.co2_kg
    operation["co2"] = system.case.economics.co2_per_tonne * (energy.co2_tonnes + priced_kg / 1000)
    energy.co2_tonnes += co2_kg / 1000
    costs = Costs(
        investment=sum(investment.values()),
        operation=sum(operation.values()),
        islanding=running + lost_load,
        faults=faults.lost_load_per_kwh @ in_faults[:, 2],
    )
    items = CostItems(
        **investment,
        **operation,
        islanding_operation=running,
        islanding_lost_load=lost_load,
        fault_lost_load=costs.faults,
    )
    objective = (
        costs.investment + costs.operation + system.islands * costs.islanding + system.counts_faults * costs.faults
    )
    return Plan(design, dispatch, objective, capital_cost, costs, items, indices(faults, in_islands, in_faults), energy)


def _investment(system: System, design: Design, on: np.ndarray) -> tuple[float, dict[str, float], float]:
    capital_cost, upkeep = float(system.line_capital @ on), 0.0
    yearly = {"lines": float(system.line_yearly @ on), "controls": controls_cost(system)}
    for name in ("generators", "storage", "solar"):
        yearly[name] = 0.0
        for unit in getattr(design, name):
            technology = system.technologies[system.technology_index[unit.technology]]
            cost = technology.spec.fixed_cost + technology.spec.cost_per_kw * unit.rating_kva
            capital_cost += cost
            yearly[name] += cost / technology.annuity
            upkeep += technology.spec.upkeep_per_kw_year * unit.rating_kva
    return capital_cost, yearly, upkeep


def _by_unit(system: System, dispatch: Dispatch, figure: str) -> np.ndarray:
    specs = system.case.technologies
    return np.array([getattr(specs.get(unit.technology or ""), figure, 0.0) for unit in dispatch.units])


def _of_kind(dispatch: Dispatch, *kinds: str) -> np.ndarray:
    return np.array([unit.kind in kinds for unit in dispatch.units], dtype=float)


def _energy(system: System, dispatch: Dispatch) -> Energy:
    grid, weight = dispatch.grid, system.weight
    output_kwh, demand_kw = np.maximum(grid.p_kw, 0) @ weight, system.demand_kw.sum(axis=0)
    import_kwh = np.maximum(grid.pcc_kw, 0) @ weight
    co2_kg = system.case.tariff.co2_kg_per_kwh * import_kwh + _by_unit(system, dispatch, "co2_kg_per_kwh") @ output_kwh
    return Energy(
        demand_kwh=demand_kw @ weight,
        peak_demand_kw=demand_kw.max(),
        import_kwh=import_kwh,
        export_kwh=np.maximum(-grid.pcc_kw, 0) @ weight,
        peak_import_kw=max(grid.pcc_kw.max(), 0),
        generated_kwh=_of_kind(dispatch, "generator") @ output_kwh,
        renewable_kwh=_of_kind(dispatch, "renewable", "solar") @ output_kwh,
        curtailed_kwh=max(system.renewable_kw.sum(axis=0) @ weight - _of_kind(dispatch, "renewable") @ output_kwh, 0),
        loss_kwh=grid.loss_kw @ weight,
        co2_tonnes=co2_kg / 1000,
    )


def _operation(system: System, dispatch: Dispatch, energy: Energy) -> dict[str, float]:
    grid, weight, timeline, economics = dispatch.grid, system.weight, system.timeline, system.case.economics
    bill = timeline.metering.bill(grid.pcc_kw, shaving_kw(system, dispatch))
    resource_kvarh = (1 - _of_kind(dispatch, "capacitor")) @ np.abs(grid.q_kvar) @ weight
    return {
        "imports": bill.energy,
        "exports": 0.0 - bill.export_credit,
        "demand_charges": bill.demand,
        "fixed_charges": bill.fixed,
        "running": _by_unit(system, dispatch, "running_per_kwh") @ np.maximum(grid.p_kw, 0) @ weight,
        "reactive": (np.abs(grid.pcc_kvar) * timeline.reactive_per_kvarh) @ weight
        + economics.der_reactive_per_kvarh * resource_kvarh,
        "curtailment": economics.curtailment_per_kwh * energy.curtailed_kwh,
    }


def shaving_kw(system: System, dispatch: Dispatch) -> np.ndarray:
    """For each hour, what the units can give above their mean for one demand interval."""
    shaving, stored = np.zeros(system.hours), stored_kwh(system, dispatch)
    interval = system.timeline.metering.interval_hours
    for unit, kw in zip(dispatch.units, dispatch.grid.p_kw, strict=True):
        if unit.kind not in ("generator", "storage"):
            continue
        number = system.technology_index[unit.technology or ""]
        spec = system.technologies[number].spec
        if unit.kind == "storage":
            held_kwh = stored[number, system.bus_index[unit.bus]][system.hour_before]
            most_kw = np.minimum(unit.rating_kva, spec.discharge_efficiency * held_kwh / interval)
            least_kw = -unit.rating_kva
        else:
            most_kw, least_kw = spec.max_active_share * unit.rating_kva, 0.0
        shaving += np.maximum(np.minimum(most_kw - kw, (kw - least_kw) * (1 - interval) / interval), 0)
    return shaving


def _existing_stored_kwh(system: System, dispatch: Dispatch) -> dict[tuple[int, int], np.ndarray]:
    """An existing battery that was enlarged holds its share of the level."""
    ratings = (unit.rating_kva for unit in dispatch.units if unit.kind == "storage")
    stored = zip(stored_kwh(system, dispatch).items(), ratings, strict=True)
    return {key: kwh * system.existing_kva[key] / rating_kva for (key, kwh), rating_kva in stored}


def _events(system: System, dispatch: Dispatch) -> tuple[float, float, float, float]:
    """A year's cost of running in islands and of the load that they shed, the kg of CO2 priced, and the kg emitted."""
    per_kwh, kg_per_kwh = _by_unit(system, dispatch, "running_per_kwh"), _by_unit(system, dispatch, "co2_kg_per_kwh")
    per_kvarh = system.case.economics.der_reactive_per_kvarh * (1 - _of_kind(dispatch, "capacitor"))
    bought_per_kwh = 1 / _by_unit(system, dispatch, "charge_efficiency")[_of_kind(dispatch, "storage") > 0]
    grid_level_kwh = bought_per_kwh @ dispatch.grid.level_kwh
    figures = np.zeros((system.hours, 3))
    for event in dispatch.events:
        output_kwh = np.maximum(event.p_kw, 0) @ system.lasting
        to_refill_kwh = grid_level_kwh[system.event_clock[event.start]] - bought_per_kwh @ event.level_kwh
        running = per_kwh @ output_kwh + per_kvarh @ np.abs(event.q_kvar) @ system.lasting
        running += to_refill_kwh @ system.refill_per_kwh[event.start]
        lost_load = system.load_price[system.sheddable] @ event.shed_kw @ system.lasting
        figures[event.start] = running, lost_load, kg_per_kwh @ output_kwh
    islanding, expected = system.case.islanding, system.event_rate @ figures
    dearest = figures[(figures @ [1, 1, system.case.economics.co2_per_tonne / 1000]).argmax()]
    running, lost_load, priced_kg = islanding.events_per_year * dearest if islanding.cost == "worst_case" else expected
    return float(running), float(lost_load), float(priced_kg), float(expected[2])
