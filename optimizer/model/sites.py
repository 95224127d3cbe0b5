"""Where a new unit may stand, and how large it may be."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.devices import TOKEN_KVA, TechnologyModel
from optimizer.model.power_flow import LinDistFlow
from optimizer.model.system import System


@dataclass(frozen=True)
class CandidateSite:
    technology: int
    bus: int
    min_kva: float
    max_kva: float
    required: bool
    has_big_m: bool  # max_kva is a big-M, and not the planner's limit


def _may_need_shifting(system: System) -> bool:
    """Whether a limit on grid-tied operation may call for storing up to a day's demand."""
    if system.case.network.max_import_kw is not None or system.case.limits.max_co2_tonnes is not None:
        return True
    flow = LinDistFlow(system, system.today)
    return bool(np.max(flow.stress(*flow.passive_flows(), islanded=False)) > 0)


def outlet_kva(system: System, among: np.ndarray) -> np.ndarray:
    """For each bus, the most that it can send out: the rating of a line above it plus the demand below that line.

    Only the lines that feed the buses in `among` count.
    """
    tree = system.today
    swing_kva = system.swing_kva.max(axis=1)
    outlet = np.where(
        among & ~system.on_a_loop, tree.of_lines(system.rating_kva, np.inf) + tree.below(swing_kva), np.inf
    )
    for bus in tree.order[1:].tolist():
        outlet[bus] = min(outlet[bus], outlet[tree.parent[bus]])
    return outlet


def _largest_kva(system: System, technology: TechnologyModel, shifting: bool) -> np.ndarray:
    """For each bus, the big-M: enough for the whole feeder and its losses, or to fill the lines at the PCC.

    It is no proof that nothing larger could be needed. So a case that is infeasible within it is tried again with it
    scaled up, and a result says when a unit reaches it.
    """
    case = system.case

    def sufficient_kva(power_kva: np.ndarray, hours: np.ndarray) -> np.ndarray:
        at_any_angle = power_kva / np.cos(np.pi / case.solver.polygon_sides)
        return technology.sufficient_kva(at_any_angle / (1 - case.limits.island_headroom), hours, shifting)

    short_peak_kw = max((x.peak.above_mean_kw.max(initial=0) for x in system.timeline.metering.demand), default=0)
    hours = np.full(system.size, max(system.event_hours, np.ceil(system.repair_hours.max(initial=1))))
    largest = sufficient_kva(np.full(system.size, 1.5 * system.peak_kva + short_peak_kw), hours)
    largest = np.maximum(largest, system.head_kva if np.isfinite(system.head_kva) else 0.0)
    if technology.is_firm:
        sent_kva = 1.1 * outlet_kva(system, np.full(system.size, True)) + short_peak_kw
        largest = np.minimum(largest, sufficient_kva(sent_kva, hours))
    for island in system.islands:
        if duty := island.duty:
            extra_kva = duty.least_kva + 2 * (duty.largest_imbalance_kva + duty.reserve_kva)
            largest = largest + extra_kva * island.inside * system.phases.can_form[technology.number]
    own_kva = np.hypot(system.demand_kw, system.demand_kvar).max(axis=1)
    own_hours = np.maximum(np.ceil(system.bus_repair_hours) * (system.bus_failures > 0), 1)
    return np.maximum(largest, sufficient_kva(1.1 * own_kva, own_hours))


def list_sites(system: System) -> list[CandidateSite]:
    case = system.case
    limits = {(site.technology, site.bus): site for site in case.sites}
    fixed = {(unit.technology, unit.bus): unit for unit in case.fixed.units}
    shifting = any(technology.stores for technology in system.technologies) and _may_need_shifting(system)
    sites = []
    for number, technology in enumerate(system.technologies):
        largest = _largest_kva(system, technology, shifting).tolist()
        holds_bus = technology.holds_bus and not case.faults.renewables_hold_bus
        for index, bus in enumerate(case.buses):
            if system.counts_blackouts and system.island_of[index] < 0:
                continue
            unit, limit = fixed.get((technology.name, bus.bus)), limits.get((technology.name, bus.bus))
            allowed = technology.name in _allowed(bus.technologies, system) and system.phases.may_stand[number, index]
            if not unit and not (case.fixed.other_units and allowed):
                continue
            least = technology.spec.min_kva if limit is None or limit.min_kva is None else limit.min_kva
            most = technology.spec.max_kva if limit is None or limit.max_kva is None else limit.max_kva
            if unit and unit.rating_kva:
                least = most = unit.rating_kva
            elif unit or (holds_bus and system.renewable_kva[index]):
                least = max(least, TOKEN_KVA)
            # Room above the smallest size, so that a unit which stops there is not taken for one that would grow.
            big_m = system.big_m_scale * max(largest[index], 2 * least)
            if unit or most is None or (most > 0 and most >= least):
                most_kva = big_m if most is None else max(most, least)
                sites.append(CandidateSite(number, index, least, most_kva, unit is not None, most is None))
    return sites


def _allowed(names: tuple[str, ...] | None, system: System) -> tuple[str, ...]:
    return tuple(system.technology_index) if names is None else names
