"""Where a new unit may stand, and how large it may be."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.power_flow import PowerFlow
from optimizer.model.system import System, Technology

# A unit that must exist, or that lets renewables hold their bus just by being there, cannot be of size zero.
TOKEN_KVA = 1.0


@dataclass(frozen=True)
class Site:
    technology: int
    bus: int
    min_kva: float
    max_kva: float
    required: bool
    capped_by_us: bool  # max_kva is our big-M, not the planner's limit


def _may_need_shifting(system: System) -> bool:
    """Whether a limit on grid-tied operation may call for storing up to a day's demand."""
    if system.case.network.max_import_kw is not None or system.case.limits.max_co2_tonnes is not None:
        return True
    tree = system.today
    flows = tree.below(system.demand_kw), tree.below(system.drawn_kvar)
    return bool(np.max(PowerFlow(system, tree).stress(*flows, islanded=False)) > 0)


def _sufficient_kva(
    system: System, technology: Technology, power_kva: np.ndarray, hours: np.ndarray, shifting: bool
) -> np.ndarray:
    """A rating with which this technology alone gives `power_kva` for `hours`, at any angle of its polygon."""
    spec, case = technology.spec, system.case
    power_kva = power_kva / np.cos(np.pi / case.solver.polygon_sides) / (1 - case.limits.island_headroom)
    if technology.kind == "generator":
        share = min(spec.max_active_share, spec.max_reactive_share or 1)
        return power_kva / np.minimum(share, (spec.fuel_hours or np.inf) / hours)
    if technology.kind == "storage":
        # Self-discharge eats into the usable part, and takes its share of the floor as well.
        kept = spec.retention_per_hour**hours * spec.hours - technology.floor_hours
        per_kw = hours / (np.maximum(kept, 0.02 * technology.usable_hours) * spec.discharge_efficiency)
        if shifting:
            daily_hours = min(technology.usable_hours, spec.max_cycles_per_day * spec.hours)
            per_kw = np.maximum(per_kw, 24 / (daily_hours * spec.discharge_efficiency))
        return power_kva * np.maximum(per_kw / (1 - case.limits.storage_reserve), 1)
    dullest_day = system.timeline.profiles[spec.profile].reshape(-1, 24).mean(axis=1).min()
    return power_kva / np.clip(dullest_day, 0.01, 1)


def outlet_kva(system: System, among: np.ndarray) -> np.ndarray:
    """For each bus, the most that it can send out: the rating of a line above it plus the demand below that line.

    Only the lines that feed the buses in `among` count.
    """
    tree = system.today
    swing_kva = np.hypot(system.demand_kw, system.drawn_kvar).max(axis=1) + system.renewable_kva + system.switched_kvar
    outlet = np.where(
        among & ~system.on_a_loop, tree.of_lines(system.rating_kva, np.inf) + tree.below(swing_kva), np.inf
    )
    for bus in tree.order[1:].tolist():
        outlet[bus] = min(outlet[bus], outlet[tree.parent[bus]])
    return outlet


def _largest_kva(system: System, technology: Technology, shifting: bool) -> np.ndarray:
    """For each bus, the big-M: enough for the whole feeder and its losses, or to fill the lines at the PCC.

    It is no proof that nothing larger could be needed. So a case that is infeasible within it is tried again with it
    stretched, and a result says when a unit reaches it.
    """
    head_kva = system.rating_kva[(system.ends == system.pcc).any(axis=1) & system.may_be_on].sum()
    short_peak_kw = max((x.peak.above_mean_kw.max(initial=0) for x in system.timeline.metering.demand), default=0)
    hours = np.full(system.size, max(system.event_hours * system.islands, np.ceil(system.repair_hours.max(initial=1))))
    feeder_kva = np.full(system.size, 1.5 * system.peak_kva + short_peak_kw)
    largest = _sufficient_kva(system, technology, feeder_kva, hours, shifting)
    largest = np.maximum(largest, head_kva if np.isfinite(head_kva) else 0.0)
    if technology.kind == "generator":
        sent_kva = 1.1 * outlet_kva(system, np.full(system.size, True)) + short_peak_kw
        largest = np.minimum(largest, _sufficient_kva(system, technology, sent_kva, hours, shifting))
    own_kva = np.hypot(system.demand_kw, system.demand_kvar).max(axis=1)
    own_hours = np.maximum(np.ceil(system.bus_repair_hours) * (system.bus_failures > 0), 1)
    return np.maximum(largest, _sufficient_kva(system, technology, 1.1 * own_kva, own_hours, shifting))


def list_sites(system: System) -> list[Site]:
    case = system.case
    limits = {(site.technology, site.bus): site for site in case.sites}
    fixed = {(unit.technology, unit.bus): unit for unit in case.fixed.units}
    shifting = bool(case.storage) and _may_need_shifting(system)
    sites = []
    for number, technology in enumerate(system.technologies):
        largest = _largest_kva(system, technology, shifting).tolist()
        holds_bus = technology.kind != "solar" and not case.faults.renewables_hold_bus
        for index, bus in enumerate(case.buses):
            unit, limit = fixed.get((technology.name, bus.bus)), limits.get((technology.name, bus.bus))
            if not unit and not (case.fixed.other_units and technology.name in _allowed(bus.technologies, system)):
                continue
            least = technology.spec.min_kva if limit is None or limit.min_kva is None else limit.min_kva
            most = technology.spec.max_kva if limit is None or limit.max_kva is None else limit.max_kva
            if unit and unit.rating_kva:
                least = most = unit.rating_kva
            elif unit or (holds_bus and system.renewable_kva[index]):
                least = max(least, TOKEN_KVA)
            # Room above the smallest size, so that a unit which stops there is not taken for one that would grow.
            ours = system.stretch * max(largest[index], 2 * least)
            if unit or most is None or (most > 0 and most >= least):
                most_kva = ours if most is None else max(most, least)
                sites.append(Site(number, index, least, most_kva, unit is not None, most is None))
    return sites


def _allowed(names: tuple[str, ...] | None, system: System) -> tuple[str, ...]:
    return tuple(system.technology_index) if names is None else names
