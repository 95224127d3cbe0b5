"""What a reader must know about how far a result can be trusted."""

from math import inf

from optimizer.case.islands import chooses_boundaries
from optimizer.model.build import inexact_parts
from optimizer.model.faults import FaultModel
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.result import Unit
from optimizer.solve.plan import Plan, lines_in_service

INVESTMENT_GAP = 0.02  # aimed for where microgrids are given or chosen


def at_big_m(system: System, plan: Plan) -> list[Unit]:
    """The units that are as large as a big-M, and not the planner, allowed."""
    caps = {(site.technology, site.bus): site.max_kva for site in list_sites(system) if site.has_big_m}
    return [
        unit
        for unit in plan.design.units
        if unit.rating_kva
        > 0.999 * caps.get((system.technology_index[unit.technology], system.bus_index[unit.bus]), inf)
    ]


def notes(system: System, plan: Plan, gap_missed: bool, timed_out: bool, investment_gap: float | None) -> list[str]:
    found = list(system.timeline.notes)
    for unit in at_big_m(system, plan):
        found.append(
            f"{unit.technology} at bus {unit.bus} pays for itself at any size, and stops at {unit.rating_kva:,.0f} "
            "kVA, the largest rating considered. The bound covers ratings up to that. Set max_kva or an export limit "
            "to say how large it may really be."
        )
    chooses = chooses_boundaries(system.case, system.goal)
    if chooses and any(line.status != "existing" for line in system.case.branches):
        found.append(
            "While boundaries are chosen the feeder keeps today's switching, so no line is built, closed or opened. "
            "With these boundaries given, those that lie within a microgrid may be."
        )
    if not gap_missed and (investment_gap or 0) > INVESTMENT_GAP + 1e-4:
        found.append(
            f"The gap is {100 * (investment_gap or 0):.1f} % of the design's own yearly investment, above the "
            f"{100 * INVESTMENT_GAP:g} % that was aimed for. A better design could save at most that much."
        )
    if gap_missed and timed_out:
        found.append("The time limit ended the search before the target gap. The design is verified, and the gap true.")
    elif gap_missed:
        causes = inexact_parts(system)
        faults, in_service = FaultModel(system), lines_in_service(system, plan.design)
        if system.counts_faults and (faults.repair_hours(in_service) > faults.least_repair_hours).any():
            causes.append("the bound gives some buses a shorter repair than these lines do")
        if chooses:
            causes.append("the bound on the choice of boundaries leaves out the network and the batteries' reserves")
        because = f", because {' and '.join(causes)}" if causes else ""
        found.append(
            f"The bound could not be brought within the target gap{because}. The design is verified and physically "
            "possible. The bound is true but may be loose: the optimum lies between it and this design's cost."
        )
    return found
