"""Running one of the three methods, and saying why if it finds no design."""

from contextlib import suppress

import numpy as np

from optimizer.case import Case
from optimizer.case.sections import Goal, Method
from optimizer.model.faults import Faults
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.result import Design
from optimizer.solve.diagnosis import physical_reasons
from optimizer.solve.fast import run_fast
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.monitor import Monitor, OutOfTime
from optimizer.solve.plan import Layout, lines_on
from optimizer.solve.unaggregated import Unaggregated

EXPLAINING_SECONDS = 60.0
LIMIT_NAMES = {
    "capital_budget": "the capital budget",
    "max_sites": "the cap on sites",
    "max_saidi_hours": "the SAIDI target",
    "max_co2_tonnes": "the CO2 cap",
}


def search(system: System, method: Method, gap: float, monitor: Monitor, start: Design | None = None) -> Incumbent:
    """The bound is left in `monitor`. It is infinite if no design exists."""
    incumbent = Incumbent(Faults(system), monitor, gap)
    layout = _layout(system, start) if start else None
    with suppress(OutOfTime):
        if not system.can_be_radial:
            monitor.raise_bound(np.inf)
        elif method == "fast":
            run_fast(incumbent, layout)
        else:
            count = system.case.solver.ccg_start_events if method == "ccg" else system.hours
            Unaggregated(incumbent, system.events_by_net_demand[:count]).run(layout)
    return incumbent


def _layout(system: System, start: Design) -> Layout:
    """As much of a design as this case allows. It may come from another case."""
    wanted = {(unit.technology, unit.bus): unit.rating_kva for unit in start.units}
    new_kva = {
        site: wanted.get((system.technologies[site.technology].name, system.bus_names[site.bus]), 0.0)
        for site in list_sites(system)
    }
    sites = tuple(site for site, kva in new_kva.items() if kva or site.required)
    on = (lines_on(system, start) | system.must_be_on) & system.may_be_on
    try:
        system.tree(on)
    except ValueError:
        on = system.closed_today
    return Layout(sites, on, np.array([new_kva[site] for site in sites]))


def why_infeasible(case: Case, goal: Goal) -> list[str]:
    with suppress(OutOfTime):
        monitor = Monitor(EXPLAINING_SECONDS)
        system = System(case, goal)
        if not system.can_be_radial:
            return [
                "The fixed lines leave no way to feed every bus radially. Free some of them, or add a tie that gets "
                "around each opened line."
            ]
        if reasons := physical_reasons(system, monitor) or _limits_to_blame(case, goal, monitor):
            return reasons
    return [
        "Each of the hardest days and events can be served on its own, but no one design serves them all. Storage "
        "may be unable to recharge to the reserve that the next event needs, or the ratings, voltage limits and "
        "limits on sites and cost may rule out every choice together. "
        "Allow more sites or technologies, or ease a limit."
    ]


def _limits_to_blame(case: Case, goal: Goal, monitor: Monitor) -> list[str]:
    reasons = []
    for name, words in LIMIT_NAMES.items():
        if (limit := getattr(case.limits, name)) is None:
            continue
        freed = case.model_copy(update={"limits": case.limits.model_copy(update={name: None})})
        if plan := search(System(freed, goal), "fast", 0.05, Monitor(monitor.remaining_seconds())).plan:
            reached = {
                "capital_budget": f"costs {plan.capital_cost:,.0f} {case.economics.currency} to build",
                "max_sites": f"uses {len({unit.bus for unit in plan.design.units})} buses",
                "max_saidi_hours": f"has a SAIDI of {plan.indices.saidi_hours:.2f} h a year",
                "max_co2_tonnes": f"emits {plan.energy.co2_tonnes:,.0f} t a year",
            }
            reasons.append(
                f"No design meets {words} ({name} = {limit:,.10g}). Without it there is one that {reached[name]}. "
                "Ease that limit, or allow more sites and technologies."
            )
    return reasons
