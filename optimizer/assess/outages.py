"""Interruptions, outage hours and lost energy at each bus, by cause."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.blackouts import Blackouts
from optimizer.assess.built import BuiltFeeder, share_of
from optimizer.assess.events import HOURS_PER_YEAR, event_hours
from optimizer.assess.failures import FailureMode, exposure, longest_outage_hours, repair_hours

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


def outage_indices(saifi: float, saidi_hours: float, eens_kwh: float) -> dict:
    """These three, and the two that follow from them."""
    caidi_hours, asai = saidi_hours / saifi if saifi else 0.0, 1 - saidi_hours / HOURS_PER_YEAR
    return {"saifi": saifi, "saidi_hours": saidi_hours, "caidi_hours": caidi_hours, "asai": asai, "eens_kwh": eens_kwh}


def customer_shares(grid: BuiltFeeder) -> np.ndarray:
    """Each node's weight in SAIFI and SAIDI. On a feeder with no customers, each load counts as one."""
    customers = grid.loads_to_nodes @ (grid.customers if grid.customers.any() else np.ones_like(grid.customers))
    return customers / max(customers.sum(), 1)


def unserved_in_fault_kw(grid: BuiltFeeder, modes: list[FailureMode], start_level_kwh: np.ndarray) -> np.ndarray:
    """What a bus's own resources leave of its demand, as [node, hour], for a fault in that hour."""
    case, fleet, generators, batteries = grid.case, grid.fleet, grid.fleet.generators, grid.fleet.batteries
    if grid.rules == 1:
        hours = np.full(grid.tree.size, max((repair_hours(case, line) for line in case.branches), default=0))
        usable_kwh = start_level_kwh
    else:
        hours = longest_outage_hours(modes, grid.tree.size) - 1e-9
        usable_kwh = np.maximum(start_level_kwh - batteries.floor_kwh, 0)
    longest = np.maximum(np.ceil(hours), 1)[grid.unit_nodes, None]  # for each unit

    def at_nodes(rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        return grid.units_to_nodes[:, rows] @ values

    generator_kva = at_nodes(generators.rows, generators.rating_kva)
    storage_kva = at_nodes(batteries.rows, batteries.rating_kva)
    is_energised = (generator_kva + storage_kva > 0) | case.faults.renewables_hold_bus
    renewable_kva = is_energised * at_nodes(fleet.weather_driven, fleet.rating_kva[fleet.weather_driven])
    renewable_kw = is_energised * at_nodes(fleet.weather_driven, grid.available_kw)
    generator_kw = at_nodes(generators.rows, generators.sustained_kw(longest[generators.rows]))
    stored_kw = at_nodes(batteries.rows, batteries.sustained_kw(usable_kwh, longest[batteries.rows]))

    demand = grid.demand_kva(grid.hours)
    apparent = np.abs(demand)
    power_factor = np.divide(demand.real, apparent, out=np.ones_like(apparent), where=apparent > 0)
    beyond_ratings = power_factor * (apparent - renewable_kva - generator_kva - storage_kva)
    beyond_output = demand.real - renewable_kw - generator_kw - np.minimum(storage_kva, stored_kw)
    return np.maximum(np.maximum(beyond_ratings, beyond_output), 0)


def fault_prices(grid: BuiltFeeder) -> np.ndarray:
    """Each node's lost-load price: that of its loads, weighted by their yearly energy."""
    energy = grid.load_kva(grid.hours).real @ grid.timeline.weight
    return share_of(grid.loads_to_nodes @ (energy * grid.lost_load_per_kwh), grid.loads_to_nodes @ energy)


def fault_outages(
    grid: BuiltFeeder, modes: list[FailureMode], unserved_kw: np.ndarray, interrupted_kw: float = INTERRUPTED_KW
) -> NodeOutages:
    count, hours = exposure([mode for mode in modes if not mode.spares_nothing], grid.tree.size)
    dark_count, dark_hours = exposure([mode for mode in modes if mode.spares_nothing], grid.tree.size)
    share_of_year = grid.timeline.weight / HOURS_PER_YEAR
    exposed = (unserved_kw > interrupted_kw) @ share_of_year
    energy = hours * (unserved_kw @ share_of_year)
    if dark_hours.any():
        energy += dark_hours * (grid.demand_kva(grid.hours).real @ share_of_year)
    return NodeOutages(count * exposed + dark_count, hours * exposed + dark_hours, energy, energy * fault_prices(grid))


def islanding_outages(grid: BuiltFeeder, parts: list[Blackouts]) -> NodeOutages:
    hours_of = event_hours(grid.case)
    count, hours, energy = np.zeros((3, len(grid.loads)))
    for part in parts:
        rates, reached, dark, loads = part.weights.rates_per_year, part.weights.survival_function, part.dark, part.loads
        blacked_out = np.bincount(hours_of.ravel(), np.outer(rates, reached).ravel(), minlength=len(grid.hours))
        count[dark], hours[dark] = part.weights.per_year, part.weights.per_year * reached.sum()
        energy[dark] = grid.load_kva(grid.hours, dark).real @ blacked_out
        for start, lost_kw in enumerate(part.lost_kw if len(loads) else ()):
            share = share_of(lost_kw, grid.load_kva(hours_of[start], loads).real)
            count[loads] += rates[start] * np.maximum.accumulate(share, axis=1) @ part.weights.probability_mass
            hours[loads] += rates[start] * share @ reached
            energy[loads] += rates[start] * lost_kw @ reached

    to_nodes = grid.loads_to_nodes
    weights = np.where((to_nodes @ grid.customers)[grid.load_nodes] > 0, grid.customers, 1)
    weights = weights / (to_nodes @ weights)[grid.load_nodes]
    per_load = (weights * count, weights * hours, energy, energy * grid.lost_load_per_kwh)
    return NodeOutages(*(to_nodes @ values for values in per_load))
