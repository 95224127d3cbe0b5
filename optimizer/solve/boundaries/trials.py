"""Sets of boundaries that have been designed in full, and the best design among them."""

import numpy as np

from optimizer.case.islands import Island
from optimizer.case.sections import Method
from optimizer.model.system import System
from optimizer.result import Design
from optimizer.solve.incumbent import Target
from optimizer.solve.methods import search_any_size
from optimizer.solve.monitor import Monitor
from optimizer.solve.notes import INVESTMENT_GAP
from optimizer.solve.plan import Plan

LEAST_GAP = 2e-6  # of the objective: the rounding of a dispatch
# Up to this many bus-hours, in the year and its events together, a design is quick to prove as closely as is asked.
FEW_BUS_HOURS = 30_000


def is_small(system: System) -> bool:
    return system.size * system.hours * (1 + system.blackouts.hours) <= FEW_BUS_HOURS


def allowed_gap(gap: float, objective: float, investment: float) -> float:
    """As money. The energy bill is most of the objective, so a design's own investment sets a closer limit."""
    return min(gap * abs(objective), max(INVESTMENT_GAP * investment, LEAST_GAP * abs(objective)))


class Trials:
    """With nothing built, the gap is measured against `least_investment`."""

    def __init__(self, system: System, method: Method, gap: float, monitor: Monitor, least_investment: float) -> None:
        self.system, self.method, self.gap, self.monitor = system, method, gap, monitor
        self.least_investment = least_investment
        self.best: tuple[System, Plan] | None = None
        self.bounds: dict[frozenset[Island], float] = {}

    def allowed_gap(self, objective: float, investment: float) -> float:
        return allowed_gap(self.gap, objective, max(investment, self.least_investment))

    @property
    def objective(self) -> float:
        return self.best[1].objective if self.best else np.inf

    @property
    def cutoff(self) -> float:
        """A bound this high closes the gap."""
        if not self.best:
            return np.inf
        plan = self.best[1]
        return (
            plan.objective
            - 0.999 * self.allowed_gap(plan.objective, plan.costs.investment)
            - 1e-7 * abs(plan.objective)
        )

    def design(self, islands: list[Island], objective: float, investment: float, start: Design | None = None) -> bool:
        """For about this objective and investment. Returns whether it is the best so far."""
        gap = 0.6 * self.allowed_gap(objective, investment) / max(abs(objective), 1e-9)
        target = Target(gap, ceiling=self.cutoff, thorough=is_small(self.system))
        monitor = self.monitor.part()
        system, plan = search_any_size(self.system.varied(extents=islands), self.method, target, monitor, start)
        self.bounds[frozenset(islands)] = monitor.lower_bound
        if not plan or plan.objective >= self.objective:
            return False
        self.best, self.monitor.objective = (system, plan), plan.objective
        self.monitor.report(force=True)
        return True
