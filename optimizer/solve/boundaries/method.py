"""The search for each extent: the whole feeder, given microgrids, or chosen ones."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from optimizer.case.islands import Enclosures, chooses_boundaries, has_boundaries
from optimizer.case.sections import Method
from optimizer.deadline import OutOfTime
from optimizer.model.system import System
from optimizer.result import Design
from optimizer.solve.boundaries.accounts import COUNT, BusRole
from optimizer.solve.boundaries.branch_and_price import BranchAndPrice
from optimizer.solve.boundaries.enumeration import try_every_boundary
from optimizer.solve.boundaries.prospects import Prospects
from optimizer.solve.boundaries.relaxation import BoundaryRelaxation, Choices
from optimizer.solve.boundaries.trials import Trials
from optimizer.solve.incumbent import Target
from optimizer.solve.methods import search_any_size
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Plan


@dataclass(frozen=True)
class Found:
    """The plan, with the system of its own islands. The bound is left in the monitor."""

    system: System
    plan: Plan | None
    nearest: "Found | None" = None  # where no microgrid pays


def find_design(system: System, method: Method, gap: float, monitor: Monitor, start: Design | None = None) -> Found:
    if chooses_boundaries(system.case, system.goal):
        return _choose(system, method, gap, monitor, start)
    system, plan = search_any_size(system, method, Target(gap), monitor, start)
    if not plan or not has_boundaries(system.case, system.goal):
        return Found(system, plan)
    trials = Trials(system, method, gap, monitor, 0.0)
    trials.best = system, plan
    with suppress(OutOfTime):
        _narrow(trials)
    return Found(*trials.best)


def _narrow(trials: Trials) -> None:
    """For given microgrids, go on until the gap is small against their investment too."""
    assert trials.best
    (system, plan), monitor = trials.best, trials.monitor
    if monitor.lower_bound < trials.cutoff and trials.method == "fast" and not len(system.ties):
        with monitor.phase("bounding"):
            relaxation = BoundaryRelaxation(Prospects(system), monitor)
            roles = relaxation.prospects.roles_of(system.extents) == np.arange(len(BusRole))[:, None]
            trials.bounds[frozenset(system.extents)] = monitor.lower_bound
            for bound in BranchAndPrice(relaxation, trials).run(
                Choices(roles, relaxation.everything.least, relaxation.everything.most)
            ):
                monitor.raise_bound(min(bound, trials.objective))
    if monitor.lower_bound < trials.cutoff:
        trials.design(system.extents, plan.objective, plan.costs.investment, plan.design)
        monitor.raise_bound(trials.bounds[frozenset(system.extents)])


def _choose(system: System, method: Method, gap: float, monitor: Monitor, start: Design | None) -> Found:
    trials, nearest = Trials(system, method, gap, monitor, 0.0), None
    with suppress(OutOfTime), monitor.phase("choosing boundaries"):
        prospects = Prospects(system)
        trials.least_investment = prospects.least_investment
        relaxation = BoundaryRelaxation(prospects, monitor)
        if method == "fast":
            _search(relaxation, trials, start)
        else:
            # Until all have been tried, only the relaxation has a bound. It must not end or cut short the oracle.
            monitor.raise_bound(first_bound := relaxation.bound(relaxation.everything, np.inf, 1e-3 * relaxation.scale))
            monitor.lower_bound = try_every_boundary(prospects, trials) if first_bound < np.inf else first_bound
        if trials.best and not trials.best[0].islands:
            nearest = _nearest(relaxation, trials)
    if nearest and nearest.plan and nearest.plan.objective < trials.objective:
        monitor.objective = nearest.plan.objective
        return nearest
    return Found(*trials.best, nearest) if trials.best else Found(system, None)


def _search(relaxation: BoundaryRelaxation, trials: Trials, start: Design | None) -> None:
    prospects, monitor, system = relaxation.prospects, trials.monitor, trials.system
    search = BranchAndPrice(relaxation, trials).run(relaxation.everything)
    monitor.raise_bound(next(search))
    if monitor.lower_bound == np.inf:
        return
    objective = relaxation.coupling.yearly_cost
    if prospects.roles[BusRole.DARK].all():
        trials.design([], objective, 0.0)  # so that no design costs more than today
    if start and _fits(prospects, start):
        trials.design(list(map(Enclosures(system.case).island, start.microgrids)), objective, 0.0, start)
    for bound in search:
        monitor.raise_bound(bound)
    # Limits of the network, which the relaxation leaves out, may call for units anywhere.
    if (
        not trials.best
        and monitor.lower_bound < np.inf
        and frozenset(system.extents) not in trials.bounds
        and prospects.prices.max_count != 0
    ):
        trials.design(system.extents, objective, objective)


def _fits(prospects: Prospects, start: Design) -> bool:
    """Whether this case allows another design's microgrids."""
    system, most = prospects.whole, prospects.prices.max_count
    if any(x.bus not in system.bus_index for x in start.microgrids) or (
        most is not None and len(start.microgrids) > most
    ):
        return False
    islands = list(map(Enclosures(system.case).island, start.microgrids))
    roles = prospects.roles_of(islands)
    is_allowed = prospects.roles[roles, np.arange(system.size)].all() and np.isfinite(prospects.switches(roles))
    return bool(
        islands and is_allowed and sum(len(x.buses) for x in islands) == np.count_nonzero(roles != BusRole.DARK)
    )


def _nearest(relaxation: BoundaryRelaxation, best: Trials) -> Found | None:
    """The best design with one microgrid."""
    if relaxation.prospects.prices.max_count == 0:
        return None
    trials = Trials(best.system, "fast", best.gap, best.monitor.part(), best.least_investment)
    with suppress(OutOfTime):
        for _ in BranchAndPrice(relaxation, trials).run(relaxation.everything.within(COUNT, 1, 1), until_a_design=True):
            pass
    return Found(*trials.best) if trials.best and len(trials.best[0].islands) == 1 else None
