"""The costs and figures of a design, worked out from its recorded dispatch rather than read off a solver."""

import numpy as np

from optimizer.dispatch import Dispatch
from optimizer.model.faults import Faults
from optimizer.model.investment import controls_cost
from optimizer.model.system import System
from optimizer.result import CostItems, Costs, Design, Energy
from optimizer.solve.indices import fault_outages, indices, islanding_outages
from optimizer.solve.plan import Plan, lines_on


def account(faults: Faults, design: Design, dispatch: Dispatch) -> Plan:
    system = faults.system
    on = lines_on(system, design)
    capital_cost, investment, upkeep = _investment(system, design, on)
    energy = _energy(system, dispatch)
    operation = {"upkeep": upkeep, **_operation(system, dispatch, energy)}
    in_islands, in_faults = islanding_outages(system, dispatch), fault_outages(faults, on, dispatch)
    running, lost_load = _events(system, dispatch) if dispatch.events else (0.0, system.load_price @ in_islands[:, 2])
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
    import_kw = np.maximum(grid.pcc_kw, 0)
    resource_kvarh = (1 - _of_kind(dispatch, "capacitor")) @ np.abs(grid.q_kvar) @ weight
    return {
        "imports": (import_kw * timeline.import_per_kwh) @ weight,
        "exports": (np.minimum(grid.pcc_kw, 0) * timeline.export_per_kwh) @ weight + 0.0,
        "demand_charges": sum(x.cost_per_kw * import_kw[list(x.hours)].max(initial=0) for x in timeline.demand_peaks),
        "fixed_charges": timeline.fixed_per_year,
        "running": _by_unit(system, dispatch, "running_per_kwh") @ np.maximum(grid.p_kw, 0) @ weight,
        "reactive": (np.abs(grid.pcc_kvar) * timeline.reactive_per_kvarh) @ weight
        + economics.der_reactive_per_kvarh * resource_kvarh,
        "curtailment": economics.curtailment_per_kwh * energy.curtailed_kwh,
        "co2": economics.co2_per_tonne * energy.co2_tonnes,
    }


def _events(system: System, dispatch: Dispatch) -> tuple[float, float]:
    """The yearly cost of running in islands, and of the load that they shed."""
    per_kwh = _by_unit(system, dispatch, "running_per_kwh")
    per_kvarh = system.case.economics.der_reactive_per_kvarh * (1 - _of_kind(dispatch, "capacitor"))
    grid_level_kwh = dispatch.grid.level_kwh.sum(axis=0)
    costs = np.zeros((system.hours, 2))
    for event in dispatch.events:
        hourly = per_kwh @ np.maximum(event.p_kw, 0) + per_kvarh @ np.abs(event.q_kvar)
        to_refill_kwh = grid_level_kwh[system.event_clock[event.start]] - event.level_kwh.sum(axis=0)
        running = hourly @ system.lasting + to_refill_kwh @ system.refill_per_kwh[event.start]
        costs[event.start] = running, system.load_price[system.sheddable] @ event.shed_kw @ system.lasting
    islanding = system.case.islanding
    worst = islanding.events_per_year * costs[costs.sum(axis=1).argmax()]
    running, lost_load = worst if islanding.cost == "worst_case" else system.event_rate @ costs
    return float(running), float(lost_load)
