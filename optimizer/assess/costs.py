"""Yearly energy and costs of a dispatch."""

import numpy as np

from optimizer.assess.events import duration_probabilities, event_hours, hour_chances, later_same_day
from optimizer.assess.microgrid import Microgrid
from optimizer.dispatch import Dispatch, GridOperation, Operation
from optimizer.result import Energy


def yearly_energy(grid: Microgrid, operation: GridOperation) -> Energy:
    fleet, weight = grid.fleet, grid.timeline.weight
    output_kwh = operation.p_kw @ weight
    import_kwh = np.maximum(operation.pcc_kw, 0) @ weight
    co2_kg = fleet.column("co2_kg_per_kwh")[:, 0] @ output_kwh + grid.case.tariff.co2_kg_per_kwh * import_kwh
    return Energy(
        demand_kwh=grid.total_demand_kw @ weight,
        peak_demand_kw=grid.total_demand_kw.max(),
        import_kwh=import_kwh,
        export_kwh=np.maximum(-operation.pcc_kw, 0) @ weight,
        peak_import_kw=operation.pcc_kw.max(initial=0),
        generated_kwh=output_kwh[fleet.generators].sum(),
        renewable_kwh=output_kwh[fleet.weather_driven].sum(),
        curtailed_kwh=(grid.available_kw[len(fleet.solar) :] @ weight - output_kwh[fleet.renewables]).sum(),
        loss_kwh=operation.loss_kw @ weight,
        co2_tonnes=co2_kg / 1000,
    )


def running_cost(grid: Microgrid, operation: Operation) -> np.ndarray:
    """Fuel and wear in each hour."""
    return grid.fleet.column("running_per_kwh")[:, 0] @ np.maximum(operation.p_kw, 0)


def unit_reactive_cost(grid: Microgrid, operation: Operation) -> np.ndarray:
    """The cost of the units' reactive power in each hour. Capacitors give theirs for nothing."""
    priced = np.delete(operation.q_kvar, grid.fleet.capacitors, axis=0)
    return grid.case.economics.der_reactive_per_kvarh * np.abs(priced).sum(axis=0)


def operation_costs(grid: Microgrid, operation: GridOperation) -> dict[str, float]:
    """The cost items of a year of grid-tied operation, other than upkeep."""
    timeline, economics, energy = grid.timeline, grid.case.economics, yearly_energy(grid, operation)
    weight, imported = timeline.weight, np.maximum(operation.pcc_kw, 0)
    reactive = timeline.reactive_per_kvarh * np.abs(operation.pcc_kvar) + unit_reactive_cost(grid, operation)
    return {
        "imports": weight @ (timeline.import_per_kwh * imported),
        "exports": weight @ (timeline.export_per_kwh * np.minimum(operation.pcc_kw, 0)),
        "demand_charges": sum(x.cost_per_kw * imported[list(x.hours)].max(initial=0) for x in timeline.demand_peaks),
        "fixed_charges": timeline.fixed_per_year,
        "running": weight @ running_cost(grid, operation),
        "reactive": weight @ reactive,
        "curtailment": economics.curtailment_per_kwh * energy.curtailed_kwh,
        "co2": economics.co2_per_tonne * energy.co2_tonnes,
    }


def event_costs(grid: Microgrid, dispatch: Dispatch) -> tuple[np.ndarray, np.ndarray]:
    """For each event, its expected cost of operation and that of the load it sheds."""
    case = grid.case
    chances, ends, hours_of = hour_chances(case), duration_probabilities(case), event_hours(case)
    tied_level_kwh = dispatch.grid.level_kwh.sum(axis=0)
    operation, lost_load = np.zeros((2, len(dispatch.events)))
    for event in dispatch.events:
        hours = hours_of[event.start]
        refill_price = grid.timeline.import_per_kwh[later_same_day(hours, 1)]
        refill = ends @ (refill_price * (tied_level_kwh[hours] - event.level_kwh.sum(axis=0)))
        operation[event.start] = chances @ (running_cost(grid, event) + unit_reactive_cost(grid, event)) + refill
        lost_load[event.start] = grid.lost_load_per_kwh[grid.sheddable] @ event.shed_kw @ chances
    return operation, lost_load
