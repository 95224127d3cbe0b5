"""Interruptions, outage hours and lost energy at each bus, by cause."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.blackouts import Blackouts
from optimizer.assess.events import HOURS_PER_YEAR, duration_probabilities, event_hours, event_rates, hour_chances
from optimizer.assess.failures import FailureMode, exposure, longest_outage_hours, path_failure_modes, repair_hours
from optimizer.assess.microgrid import Microgrid
from optimizer.assess.protection import protection_failure_modes

INTERRUPTED_KW = 0.001


@dataclass(frozen=True)
class NodeOutages:
    """Yearly figures for each node. Counts and hours are those of its mean customer."""

    interruptions: np.ndarray
    hours: np.ndarray
    energy_kwh: np.ndarray
    cost: np.ndarray

    def __add__(self, other: "NodeOutages") -> "NodeOutages":
        return NodeOutages(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )


def customer_shares(grid: Microgrid) -> np.ndarray:
    """Each node's weight in SAIFI and SAIDI. On a feeder with no customers, each load counts as one."""
    customers = grid.loads_to_nodes @ (grid.customers if grid.customers.any() else np.ones_like(grid.customers))
    return customers / max(customers.sum(), 1)


def chosen_failure_modes(grid: Microgrid) -> list[FailureMode]:
    """The failure modes of the fault model that the case names."""
    return protection_failure_modes(grid) if grid.case.faults.model == "protection" else path_failure_modes(grid)


def unserved_in_fault_kw(grid: Microgrid, modes: list[FailureMode], start_level_kwh: np.ndarray) -> np.ndarray:
    """What a bus's own resources leave of its demand, as [node, hour], for a fault in that hour."""
    case, fleet = grid.case, grid.fleet
    if grid.rules == 1:
        hours = np.full(grid.tree.size, max((repair_hours(case, line) for line in case.branches), default=0))
        usable_kwh = start_level_kwh
    else:
        hours = longest_outage_hours(modes, grid.tree.size) - 1e-9
        usable_kwh = np.maximum(start_level_kwh - fleet.floor_kwh, 0)
    longest = np.maximum(np.ceil(hours), 1)[grid.unit_nodes, None]  # for each unit

    def at_nodes(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return grid.units_to_nodes[:, rows] @ values

    generator_kva = at_nodes(fleet.generators, fleet.rating_kva[fleet.generators])
    storage_kva = at_nodes(fleet.storage, fleet.rating_kva[fleet.storage])
    holds = (generator_kva + storage_kva > 0) | case.faults.renewables_hold_bus
    renewable_kva = holds * at_nodes(fleet.weather_driven, fleet.rating_kva[fleet.weather_driven])
    renewable_kw = holds * at_nodes(fleet.weather_driven, grid.available_kw)
    share = np.minimum(fleet.column("max_active_share", fleet.generators), fleet.fuel_hours / longest[fleet.generators])
    generator_kw = at_nodes(fleet.generators, share * fleet.rating_kva[fleet.generators])
    steps = np.arange(longest[fleet.storage].max(initial=1))
    drawn_per_kw = (fleet.retention**-steps * (steps < longest[fleet.storage])).sum(axis=1, keepdims=True)
    storage_kw = np.minimum(
        storage_kva, at_nodes(fleet.storage, fleet.discharge_efficiency / drawn_per_kw * usable_kwh)
    )

    demand = grid.demand_kva(grid.hours)
    apparent = np.abs(demand)
    power_factor = np.divide(demand.real, apparent, out=np.ones_like(apparent), where=apparent > 0)
    beyond_ratings = power_factor * (apparent - renewable_kva - generator_kva - storage_kva)
    beyond_output = demand.real - renewable_kw - generator_kw - storage_kw
    return np.maximum(np.maximum(beyond_ratings, beyond_output), 0)


def fault_prices(grid: Microgrid) -> np.ndarray:
    """Each node's lost-load price: that of its loads, weighted by their yearly energy."""
    energy = grid.load_kva(grid.hours).real @ grid.timeline.weight
    total = grid.loads_to_nodes @ energy
    priced = grid.loads_to_nodes @ (energy * grid.lost_load_per_kwh)
    return np.divide(priced, total, out=np.zeros_like(total), where=total > 0)


def fault_outages(
    grid: Microgrid, modes: list[FailureMode], unserved_kw: np.ndarray, interrupted_kw: float = INTERRUPTED_KW
) -> NodeOutages:
    count, hours = exposure(modes, grid.tree.size)
    share_of_year = grid.timeline.weight / HOURS_PER_YEAR
    exposed = (unserved_kw > interrupted_kw) @ share_of_year
    energy = hours * (unserved_kw @ share_of_year)
    return NodeOutages(count * exposed, hours * exposed, energy, energy * fault_prices(grid))


def islanding_outages(grid: Microgrid, blackouts: Blackouts) -> NodeOutages:
    case = grid.case
    rates, hours_of, chances, ends = (
        event_rates(case),
        event_hours(case),
        hour_chances(case),
        duration_probabilities(case),
    )
    blacked_out = np.bincount(hours_of.ravel(), np.outer(rates, chances).ravel(), minlength=len(grid.hours))
    dark, loads = blackouts.dark, blackouts.loads
    count = dark * case.islanding.events_per_year
    hours, energy = count * chances.sum(), dark * (grid.load_kva(grid.hours).real @ blacked_out)
    for start, lost_kw in enumerate(blackouts.lost_kw if len(loads) else ()):
        demand_kw = grid.load_kva(hours_of[start], loads).real
        share = np.divide(lost_kw, demand_kw, out=np.zeros_like(demand_kw), where=demand_kw > 0)
        count[loads] += rates[start] * np.maximum.accumulate(share, axis=1) @ ends
        hours[loads] += rates[start] * share @ chances
        energy[loads] += rates[start] * lost_kw @ chances

    to_nodes = grid.loads_to_nodes
    weights = np.where((to_nodes @ grid.customers)[grid.load_nodes] > 0, grid.customers, 1)
    weights = weights / (to_nodes @ weights)[grid.load_nodes]
    per_load = (weights * count, weights * hours, energy, energy * grid.lost_load_per_kwh)
    return NodeOutages(*(to_nodes @ values for values in per_load))
