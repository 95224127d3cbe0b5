"""Running one of the three methods, and saying why if it finds no design."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from optimizer.case.sections import Limits, Method
from optimizer.deadline import OutOfTime
from optimizer.model.build import all_events
from optimizer.model.faults import FaultModel
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.result import Design
from optimizer.solve.ccg import ColumnAndConstraintGeneration
from optimizer.solve.diagnosis import imbalance_reasons, physical_reasons
from optimizer.solve.fast.method import has_first_bound, run_fast, size_for_convex_prices
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.monitor import Monitor
from optimizer.solve.notes import at_big_m
from optimizer.solve.plan import Layout, Plan, lines_in_service

EXPLAINING_SECONDS = 60.0
# How far the big-Ms are scaled up where no design fits within them, and where a design reaches one.
BIG_M_SCALE_IF_INFEASIBLE, BIG_M_SCALE_IF_REACHED = 30.0, 4.0
LIMIT_NAMES = {
    "capital_budget": "the capital budget",
    "max_sites": "the cap on sites",
    "max_saidi_hours": "the SAIDI target",
    "max_co2_tonnes": "the CO2 cap",
    "island_headroom": "the headroom in islands",
    "storage_reserve": "the batteries' reserve",
    "forming_reserve": "the grid-forming unit's reserve",
    "max_imbalance_share": "the limit on the grid-forming unit's imbalance",
    "forming_on_primary": "the rule that the grid-forming unit stands on the primary",
}


def search(system: System, method: Method, gap: float, monitor: Monitor, start: Design | None = None) -> Incumbent:
    """The bound is left in `monitor`. It is infinite if no design exists."""
    incumbent = Incumbent(FaultModel(system), monitor, gap)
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
            run_fast(incumbent, layout)
        else:
            count = system.case.solver.ccg_start_events if method == "ccg" else None
            ColumnAndConstraintGeneration(incumbent, all_events(system, count)).run(layout)
    return incumbent


def search_any_size(
    system: System, method: Method, gap: float, monitor: Monitor, start: Design | None
) -> tuple[System, Plan | None]:
    """Where a big-M may have decided the answer, search again with more room."""
    plan, bound = search(system, method, gap, monitor, start).plan, monitor.lower_bound
    if plan:
        big_m_scale = BIG_M_SCALE_IF_REACHED if at_big_m(system, plan) and not system.has_nonconvex_prices else None
    else:
        has_big_m = bound == np.inf and any(site.has_big_m for site in list_sites(system))
        big_m_scale = BIG_M_SCALE_IF_INFEASIBLE if has_big_m else None
    if big_m_scale is None or (plan and monitor.is_out_of_time):
        return system, plan
    roomier = System(system.case, system.goal, system.timeline, big_m_scale)
    monitor.forget_bounds()
    other = search(roomier, method, gap, monitor, start).plan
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


def why_infeasible(system: System, monitor: Monitor) -> list[str]:
    if not system.can_be_radial:
        return [
            "The fixed lines leave no way to feed every bus radially. Free some of them, or add a tie that gets "
            "around each opened line and has its phases."
        ]
    reasons = []
    try:
        monitor = Monitor(min(EXPLAINING_SECONDS, monitor.remaining_seconds()))
        for reason in physical_reasons(system, monitor) or _limits_to_blame(system, monitor):
            reasons.append(reason)
        if not reasons:
            monitor.remaining_seconds()
    except OutOfTime:
        return reasons or [
            "It is proven that no design exists, but the time ran out before the cause was found. Allow more sites "
            "or technologies, or ease a limit."
        ]
    return (
        reasons
        or list(imbalance_reasons(system))
        or [
            "Each of the hardest days and events can be served on its own, but no one design serves them all. Storage "
            "may be unable to recharge to the reserve that the next event needs, or the ratings, voltage limits and "
            "limits on sites and cost may rule out every choice together. "
            "Allow more sites or technologies, or ease a limit."
        ]
    )


def _limits_to_blame(system: System, monitor: Monitor) -> Iterator[str]:
    case = system.case
    for name, words in LIMIT_NAMES.items():
        if (limit := getattr(case.limits, name)) == (lifted := getattr(Limits(), name)):
            continue
        freed = case.model_copy(update={"limits": case.limits.model_copy(update={name: lifted})})
        if plan := search(System(freed, system.goal, system.timeline), "fast", 0.05, monitor.child()).plan:
            reached = {
                "capital_budget": f"costs {plan.capital_cost:,.0f} {case.economics.currency} to build",
                "max_sites": f"uses {len({unit.bus for unit in plan.design.units})} buses",
                "max_saidi_hours": f"has a SAIDI of {plan.indices.saidi_hours:.2f} h a year",
                "max_co2_tonnes": f"emits {plan.energy.co2_tonnes:,.0f} t a year",
                "island_headroom": "rides through",
            }
            outcome = reached.get(name, "keeps every other limit")
            yield (
                f"No design meets {words} ({name} = {limit:,.10g}). Without it there is one that {outcome}. "
                "Ease that limit, or allow more sites and technologies."
            )
