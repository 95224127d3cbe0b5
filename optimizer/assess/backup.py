"""With no island, existing generators and then batteries serve their own bus through a blackout."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from optimizer.assess.fleet import installed_units
from optimizer.assess.microgrid import Microgrid
from optimizer.case.technologies import Generator, Storage
from optimizer.result import Design


@dataclass
class BackedBus:
    """Tables are [outage, hour]."""

    loads: np.ndarray
    demand_kva: np.ndarray
    served_kw: np.ndarray
    outputs: list[tuple[Generator | Storage, np.ndarray]] = field(default_factory=list)
    # Each battery's row among the storage, the share of that row which exists today, and its level.
    batteries: list[tuple[int, float, np.ndarray]] = field(default_factory=list)


def backed_buses(
    grid: Microgrid, hours: np.ndarray, start_kwh: np.ndarray, *, only_critical: bool = False
) -> Iterator[BackedBus]:
    """Through `hours[outage, hour]`, from the levels `start_kwh[storage unit, outage]`. Rules 1 know no such supply."""
    case, stored = grid.case, [grid.fleet.units[row] for row in grid.fleet.storage]
    specs: dict[str, Generator | Storage] = {**case.generators, **case.storage}
    at_bus = defaultdict(list)
    for unit in installed_units(case, Design()) if grid.rules > 1 else ():
        if unit.technology:
            at_bus[unit.bus].append(
                (unit.kind, specs[unit.technology].running_per_kwh, unit.technology, unit.rating_kva)
            )
    for name, units in at_bus.items():
        loads = np.flatnonzero(grid.load_nodes == grid.tree.node[name])
        shares = grid.critical_share[loads] if only_critical else np.ones(len(loads))
        demand_kva = (shares @ grid.load_kva(grid.hours, loads))[hours]
        if not demand_kva.real.any():
            continue
        bus = BackedBus(loads, demand_kva, np.zeros(hours.shape))
        within = np.minimum(sum(unit[-1] for unit in units) / np.maximum(np.abs(demand_kva), 1e-12), 1)
        for _, _, technology, rating_kva in sorted(units):
            spec, wanted_kw = specs[technology], np.maximum(within * demand_kva.real - bus.served_kw, 0)
            if isinstance(spec, Generator):
                kw = _burn(spec, rating_kva, wanted_kw)
            else:
                row = [(each.bus, each.technology) for each in stored].index((name, technology))
                share = rating_kva / stored[row].rating_kva
                kw, left_kwh = _drain(spec, rating_kva, wanted_kw, share * start_kwh[row])
                bus.batteries.append((row, share, left_kwh))
            bus.outputs.append((spec, kw))
            bus.served_kw += kw
        yield bus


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
