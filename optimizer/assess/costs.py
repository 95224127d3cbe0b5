"""Yearly energy and costs of a dispatch."""

import numpy as np

from optimizer.assess.built import BuiltFeeder, BuiltNetwork
from optimizer.assess.events import start_levels_kwh
from optimizer.case.metering import YearlyCharges
from optimizer.dispatch import Operation
from optimizer.result import Energy


def yearly_energy(grid: BuiltFeeder) -> Energy:
    fleet, operation, weight = grid.fleet, grid.operation, grid.timeline.weight
    output_kwh = operation.p_kw @ weight
    import_kwh = np.maximum(operation.pcc_kw, 0) @ weight
    co2_kg = fleet.co2_kg_per_kwh @ output_kwh + grid.case.tariff.co2_kg_per_kwh * import_kwh
    return Energy(
        demand_kwh=grid.total_demand_kw @ weight,
        peak_demand_kw=grid.total_demand_kw.max(),
        import_kwh=import_kwh,
        export_kwh=np.maximum(-operation.pcc_kw, 0) @ weight,
        peak_import_kw=operation.pcc_kw.max(initial=0),
        generated_kwh=output_kwh[fleet.generators.rows].sum(),
        renewable_kwh=output_kwh[fleet.weather_driven].sum(),
        curtailed_kwh=(grid.available_kw[len(fleet.solar) :] @ weight - output_kwh[fleet.renewables]).sum(),
        loss_kwh=operation.loss_kw @ weight,
        co2_tonnes=co2_kg / 1000,
    )


def running_cost(grid: BuiltNetwork, operation: Operation) -> np.ndarray:
    """Fuel and wear in each hour."""
    return grid.fleet.running_per_kwh @ np.maximum(operation.p_kw, 0)


def unit_reactive_cost(grid: BuiltNetwork, operation: Operation) -> np.ndarray:
    """The cost of the units' reactive power in each hour. Capacitors give theirs for nothing."""
    priced = np.delete(operation.q_kvar, grid.fleet.capacitors, axis=0)
    return grid.case.economics.der_reactive_per_kvarh * np.abs(priced).sum(axis=0)


def operation_costs(grid: BuiltFeeder) -> dict[str, float]:
    """The cost items of a year of grid-tied operation, other than upkeep."""
    timeline, economics, energy = grid.timeline, grid.case.economics, yearly_energy(grid)
    operation, weight, bill = grid.operation, timeline.weight, _bill(grid)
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


def _bill(grid: BuiltFeeder) -> YearlyCharges:
    timeline, operation, imported = grid.timeline, grid.operation, np.maximum(grid.operation.pcc_kw, 0)
    if grid.rules > 1:
        shaved_kw = shaving_kw(grid, operation.p_kw, start_levels_kwh(operation.level_kwh))
        return timeline.metering.bill(operation.pcc_kw, shaved_kw)
    return YearlyCharges(
        energy=timeline.weight @ (timeline.import_per_kwh * imported),
        demand=sum(x.cost_per_kw * imported[list(x.hours)].max(initial=0) for x in timeline.demand_peaks),
        fixed=timeline.fixed_per_year,
        export_credit=timeline.weight @ (timeline.export_per_kwh * np.maximum(-operation.pcc_kw, 0)),
    )


def shaving_kw(grid: BuiltNetwork, p_kw: np.ndarray, start_level_kwh: np.ndarray) -> np.ndarray:
    """For each hour, how much more than their mean the units can give for one demand interval.

    They give that much less in the rest of the hour, and a battery must hold what the interval takes.
    """
    generators, batteries, interval = grid.fleet.generators, grid.fleet.batteries, grid.timeline.metering.interval_hours
    most_kw, least_kw = np.zeros((2, *p_kw.shape))
    most_kw[generators.rows] = generators.max_kw
    held_kw = batteries.discharge_efficiency * (start_level_kwh - batteries.floor_kwh) / interval
    most_kw[batteries.rows] = np.minimum(batteries.rating_kva, held_kw)
    least_kw[batteries.rows] = -batteries.rating_kva
    return np.minimum(most_kw - p_kw, (p_kw - least_kw) * (1 / interval - 1)).clip(min=0).sum(axis=0)
