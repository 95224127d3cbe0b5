"""Events enter a design problem as tangents to their cost and their shortfall, so that it never holds all of them.

Both are optima of a linear program, and so convex in the ratings, levels and allowance that it is given: a tangent lies
under them everywhere. Sizing's margin and its corrected losses are no such tangents, and never enter a bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.model.islanding import EventCosts
from optimizer.solve.events import Verdict
from optimizer.solve.highs import KEPT, Affine, Program


@dataclass(frozen=True)
class EventCut:
    """constant + slopes @ (ratings, starting levels) is at most the event's own cost or, `on_shortfall`, zero."""

    start: int
    on_shortfall: bool
    constant: float
    slopes: np.ndarray


class EventCuts:
    def __init__(self, program: Program, costs: EventCosts) -> None:
        self.program, self.costs, self.system = program, costs, costs.system
        grid = costs.grid
        outputs = grid.run.outputs
        self.resources = [resource for resource in outputs.resources if resource.technology >= 0]
        self._ratings = program.compile(outputs.ratings[: len(self.resources)])
        self._stored = costs.at_start.columns
        self.cuts: list[EventCut] = []
        self.margin = program.model.variables("event_margin", 1, upper=0.0)
        # Events that have failed most recently come first, as they are the likeliest to fail again.
        self.order = list(self.system.events_by_net_demand)

    def design(self, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ratings, and each event's starting levels and any CO2 allowance."""
        return np.maximum(self._ratings.at(solution), 0), np.maximum(solution[self._stored], 0)

    def understated(self, start: int, verdict: Verdict, solution: np.ndarray) -> float:
        """How much a year the solution understates the cost of a served event, at most."""
        islanding = self.system.case.islanding
        rate = islanding.events_per_year if islanding.cost == "worst_case" else self.system.event_rate[start]
        return float(rate * (verdict.value - solution[self.costs.island_cost.columns[start]]))

    def worth_adding(self, understated: Sequence[float], tolerance: float) -> bool:
        worst_case = self.system.case.islanding.cost == "worst_case"
        return (max(understated, default=0) if worst_case else sum(max(x, 0) for x in understated)) > tolerance

    @staticmethod
    def tangent(start: int, verdict: Verdict, ratings: np.ndarray, stored: np.ndarray) -> EventCut:
        assert verdict.slopes is not None
        constant = verdict.value - verdict.slopes @ np.concatenate([ratings, stored])
        return EventCut(start, not verdict.served, float(constant), verdict.slopes)

    def add(self, cuts: Sequence[EventCut]) -> None:
        if not cuts:
            return
        starts = np.array([cut.start for cut in cuts])
        on_shortfall = np.array([cut.on_shortfall for cut in cuts])
        slopes, sized = np.array([cut.slopes for cut in cuts]), len(self.resources)
        own = np.where(on_shortfall, self.margin.columns[0], self.costs.island_cost.columns[starts])
        rows = self._ratings.mixed(-slopes[:, :sized]) + Affine.of_rows(
            np.column_stack([self._stored[starts], own]),
            np.column_stack([-slopes[:, sized:], np.where(on_shortfall, -1.0, 1.0)]),
            -np.array([cut.constant for cut in cuts]),
        )
        self.program.add_cuts(rows, np.where(on_shortfall, starts, KEPT))
        self.cuts += cuts
        failed = dict.fromkeys(starts[on_shortfall].tolist())
        self.order = [*failed, *(start for start in self.order if start not in failed)]

    def binding(self) -> list[int]:
        """The events whose shortfall shaped the last solution, the dearest first."""
        prices = np.abs(self.program.row_prices())
        tags = self.program.tags[: len(prices)]
        worth = np.bincount(tags[tags >= 0], prices[tags >= 0], minlength=self.system.hours)
        return [start for start in np.argsort(-worth, kind="stable").tolist() if worth[start] > 1e-6]

    def tightest(self, solution: np.ndarray) -> list[EventCut]:
        """For each event, its highest cut of each kind at this solution."""
        ratings, stored = self.design(solution)
        best: dict[tuple[int, bool], tuple[float, EventCut]] = {}
        for cut in self.cuts:
            value = cut.constant + cut.slopes @ np.concatenate([ratings, stored[cut.start]])
            if value > best.get((cut.start, cut.on_shortfall), (-np.inf,))[0]:
                best[cut.start, cut.on_shortfall] = value, cut
        return [cut for _, cut in best.values()]

    def adopt(self, pooled: "EventCuts", cuts: Sequence[EventCut]) -> None:
        """Take over cuts made with each technology pooled. That is a relaxation, so they hold here too."""

        def terms(of: "EventCuts") -> list[tuple[int, bool]]:
            levels = [(each.technology, True) for each in of.resources if each.kind == "storage"]
            allowance = [(-1, True)] * self.system.caps_event_co2
            return [(each.technology, False) for each in of.resources] + levels + allowance

        source = [terms(pooled).index(term) for term in terms(self)]
        self.add([EventCut(cut.start, cut.on_shortfall, cut.constant, cut.slopes[source]) for cut in cuts])
