"""What a reader must know about how far a result can be trusted."""

from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.solve.plan import Plan


def notes(system: System, plan: Plan, gap_missed: bool, timed_out: bool) -> list[str]:
    found = list(system.timeline.notes)
    ratings = {(unit.technology, unit.bus): unit.rating_kva for unit in plan.design.units}
    for site in list_sites(system):
        name, bus = system.technologies[site.technology].name, system.bus_names[site.bus]
        if site.capped_by_us and ratings.get((name, bus), 0) > 0.999 * site.max_kva:
            found.append(
                f"{name} at bus {bus} pays for itself at any size, and stops at {site.max_kva:,.0f} kVA, the largest "
                "rating considered. The bound covers ratings up to that. Set max_kva or an export limit to say how "
                "large it may really be."
            )
    if gap_missed and timed_out:
        found.append("The time limit ended the search before the target gap. The design is verified, and the gap true.")
    elif gap_missed:
        causes = []
        if system.has_perverse_prices:
            causes.append("these prices reward importing and exporting at once, or wasting energy")
        if system.case.limits.max_saidi_hours is not None:
            causes.append("the SAIDI target counts whole hours")
            if system.islands and system.sheddable:
                causes.append("the bound leaves shed load out of the SAIDI")
        because = f", because {' and '.join(causes)}" if causes else ""
        found.append(
            f"The bound could not be brought within the target gap{because}. The design is verified and physically "
            "possible. The bound is true but may be loose: the optimum lies between it and this design's cost."
        )
    return found
