"""What blackouts take and cost: those that a design rides through as an island, and those that it does not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.assess.costs import running_cost, unit_reactive_cost
from optimizer.assess.events import duration_probabilities, event_hours, hour_chances, later_same_day
from optimizer.assess.fleet import Fleet, installed_units
from optimizer.assess.microgrid import Microgrid
from optimizer.case.technologies import Generator, Storage
from optimizer.dispatch import Dispatch
from optimizer.result import Design


@dataclass(frozen=True)
class Blackouts:
    """Costs and CO2 are for each event, expected over its durations."""

    dark: np.ndarray  # for each load, whether it loses everything
    loads: np.ndarray  # those that may lose a part
    lost_kw: Sequence[np.ndarray]  # for each event, [one of `loads`, hour]
    operation_cost: np.ndarray
    co2_kg: np.ndarray


def _refill_cost(grid: Microgrid, missing_kwh: np.ndarray) -> np.ndarray:
    """`missing_kwh` is what must be bought if an event ends after an hour, as [event, hour]."""
    next_hours = event_hours(grid.case, grid.case.islanding.max_hours + 1)[:, 1:]
    return (grid.timeline.import_per_kwh[next_hours] * missing_kwh) @ duration_probabilities(grid.case)


def in_islands(grid: Microgrid, dispatch: Dispatch) -> Blackouts:
    fleet, chances, events = grid.fleet, hour_chances(grid.case), dispatch.events
    bought_per_kwh = np.ones(len(fleet.storage)) if grid.rules == 1 else 1 / fleet.charge_efficiency[:, 0]
    tied_kwh = (bought_per_kwh @ dispatch.grid.level_kwh)[event_hours(grid.case)]
    refill = _refill_cost(grid, tied_kwh - np.array([bought_per_kwh @ event.level_kwh for event in events]))
    running = np.array([running_cost(grid, event) + unit_reactive_cost(grid, event) for event in events]) @ chances
    kg_per_kwh = fleet.column("co2_kg_per_kwh")[:, 0] * (grid.rules > 1)
    co2_kg = np.array([kg_per_kwh @ event.p_kw @ chances for event in events])
    nobody = np.full(len(grid.case.loads), False)
    return Blackouts(nobody, grid.sheddable, [event.shed_kw for event in events], running + refill, co2_kg)


def with_no_island(grid: Microgrid, level_kwh: np.ndarray) -> Blackouts:
    """Existing generators, and then batteries, serve their own bus. `level_kwh` is that of the grid-tied year."""
    case, hours, chances = grid.case, event_hours(grid.case), hour_chances(grid.case)
    existing = Fleet(case, installed_units(case, Design()))
    machines = [*existing.generators.tolist(), *existing.storage.tolist()] if grid.rules > 1 else []
    buses = sorted({existing.units[row].bus for row in machines})
    running, missing_kwh, co2_kg = np.zeros((3, *hours.shape))
    backed: list[int] = []
    lost_kw = [np.zeros((0, *hours.shape))]
    for bus in buses:
        loads = [index for index, load in enumerate(case.loads) if load.bus == bus]
        loads.sort(key=lambda index: -grid.lost_load_per_kwh[index])
        load_kva = grid.load_kva(grid.hours, np.array(loads, dtype=int))
        if not load_kva.real.any():
            continue
        demand_kva, units = load_kva.sum(axis=0)[hours], [existing.units[x] for x in machines]
        units = [unit for unit in units if unit.bus == bus]
        within = np.minimum(sum(unit.rating_kva for unit in units) / np.maximum(np.abs(demand_kva), 1e-12), 1)
        served_kw = np.zeros(hours.shape)
        specs = [(case.technologies[unit.technology or ""], unit) for unit in units]
        for spec, unit in sorted(specs, key=lambda x: (x[1].kind, x[0].running_per_kwh, x[1].technology)):
            wanted_kw, name = np.maximum(within * demand_kva.real - served_kw, 0), unit.technology or ""
            if unit.kind == "generator":
                kw = _burn(case.generators[name], unit.rating_kva, wanted_kw)
                co2_kg += case.generators[name].co2_kg_per_kwh * kw
            else:
                rows = [grid.fleet.units[row] for row in grid.fleet.storage]
                row = [(each.bus, each.technology) for each in rows].index((bus, name))
                tied_kwh = level_kwh[row] * unit.rating_kva / rows[row].rating_kva
                start_kwh = tied_kwh[later_same_day(grid.hours, -1)]
                kw, left_kwh = _drain(case.storage[name], unit.rating_kva, wanted_kw, start_kwh)
                missing_kwh += (tied_kwh[hours] - left_kwh) / case.storage[name].charge_efficiency
            served_kw += kw
            running += spec.running_per_kwh * kw
        served = np.divide(served_kw, demand_kva.real, out=np.zeros(hours.shape), where=demand_kva.real > 0)
        running += case.economics.der_reactive_per_kvarh * served * np.abs(demand_kva.imag)
        backed += loads
        load_kw = load_kva.real[:, hours]
        lost_kw.append(np.clip(load_kw.cumsum(axis=0) - served_kw, 0, load_kw))
    return Blackouts(
        dark=~np.isin(np.arange(len(case.loads)), backed),
        loads=np.array(backed, dtype=int),
        lost_kw=list(np.concatenate(lost_kw).swapaxes(0, 1)),
        operation_cost=running @ chances + _refill_cost(grid, missing_kwh),
        co2_kg=co2_kg @ chances,
    )


def _burn(spec: Generator, rating_kva: float, wanted_kw: np.ndarray) -> np.ndarray:
    kw, fuel_kwh = np.zeros_like(wanted_kw), np.full(len(wanted_kw), (spec.fuel_hours or np.inf) * rating_kva)
    for hour, wanted in enumerate(wanted_kw.T):
        kw[:, hour] = np.minimum(np.minimum(wanted, spec.max_active_share * rating_kva), fuel_kwh)
        fuel_kwh -= kw[:, hour]
    return kw


def _drain(spec: Storage, rating_kva: float, wanted_kw: np.ndarray, level_kwh: np.ndarray) -> np.ndarray:
    """A battery's kW and its levels, as [event, hour]."""
    kw, levels_kwh = both = np.zeros((2, *wanted_kw.shape))
    floor_kwh = (1 - spec.max_depth_of_discharge) * spec.hours * rating_kva
    for hour, wanted in enumerate(wanted_kw.T):
        level_kwh = spec.retention_per_hour * level_kwh
        usable_kwh = np.maximum(level_kwh - floor_kwh, 0) * spec.discharge_efficiency
        kw[:, hour] = np.minimum(np.minimum(wanted, rating_kva), usable_kwh)
        levels_kwh[:, hour] = level_kwh = level_kwh - kw[:, hour] / spec.discharge_efficiency
    return both
