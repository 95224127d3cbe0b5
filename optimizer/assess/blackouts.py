"""What blackouts take and cost, in each island and outside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.assess.backup import backed_buses
from optimizer.assess.built import BuiltFeeder, BuiltIsland, BuiltNetwork, share_of
from optimizer.assess.costs import running_cost, unit_reactive_cost
from optimizer.assess.events import EventWeights, event_hours, start_levels_kwh
from optimizer.assess.ride_through import island_weights


@dataclass(frozen=True)
class Blackouts:
    """In one part of the feeder. Loads are rows of the case's. Costs and CO2 are for each event, over its durations."""

    weights: EventWeights
    worst_case: bool  # whether every event is priced as the dearest
    dark: np.ndarray  # the loads that lose everything
    loads: np.ndarray  # those that may lose a part
    lost_kw: Sequence[np.ndarray]  # for each event, [one of `loads`, hour]
    lost_load_cost: np.ndarray
    operation_cost: np.ndarray
    co2_kg: np.ndarray


def blackouts_by_part(grid: BuiltFeeder, level_kwh: np.ndarray) -> list[Blackouts]:
    """In each island, and on the buses in none. `level_kwh` is that of the grid-tied year."""
    islands = zip(grid.islands, island_weights(grid), strict=True)
    return [
        *(_in_island(x, weights, level_kwh[x.battery_rows]) for x, weights in islands),
        _outside_islands(grid, level_kwh),
    ]


def _refill_cost(grid: BuiltNetwork, weights: EventWeights, missing_kwh: np.ndarray) -> np.ndarray:
    """`missing_kwh` is what must be bought if an event ends after an hour, as [event, hour]."""
    next_hours = event_hours(grid.case, grid.case.islanding.max_hours + 1)[:, 1:]
    return (grid.timeline.import_per_kwh[next_hours] * missing_kwh) @ weights.probability_mass


def _in_island(island: BuiltIsland, weights: EventWeights, level_kwh: np.ndarray) -> Blackouts:
    fleet, events = island.fleet, island.events
    prices = island.lost_load_per_kwh[island.sheddable]
    bought_per_kwh = np.ones(len(level_kwh)) if island.rules == 1 else 1 / fleet.batteries.charge_efficiency[:, 0]
    tied_kwh = (bought_per_kwh @ level_kwh)[island.event_hours]
    refill = _refill_cost(island, weights, tied_kwh - np.array([bought_per_kwh @ x.level_kwh for x in events]))
    running = np.array([running_cost(island, x) + unit_reactive_cost(island, x) for x in events])
    co2_kg = np.array([fleet.co2_kg_per_kwh @ x.p_kw for x in events]) * (island.rules > 1)
    return Blackouts(
        weights=weights,
        worst_case=island.case.islanding.cost == "worst_case",
        dark=np.zeros(0, dtype=int),
        loads=island.load_rows[island.sheddable],
        lost_kw=[event.shed_kw for event in events],
        lost_load_cost=np.array([prices @ x.shed_kw for x in events]) @ weights.survival_function,
        operation_cost=running @ weights.survival_function + refill,
        co2_kg=co2_kg @ weights.survival_function,
    )


def _outside_islands(grid: BuiltFeeder, level_kwh: np.ndarray) -> Blackouts:
    """Existing units serve their own bus, its dearest load first."""
    case, hours, weights = grid.case, event_hours(grid.case), EventWeights.of(grid.case)
    running, missing_kwh, co2_kg = np.zeros((3, *hours.shape))
    backed: list[int] = []
    lost_kw = [np.zeros((0, *hours.shape))]
    for bus in backed_buses(grid, hours, start_levels_kwh(level_kwh)):
        served_kw, demand_kva = bus.p_kw.sum(axis=0), bus.demand_kva
        running += np.tensordot(bus.fleet.running_per_kwh, bus.p_kw, 1)
        running += case.economics.der_reactive_per_kvarh * share_of(served_kw, demand_kva.real) * abs(demand_kva.imag)
        co2_kg += np.tensordot(bus.fleet.co2_kg_per_kwh, bus.p_kw, 1)
        for row, share, left_kwh in bus.batteries:
            missing_kwh += (share * level_kwh[row][hours] - left_kwh) / grid.fleet.batteries.charge_efficiency[row]
        loads = bus.loads[np.argsort(-grid.lost_load_per_kwh[bus.loads], kind="stable")]
        load_kw = grid.load_kva(grid.hours, loads).real[:, hours]
        backed += loads.tolist()
        lost_kw.append(np.clip(load_kw.cumsum(axis=0) - served_kw, 0, load_kw))
    prices, dark, shed_kw = grid.lost_load_per_kwh, grid.outside_islands.copy(), np.concatenate(lost_kw)
    dark[backed] = False
    dark_cost = grid.sum_over_loads(dark * prices * grid.peak_kva.real)[hours]
    return Blackouts(
        weights=weights,
        worst_case=False,
        dark=np.flatnonzero(dark),
        loads=np.array(backed, dtype=int),
        lost_kw=list(shed_kw.swapaxes(0, 1)),
        lost_load_cost=(dark_cost + np.tensordot(prices[backed], shed_kw, 1)) @ weights.survival_function,
        operation_cost=running @ weights.survival_function + _refill_cost(grid, weights, missing_kwh),
        co2_kg=co2_kg @ weights.survival_function,
    )
