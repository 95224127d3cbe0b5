"""Yearly energy and costs of a dispatch."""

import numpy as np

from optimizer.assess.microgrid import Microgrid
from optimizer.assess.reserve import start_levels_kwh
from optimizer.case.metering import YearlyCharges
from optimizer.dispatch import GridOperation, Operation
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
    weight, bill = timeline.weight, _bill(grid, operation)
    reactive = timeline.reactive_per_kvarh * np.abs(operation.pcc_kvar) + unit_reactive_cost(grid, operation)
    return {
        "imports": bill.energy,
        "exports": -bill.export_credit,
        "demand_charges": bill.demand,
        "fixed_charges": bill.fixed,
        "running": weight @ running_cost(grid, operation),
        "reactive": weight @ reactive,
        "curtailment": economics.curtailment_per_kwh * energy.curtailed_kwh,
        "co2": economics.co2_per_tonne * energy.co2_tonnes,
    }


def _bill(grid: Microgrid, operation: GridOperation) -> YearlyCharges:
    timeline, imported = grid.timeline, np.maximum(operation.pcc_kw, 0)
    if grid.rules > 1:
        return timeline.metering.bill(operation.pcc_kw, shaving_kw(grid, operation.p_kw, start_levels_kwh(operation)))
    return YearlyCharges(
        energy=timeline.weight @ (timeline.import_per_kwh * imported),
        demand=sum(x.cost_per_kw * imported[list(x.hours)].max(initial=0) for x in timeline.demand_peaks),
        fixed=timeline.fixed_per_year,
        export_credit=timeline.weight @ (timeline.export_per_kwh * np.maximum(-operation.pcc_kw, 0)),
    )


def shaving_kw(grid: Microgrid, p_kw: np.ndarray, start_level_kwh: np.ndarray) -> np.ndarray:
    """For each hour, how much more than their mean the units can give for one demand interval.

    They give that much less in the rest of the hour, and a battery must hold what the interval takes.
    """
    fleet, interval = grid.fleet, grid.timeline.metering.interval_hours
    most_kw, least_kw = np.zeros((2, *p_kw.shape))
    most_kw[fleet.generators] = fleet.max_generator_kw
    held_kw = fleet.discharge_efficiency * (start_level_kwh - fleet.floor_kwh) / interval
    most_kw[fleet.storage] = np.minimum(fleet.rating_kva[fleet.storage], held_kw)
    least_kw[fleet.storage] = -fleet.rating_kva[fleet.storage]
    return np.minimum(most_kw - p_kw, (p_kw - least_kw) * (1 / interval - 1)).clip(min=0).sum(axis=0)
