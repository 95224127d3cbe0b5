"""The fast method where boundaries are chosen: best-first branch and price, with promising columns designed in full."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from optimizer.solve.boundaries.accounts import CAPITAL, BusRole, Column
from optimizer.solve.boundaries.relaxation import BoundaryRelaxation, Choices
from optimizer.solve.boundaries.trials import Trials, is_small

# The effort is counted and not timed, so that a busy machine finds the same design.
FEWEST_NODES, NODES_TIMES_BUSES = 24, 8_000
FRUITLESS_DESIGNS, FRUITLESS_IF_SMALL = 1, 150


class BranchAndPrice:
    def __init__(self, relaxation: BoundaryRelaxation, trials: Trials) -> None:
        self.relaxation, self.trials, self.prospects = relaxation, trials, relaxation.prospects
        self._numbers = itertools.count(0, -1)  # among equals, the newest node first
        self._open: list[tuple[float, int, Choices]] = []
        self._closed_bound = np.inf
        self._nodes_left = FEWEST_NODES + NODES_TIMES_BUSES // self.prospects.size
        self._fruitless_left = FRUITLESS_IF_SMALL if is_small(self.prospects.whole) else FRUITLESS_DESIGNS

    @property
    def bound(self) -> float:
        return min([self._closed_bound, *(node[0] for node in self._open[:1])])

    def run(self, choices: Choices, *, until_a_design: bool = False) -> Iterator[float]:
        """Yields the bound as it rises."""
        relaxation, trials = self.relaxation, self.trials
        self._push(-np.inf, [choices])
        while self._open and self._open[0][0] < trials.cutoff and self._nodes_left:
            self._nodes_left -= 1
            bound, _, choices = self._open[0]
            bound = max(bound, relaxation.bound(choices, trials.cutoff, self._tolerance()))
            heapq.heappop(self._open)
            self._closed_bound, closed_before = min(self._closed_bound, bound), self._closed_bound
            yield self.bound
            if bound >= trials.cutoff or relaxation.coupling.breach_cost > relaxation.scale:
                continue
            if not (halves := relaxation.by_technology(choices)):
                self._try_best_column(choices)
                if until_a_design and trials.best and trials.objective - bound < 10 * self._tolerance():
                    return
                halves = relaxation.by_boundaries(choices) if bound < trials.cutoff else []
            if halves:
                self._closed_bound = closed_before
                self._push(bound, halves)
            elif bound < trials.cutoff:
                self._exclude(relaxation.blend()[0], choices, bound, closed_before)
            yield self.bound

    def _push(self, bound: float, parts: list[Choices]) -> None:
        for part in reversed(parts):
            heapq.heappush(self._open, (bound, next(self._numbers), part))

    def _tolerance(self) -> float:
        """A small part of the gap that is allowed, as money."""
        if best := self.trials.best:
            return max(
                self.trials.allowed_gap(best[1].objective, best[1].costs.investment) / 10, 1e-7 * self.relaxation.scale
            )
        return max(self.trials.allowed_gap(self.prospects.whole.typical_cost, 0.0) / 10, 1e-7 * self.relaxation.scale)

    def _try_best_column(self, choices: Choices) -> None:
        relaxation = self.relaxation
        columns = [x for x in relaxation.coupling.columns if choices.allows(x) and relaxation.keeps_limits(x)]
        blended = relaxation.blend()
        columns.sort(key=lambda x: (all(x is not each for each in blended), relaxation.estimate(x)))
        if columns and relaxation.estimate(columns[0]) < self.trials.cutoff:
            self._design(columns[0])

    def _design(self, column: Column) -> float:
        """Returns the bound that its own search proved, if it has had one."""
        islands, trials = self.prospects.islands(column.roles), self.trials
        if frozenset(islands) not in trials.bounds and (self._fruitless_left or not trials.best):
            investment = column.accounts[CAPITAL] / self.prospects.annuity
            had_one, objective = trials.best is not None, self.relaxation.coupling.yearly_cost
            self._fruitless_left -= not trials.design(islands, objective, investment) and had_one
        return trials.bounds.get(frozenset(islands), -np.inf)

    def _exclude(self, column: Column, choices: Choices, bound: float, closed_before: float) -> None:
        """The relaxation cannot tell these boundaries from better ones, so their own bound takes its place.

        What is left is divided by the first bus whose role differs. A large feeder has too many for that.
        """
        roles, order = column.roles, self.prospects.tree.order
        free = order[choices.roles[:, order].sum(axis=0) > 1].tolist()
        if len(free) > self._nodes_left or not (own_bound := self._design(column)) > -np.inf:
            return
        parts = []
        for bus in free:
            parts.append(choices.with_role(bus, roles[bus], has_it=False))
            choices = choices.with_role(bus, roles[bus], has_it=True)
        self._closed_bound = min(closed_before, max(bound, own_bound))
        self._push(bound, [part for part in parts if self._is_consistent(part)])

    def _is_consistent(self, choices: Choices) -> bool:
        """Whether each bus that must join the one above it can."""
        must_join, may_hold = (
            ~choices.roles[: BusRole.JOINED].any(axis=0),
            choices.roles[BusRole.TOP :, self.prospects.tree.parent],
        )
        return not (must_join & ~may_hold.any(axis=0)).any()
