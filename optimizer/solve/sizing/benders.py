"""An island's events enter a design problem as Benders cuts, so that it never holds all of them.

An event's cost and its shortfall are optima of a linear program, and so convex in the ratings, levels and allowance
that it is given. Sizing's margin and its corrected losses give no true cuts, and never enter a bound.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from optimizer.model.algebra import dot
from optimizer.model.areas import Event
from optimizer.model.islanding import IslandEvents, refill_costs
from optimizer.model.system import System
from optimizer.solve.highs import KEPT, Affine, Program


@dataclass(frozen=True)
class BendersCut:
    """constant + slopes @ (ratings, starting levels) is at most the event's own cost or, for feasibility, zero."""

    start: int
    feasibility: bool
    constant: float
    slopes: np.ndarray


@dataclass
class SubproblemResult:
    """`value` is the event's own cost if it is `served`, and else how many kVA and kWh it is short.

    `slopes` are those of `value` in the sized resources' ratings and then the starting levels and any CO2
    allowance. They are None when no rating would do. If `proven`, the cut that they give is a true bound.
    """

    served: bool
    value: float
    slopes: np.ndarray | None
    proven: bool

    def cut(self, start: int, point: np.ndarray) -> BendersCut:
        assert self.slopes is not None
        return BendersCut(start, not self.served, float(self.value - self.slopes @ point), self.slopes)


class BendersCuts:
    def __init__(self, program: Program, events: IslandEvents) -> None:
        self.program, self.events, self.island = program, events, events.island
        self.resources = [resource for resource in events.resources if resource.device.sized]
        self._ratings = program.compile(resource.rating_kva for resource in self.resources)
        self._worst_case = events.system.case.islanding.cost == "worst_case"
        self.cuts: list[BendersCut] = []
        self.margin = program.model.variables("event_margin", 1, upper=0.0)
        # Events that have failed most recently come first, as they are the likeliest to fail again.
        self.order = list(self.island.starts_by_net_demand)
        # No cost of an event is negative, but for the credit on its levels, which are at most the usable kWh.
        ratings = (resource.rating_kva for resource in self.resources if resource.device.stores)
        usable_kwh = [x.usable_hours * rating for x, rating in zip(events.batteries, ratings, strict=True)]
        for start, own_cost in enumerate(events.own_cost.items):
            refill = refill_costs(self.island, events.batteries, start)
            program.model.require("event_cost_floor", own_cost + dot(refill.clip(0).sum(axis=1), usable_kwh) >= 0)

    def design(self, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ratings, and each event's starting levels and any CO2 allowance."""
        return np.maximum(self._ratings.at(solution), 0), np.maximum(solution[self.events.at_start.columns], 0)

    def understated(self, start: int, result: SubproblemResult, solution: np.ndarray) -> float:
        """How much a year the solution understates the cost of a served event, at most."""
        rate = self.island.events.per_year if self._worst_case else self.island.events.rate[start]
        return float(rate * (result.value - solution[self.events.own_cost.columns[start]]))

    def is_material(self, understated: Sequence[float], tolerance: float) -> bool:
        return (max(understated, default=0) if self._worst_case else sum(max(x, 0) for x in understated)) > tolerance

    def add(self, cuts: Sequence[BendersCut]) -> None:
        if not cuts:
            return
        starts, feasibility = np.array([cut.start for cut in cuts]), np.array([cut.feasibility for cut in cuts])
        slopes, sized = np.array([cut.slopes for cut in cuts]), len(self.resources)
        own = np.where(feasibility, self.margin.columns[0], self.events.own_cost.columns[starts])
        rows = self._ratings.mixed(-slopes[:, :sized]) + Affine.of_rows(
            np.column_stack([self.events.at_start.columns[starts], own]),
            np.column_stack([-slopes[:, sized:], np.where(feasibility, -1.0, 1.0)]),
            -np.array([cut.constant for cut in cuts]),
        )
        self.program.add_cuts(rows, np.where(feasibility, self.island.number * len(self.order) + starts, KEPT))
        self.cuts += cuts
        failed = dict.fromkeys(starts[feasibility].tolist())
        self.order = [*failed, *(start for start in self.order if start not in failed)]

    def tightest(self, solution: np.ndarray) -> list[BendersCut]:
        """For each event, its highest cut of each kind at this solution."""
        ratings, stored = self.design(solution)
        best: dict[tuple[int, bool], tuple[float, BendersCut]] = {}
        for cut in self.cuts:
            value = cut.constant + cut.slopes @ np.concatenate([ratings, stored[cut.start]])
            if value > best.get((cut.start, cut.feasibility), (-np.inf,))[0]:
                best[cut.start, cut.feasibility] = value, cut
        return [cut for _, cut in best.values()]

    def adopt(self, pooled: "BendersCuts", cuts: Sequence[BendersCut]) -> None:
        """Take over cuts made with each technology pooled. That is a relaxation, so they hold here too."""
        system = self.events.system

        def terms(of: "BendersCuts") -> list[tuple]:
            pools = [
                (x.device.number, x.skew, system.phases.can_form[x.device.number, x.buses[0]]) for x in of.resources
            ]
            levels = [("level", *pool) for pool, x in zip(pools, of.resources, strict=True) if x.device.stores]
            return [*pools, *levels, *(("other", x) for x in range(of.events.at_start.columns.shape[1] - len(levels)))]

        source = [terms(pooled).index(term) for term in terms(self)]
        self.add([replace(cut, slopes=cut.slopes[source]) for cut in cuts])


def binding_events(program: Program, system: System) -> list[Event]:
    """The events whose feasibility cuts shaped the last solution, the dearest first."""
    duals = np.abs(program.row_prices())
    tags = program.tags[: len(duals)]
    prices = np.bincount(tags[tags >= 0], duals[tags >= 0])
    order = (divmod(tag, system.hours) for tag in np.argsort(-prices, kind="stable").tolist() if prices[tag] > 1e-6)
    return [Event(system.islands[number], start) for number, start in order]
