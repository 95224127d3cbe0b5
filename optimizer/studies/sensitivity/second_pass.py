"""Trying one point's sites at another, so that the choice among near-equal designs does not look like a trend."""

from collections.abc import Hashable

from optimizer.case import Case
from optimizer.result import Design

# A trial need prove nothing, since its point keeps the first pass's bound. So it stops soon after sizing its start.
TRIAL_GAP_FACTOR = 10
WIDEST_TRIAL_GAP = 0.5


def layout_of(design: Design) -> Hashable:
    """A design less its sizes."""
    sites = frozenset((unit.bus, unit.technology) for unit in design.units)
    return sites, frozenset([*design.lines_built, *design.lines_closed]), frozenset(design.lines_opened)


def confined_to(case: Case, design: Design) -> Case:
    """The case with only this design's sites and lines to choose from, which is quick to solve.

    It only takes choices away, so its designs are designs of the whole case. Its bound is not.
    """
    at_bus: dict[str, list[str]] = {}
    for unit in design.units:
        at_bus.setdefault(unit.bus, []).append(unit.technology)
    buses = []
    for bus in case.buses:
        allowed = [name for name in at_bus.get(bus.bus, ()) if bus.technologies is None or name in bus.technologies]
        buses.append(bus.model_copy(update={"technologies": tuple(allowed)}))
    lines = {
        "lines_built": (*design.lines_built, *design.lines_closed),
        "lines_opened": tuple(design.lines_opened),
        "other_lines": False,
    }
    solver = case.solver.model_copy(update={"gap": min(TRIAL_GAP_FACTOR * case.solver.gap, WIDEST_TRIAL_GAP)})
    return case.model_copy(
        update={"buses": tuple(buses), "fixed": case.fixed.model_copy(update=lines), "solver": solver}
    )
