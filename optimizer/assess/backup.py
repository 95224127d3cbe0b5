"""Outside islands, existing generators and then batteries serve their own bus through a blackout."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.fleet import Fleet, installed_units
from optimizer.result import Design


@dataclass(frozen=True)
class BackedBus:
    """Tables end in [outage, hour]."""

    loads: np.ndarray
    demand_kva: np.ndarray
    fleet: Fleet
    p_kw: np.ndarray  # for each unit of `fleet`
    # Each battery's row among the feeder's, the share of that row which exists today, and its level.
    batteries: list[tuple[int, float, np.ndarray]]


def backed_buses(
    grid: BuiltFeeder, hours: np.ndarray, start_kwh: np.ndarray, *, only_critical: bool = False
) -> Iterator[BackedBus]:
    """Through `hours[outage, hour]`, from the levels `start_kwh[battery, outage]`. Rules 1 know no such supply."""
    case, stored = grid.case, [grid.fleet.units[row] for row in grid.fleet.batteries.rows]
    at_bus = defaultdict(list)
    for unit in installed_units(case, Design()) if grid.rules > 1 else ():
        if unit.technology and unit.bus not in grid.islanded_buses:
            at_bus[unit.bus].append((case.technologies[unit.technology].running_per_kwh, unit.technology, unit))
    for name, by_price in at_bus.items():
        loads = np.flatnonzero(grid.load_nodes == grid.tree.node[name])
        shares = grid.critical_share[loads] if only_critical else np.ones(len(loads))
        demand_kva = (shares @ grid.load_kva(grid.hours, loads))[hours]
        if not demand_kva.real.any():
            continue
        fleet = Fleet(case, [unit for *_, unit in sorted(by_price)])
        wanted_kw = demand_kva.real * np.minimum(fleet.rating_kva.sum() / np.maximum(np.abs(demand_kva), 1e-12), 1)
        p_kw, batteries = np.zeros((len(fleet.units), *hours.shape)), []
        for index, row in enumerate(fleet.generators.rows):
            p_kw[row] = fleet.generators.follow(index, np.maximum(wanted_kw - p_kw.sum(axis=0), 0))
        for index, row in enumerate(fleet.batteries.rows):
            merged = [(each.bus, each.technology) for each in stored].index((name, fleet.units[row].technology))
            share = fleet.units[row].rating_kva / stored[merged].rating_kva
            left_kw = np.maximum(wanted_kw - p_kw.sum(axis=0), 0)
            p_kw[row], level_kwh = fleet.batteries.follow(index, left_kw, share * start_kwh[merged])
            batteries.append((merged, share, level_kwh))
        yield BackedBus(loads, demand_kva, fleet, p_kw, batteries)
