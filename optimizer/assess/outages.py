"""Interruptions, outage hours and lost energy at each bus, by cause."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.assess.events import HOURS_PER_YEAR, duration_probabilities, event_hours, event_rates, hour_chances
from optimizer.assess.failures import FailureMode, exposure, path_failure_modes, repair_hours
from optimizer.assess.microgrid import Microgrid
from optimizer.assess.protection import protection_failure_modes
from optimizer.dispatch import EventOperation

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


def unserved_in_fault_kw(grid: Microgrid, start_level_kwh: np.ndarray) -> np.ndarray:
    """What a bus's own resources leave of its demand, as [node, hour], for a fault in that hour."""
    case, fleet = grid.case, grid.fleet
    longest = max(1, math.ceil(max((repair_hours(case, line) for line in case.branches), default=0)))

    def at_nodes(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return grid.units_to_nodes[:, rows] @ values

    generator_kva = at_nodes(fleet.generators, fleet.rating_kva[fleet.generators])
    storage_kva = at_nodes(fleet.storage, fleet.rating_kva[fleet.storage])
    holds = (generator_kva + storage_kva > 0) | case.faults.renewables_hold_bus
    renewable_kva = holds * at_nodes(fleet.weather_driven, fleet.rating_kva[fleet.weather_driven])
    renewable_kw = holds * at_nodes(fleet.weather_driven, grid.available_kw)
    share = np.minimum(fleet.column("max_active_share", fleet.generators), fleet.fuel_hours / longest)
    generator_kw = at_nodes(fleet.generators, share * fleet.rating_kva[fleet.generators])
    lasting = fleet.discharge_efficiency / (fleet.retention ** -np.arange(longest)).sum(axis=1, keepdims=True)
    storage_kw = np.minimum(storage_kva, at_nodes(fleet.storage, lasting * start_level_kwh))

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


def islanding_outages(grid: Microgrid, events: list[EventOperation]) -> NodeOutages:
    """What the events shed. With no events the design does not island, and loses everything."""
    case = grid.case
    rates, hours_of, chances, ends = (
        event_rates(case),
        event_hours(case),
        hour_chances(case),
        duration_probabilities(case),
    )
    count, hours, energy = np.zeros((3, len(case.loads)))
    if not events:
        count += case.islanding.events_per_year
        hours += case.islanding.events_per_year * chances.sum()
        blacked_out = np.bincount(hours_of.ravel(), np.outer(rates, chances).ravel(), minlength=len(grid.hours))
        energy += grid.load_kva(grid.hours).real @ blacked_out
    elif grid.sheddable.size:
        for event in events:
            rate, share = rates[event.start], grid.shed_share(event, hours_of[event.start])
            count[grid.sheddable] += rate * np.maximum.accumulate(share, axis=1) @ ends
            hours[grid.sheddable] += rate * share @ chances
            energy[grid.sheddable] += rate * event.shed_kw @ chances

    to_nodes = grid.loads_to_nodes
    weights = np.where((to_nodes @ grid.customers)[grid.load_nodes] > 0, grid.customers, 1)
    weights = weights / (to_nodes @ weights)[grid.load_nodes]
    per_load = (weights * count, weights * hours, energy, energy * grid.lost_load_per_kwh)
    return NodeOutages(*(to_nodes @ values for values in per_load))
