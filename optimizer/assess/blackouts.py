"""What blackouts take and cost: those that a design rides through as an island, and those that it does not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.assess.backup import backed_buses
from optimizer.assess.costs import running_cost, unit_reactive_cost
from optimizer.assess.events import duration_probabilities, event_hours, hour_chances, later_same_day
from optimizer.assess.microgrid import Microgrid
from optimizer.dispatch import Dispatch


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
    """Existing units serve their own bus, its dearest load first. `level_kwh` is that of the grid-tied year."""
    case, hours, chances = grid.case, event_hours(grid.case), hour_chances(grid.case)
    running, missing_kwh, co2_kg = np.zeros((3, *hours.shape))
    backed: list[int] = []
    lost_kw = [np.zeros((0, *hours.shape))]
    for bus in backed_buses(grid, hours, level_kwh[:, later_same_day(grid.hours, -1)]):
        for spec, kw in bus.outputs:
            running += spec.running_per_kwh * kw
            co2_kg += getattr(spec, "co2_kg_per_kwh", 0.0) * kw
        for row, share, left_kwh in bus.batteries:
            missing_kwh += (share * level_kwh[row][hours] - left_kwh) / grid.fleet.charge_efficiency[row]
        served = np.divide(bus.served_kw, bus.demand_kva.real, out=np.zeros(hours.shape), where=bus.demand_kva.real > 0)
        running += case.economics.der_reactive_per_kvarh * served * np.abs(bus.demand_kva.imag)
        loads = bus.loads[np.argsort(-grid.lost_load_per_kwh[bus.loads], kind="stable")]
        load_kw = grid.load_kva(grid.hours, loads).real[:, hours]
        backed += loads.tolist()
        lost_kw.append(np.clip(load_kw.cumsum(axis=0) - bus.served_kw, 0, load_kw))
    return Blackouts(
        dark=~np.isin(np.arange(len(case.loads)), backed),
        loads=np.array(backed, dtype=int),
        lost_kw=list(np.concatenate(lost_kw).swapaxes(0, 1)),
        operation_cost=running @ chances + _refill_cost(grid, missing_kwh),
        co2_kg=co2_kg @ chances,
    )
