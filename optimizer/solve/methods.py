"""Running one of the three methods, for islands that are known."""

from contextlib import suppress

import numpy as np

from optimizer.case.sections import Method
from optimizer.deadline import OutOfTime
from optimizer.model.build import all_events
from optimizer.model.faults import FaultModel
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.result import Design
from optimizer.solve.ccg import ColumnAndConstraintGeneration
from optimizer.solve.fast.method import has_first_bound, run_fast, size_for_convex_prices
from optimizer.solve.incumbent import Incumbent, Target
from optimizer.solve.monitor import Monitor
from optimizer.solve.notes import at_big_m
from optimizer.solve.plan import Layout, Plan, lines_in_service

# How far the big-Ms are scaled up where no design fits within them, and where a design reaches one.
BIG_M_SCALE_IF_INFEASIBLE, BIG_M_SCALE_IF_REACHED = 30.0, 4.0


def search(system: System, method: Method, target: Target, monitor: Monitor, start: Design | None = None) -> Incumbent:
    """The bound is left in `monitor`. It is infinite if no design exists."""
    incumbent = Incumbent(FaultModel(system), monitor, target.gap, target.ceiling)
    layout = _layout(system, start) if start else None
    with suppress(OutOfTime):
        if not system.can_be_radial:
            monitor.raise_bound(np.inf)
            return incumbent
        # These two size designs before their own search has a bound, and time may run out in between.
        if (system.is_nonconvex or (start and method != "fast")) and not has_first_bound(incumbent):
            return incumbent
        size_for_convex_prices(incumbent)
        if method == "fast":
            run_fast(incumbent, layout, target.thorough)
        else:
            count = system.case.solver.ccg_start_events if method == "ccg" else None
            ColumnAndConstraintGeneration(incumbent, all_events(system, count)).run(layout)
    return incumbent


def search_any_size(
    system: System, method: Method, target: Target, monitor: Monitor, start: Design | None
) -> tuple[System, Plan | None]:
    """Where a big-M may have decided the answer, search again with more room."""
    plan, bound = search(system, method, target, monitor, start).plan, monitor.lower_bound
    if plan:
        big_m_scale = BIG_M_SCALE_IF_REACHED if at_big_m(system, plan) and not system.has_nonconvex_prices else None
    else:
        has_big_m = bound == np.inf and any(site.has_big_m for site in list_sites(system))
        big_m_scale = BIG_M_SCALE_IF_INFEASIBLE if has_big_m else None
    if big_m_scale is None or (plan and monitor.is_out_of_time):
        return system, plan
    roomier = system.varied(big_m_scale=big_m_scale)
    monitor.forget_bounds()
    other = search(roomier, method, target, monitor, start).plan
    # A unit that fills the new room too pays at any size, and is better shown at the smaller.
    if not plan or (other and other.objective <= plan.objective and not at_big_m(roomier, other)):
        return roomier, other
    monitor.lower_bound, monitor.objective = bound, plan.objective
    return system, plan


def _layout(system: System, start: Design) -> Layout:
    """As much of a design as this case allows. It may come from another case."""
    wanted = {(unit.technology, unit.bus): unit.rating_kva for unit in start.units}
    new_kva = {
        site: wanted.get((system.technologies[site.technology].name, system.bus_names[site.bus]), 0.0)
        for site in list_sites(system)
    }
    sites = tuple(site for site, kva in new_kva.items() if kva or site.required)
    in_service = (lines_in_service(system, start) | system.line_required) & system.line_allowed
    try:
        system.tree(in_service)
    except ValueError:
        in_service = system.closed_today
    in_service = in_service if system.keeps_phases(in_service) else system.closed_today
    return Layout(sites, in_service, np.array([new_kva[site] for site in sites]))
