"""The costs and figures of a design, worked out from its recorded dispatch rather than read off a solver."""

import numpy as np

from optimizer.dispatch import Dispatch
from optimizer.model.backup import Backup
from optimizer.model.faults import FaultModel
from optimizer.model.feeder import TECHNOLOGY_MODELS
from optimizer.model.investment import controls_cost
from optimizer.model.storage import StorageModel
from optimizer.model.system import System
from optimizer.result import CostItems, Costs, Design, Energy
from optimizer.solve.plan import Plan, lines_in_service
from optimizer.solve.sizing.indices import fault_outages, indices, islanding_outages, stored_kwh


def account(faults: FaultModel, design: Design, dispatch: Dispatch) -> Plan:
    system = faults.system
    in_service = lines_in_service(system, design)
    capital_cost, investment, upkeep = _investment(system, design, in_service)
    energy, in_faults = _energy(system, dispatch), fault_outages(faults, in_service, dispatch)
    operation = {"upkeep": upkeep, **_operation(system, dispatch, energy)}
    running, lost_load, priced_kg, co2_kg = _events(system, dispatch)
    backup = Backup(system)
    outside = backup.outcome(_existing_stored_kwh(system, dispatch))
    in_blackouts = islanding_outages(system, dispatch) + outside.outages
    running += outside.running_cost.sum()
    lost_load += system.load_price @ outside.outages[:, 2]
    operation["co2"] = system.case.economics.co2_per_tonne * (energy.co2_tonnes + (priced_kg + backup.co2_kg) / 1000)
    energy.co2_tonnes += (co2_kg + backup.co2_kg) / 1000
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
    objective = costs.investment + costs.operation + system.counts_blackouts * costs.islanding
    objective += system.counts_faults * costs.faults
    return Plan(
        design, dispatch, objective, capital_cost, costs, items, indices(faults, in_blackouts, in_faults), energy
    )


def _investment(system: System, design: Design, in_service: np.ndarray) -> tuple[float, dict[str, float], float]:
    capital_cost, upkeep = float(system.line_capital @ in_service), 0.0
    yearly = {"lines": float(system.line_yearly @ in_service), "controls": controls_cost(system)}
    boundaries = system.boundaries
    capital_cost += boundaries.capital
    yearly |= {name: getattr(boundaries, name) / boundaries.annuity for name in ("controllers", "switches")}
    yearly |= {kind.section: 0.0 for kind in TECHNOLOGY_MODELS}
    for unit in design.units:
        technology = system.technologies[system.technology_index[unit.technology]]
        cost = technology.spec.fixed_cost + technology.spec.cost_per_kw * unit.rating_kva
        capital_cost += cost
        yearly[technology.section] += cost / technology.annuity
        upkeep += technology.spec.upkeep_per_kw_year * unit.rating_kva
    duties = [island.duty for island in system.islands if island.duty and island.duty.bank in design.grounding]
    yearly["grounding"] = sum(duty.bank_yearly for duty in duties)
    return capital_cost + sum(duty.bank_capital for duty in duties), yearly, upkeep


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
        technology = system.technologies[system.technology_index[unit.technology]] if unit.technology else None
        if not technology or not (swing := technology.swing_kw(unit.rating_kva)):
            continue
        least_kw, most_kw = swing
        if isinstance(technology, StorageModel):
            held_kwh = stored[technology.number, system.bus_index[unit.bus]][system.hour_before]
            most_kw = np.minimum(most_kw, technology.spec.discharge_efficiency * held_kwh / interval)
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
    stores = _of_kind(dispatch, "storage") > 0
    bought_per_kwh = 1 / _by_unit(system, dispatch, "charge_efficiency")[stores]
    island_of_unit = system.island_of[[system.bus_index[unit.bus] for unit in dispatch.units]]
    by_start, expected = np.zeros((system.hours, 3)), np.zeros(3)
    for island, operations in zip(system.islands, dispatch.events_by_island(system.case).values(), strict=True):
        events, units, figures = island.events, island_of_unit == island.number, np.zeros((system.hours, 3))
        bought, prices = bought_per_kwh[units[stores]], system.load_price[system.sheddable(island)]
        grid_level_kwh = bought @ dispatch.grid.level_kwh[units[stores]]
        for event in operations:
            output_kwh = np.maximum(event.p_kw, 0) @ events.survival
            to_refill_kwh = grid_level_kwh[events.clock[event.start]] - bought @ event.level_kwh
            running = per_kwh[units] @ output_kwh + per_kvarh[units] @ np.abs(event.q_kvar) @ events.survival
            running += to_refill_kwh @ events.refill_per_kwh[event.start]
            figures[event.start] = running, prices @ event.shed_kw @ events.survival, kg_per_kwh[units] @ output_kwh
        by_start, expected = by_start + events.per_year * figures, expected + events.rate @ figures
    dearest = by_start[(by_start @ [1, 1, system.case.economics.co2_per_tonne / 1000]).argmax()]
    worst_case = system.case.islanding.cost == "worst_case"
    running, lost_load, priced_kg = dearest if worst_case else expected
    return float(running), float(lost_load), float(priced_kg), float(expected[2])
