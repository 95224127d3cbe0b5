"""What a reader must know about how far a result can be trusted."""

from math import inf

from optimizer.model.faults import Faults
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.result import Unit
from optimizer.solve.plan import Plan, lines_on


def at_our_cap(system: System, plan: Plan) -> list[Unit]:
    """The units that are as large as we, and not the planner, allowed."""
    caps = {(site.technology, site.bus): site.max_kva for site in list_sites(system) if site.capped_by_us}
    return [
        unit
        for unit in plan.design.units
        if unit.rating_kva
        > 0.999 * caps.get((system.technology_index[unit.technology], system.bus_index[unit.bus]), inf)
    ]


def notes(system: System, plan: Plan, gap_missed: bool, timed_out: bool) -> list[str]:
    found = list(system.timeline.notes)
    for unit in at_our_cap(system, plan):
        found.append(
            f"{unit.technology} at bus {unit.bus} pays for itself at any size, and stops at {unit.rating_kva:,.0f} "
            "kVA, the largest rating considered. The bound covers ratings up to that. Set max_kva or an export limit "
            "to say how large it may really be."
        )
    if gap_missed and timed_out:
        found.append("The time limit ended the search before the target gap. The design is verified, and the gap true.")
    elif gap_missed:
        causes = []
        if system.has_perverse_prices:
            causes.append("these prices reward importing and exporting at once, or wasting energy")
        if system.bill.understates:
            causes.append("the tariff's tiers are not convex, so the bound prices some of them too low")
        if system.islands and any(spec.min_power_factor for spec in system.case.generators.values()):
            causes.append("the bound lets a generator waste energy to keep its lowest power factor")
        if system.case.limits.max_saidi_hours is not None:
            causes.append("the SAIDI target counts whole hours")
            if system.islands and system.sheddable:
                causes.append("the bound leaves shed load out of the SAIDI")
        faults, on = Faults(system), lines_on(system, plan.design)
        if system.counts_faults and (faults.repair_hours(on) > faults.least_repair_hours).any():
            causes.append("the bound gives some buses a shorter repair than these lines do")
        because = f", because {' and '.join(causes)}" if causes else ""
        found.append(
            f"The bound could not be brought within the target gap{because}. The design is verified and physically "
            "possible. The bound is true but may be loose: the optimum lies between it and this design's cost."
        )
    return found
