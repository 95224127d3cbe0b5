"""The fast method: branch and cut on the two-view master, with layouts sized and verified as they turn up."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from optimizer.solve.branching import OPENED, TOTAL, Branching, Limit
from optimizer.solve.exchange import Exchange
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.master import Master
from optimizer.solve.plan import Layout
from optimizer.solve.sizing import Detail, Sized, Sizing

# Once a layout's own bound puts the target gap out of reach, the search ends after this many more.
MOST_EXACT_LAYOUTS_IN_VAIN = 3


@dataclass(order=True)
class Node:
    bound: float
    number: int
    limits: tuple[Limit, ...] = field(compare=False, default=())
    step: tuple[int, bool, float] | None = field(compare=False, default=None)  # what `Branching.learn` needs


class FastSearch:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.monitor = incumbent, incumbent.monitor
        self.master = Master(incumbent.faults, self.monitor, incumbent.gap)
        self.branching = Branching(self.master)
        self._numbers = itertools.count(0, -1)  # among equals, the newest node first
        self._open = [Node(-np.inf, next(self._numbers))]
        self._closed_bound = np.inf  # the least bound of all that has left the search
        self._in_vain = 0
        self._seen: set = set()

    def run(self, start: Layout | None) -> None:
        with self.monitor.phase("bounding"):
            if not self.master.prepare():
                self.monitor.raise_bound(np.inf)
                return
            self.monitor.raise_bound(self.master.program.objective)
            if start:
                self._try(start)
            solved, next_dive, dives = 0, 0, 0
            while self._open and not self.incumbent.proven and self._in_vain < MOST_EXACT_LAYOUTS_IN_VAIN:
                solved += 1
                if self._explore(heapq.heappop(self._open), dive=solved >= next_dive):
                    dives += 1
                    next_dive = solved + (5 * dives if self.incumbent.plan else dives)
                self.monitor.raise_bound(min([self._closed_bound, *(node.bound for node in self._open[:1])]))

    def _explore(self, node: Node, dive: bool) -> bool:
        """Bound a node, and close or split it. Returns whether it dived."""
        master, branching, cutoff = self.master, self.branching, self.incumbent.cutoff
        branching.apply(node.limits)
        on_totals = all(branching.kind[limit.position] == TOTAL for limit in node.limits)
        alive = node.bound < cutoff and master.relax(cutoff, thorough=on_totals and len(node.limits) <= 3)
        bound = max(node.bound, master.program.objective) if node.bound < cutoff else node.bound
        if node.step:
            branching.learn(*node.step, bound - node.bound)
        if not alive:
            self._closed_bound = min(self._closed_bound, bound)
            return False

        index = branching.choose()
        if index is None:
            heapq.heappush(self._open, Node(bound, next(self._numbers), node.limits))
            self._report_bound()
            self._settle(master.decisions.layout(master.program.solution))
            return False
        value = float(branching.values()[0][index])
        for upwards, limit in enumerate((Limit(index, 0, math.floor(value)), Limit(index, math.ceil(value), np.inf))):
            step = index, bool(upwards), abs(value - math.floor(value) - upwards)
            heapq.heappush(self._open, Node(bound, next(self._numbers), (*node.limits, limit), step))
        self._report_bound()
        # Until a technology is known to be used at all, its fixed cost is a sliver and a dive is a guess.
        if not dive or self.incumbent.proven or (branching.kind[index] == TOTAL and value < 1):
            return False
        self._dive(node.limits)
        return True

    def _report_bound(self) -> None:
        self.monitor.raise_bound(min(self._closed_bound, self._open[0].bound))

    def _dive(self, limits: tuple[Limit, ...]) -> None:
        master, branching = self.master, self.branching
        with self.monitor.phase("searching"):
            if not branching.dive(limits, self.incumbent.objective):
                return
            layout = master.decisions.layout(master.program.solution)
            if master.system.reconfigures and len(master.system.ties):
                on = Exchange(master).best_tree()
                layout = master.decisions.layout(master.program.solution, on)
                # The sites were chosen with power flowing around loops. On the tree, others may do better.
                if (on != master.system.closed_today).any() or (
                    branching.values()[1] & (branching.kind == OPENED)
                ).any():
                    layout = self._better_sites(layout, limits)
        self._try(layout)

    def _better_sites(self, layout: Layout, limits: tuple[Limit, ...]) -> Layout:
        master, branching = self.master, self.branching
        value = self._value(layout, thorough=False)
        on_tree = tuple(limit for limit in limits if branching.kind[limit.position] == TOTAL)
        on_tree += branching.fixing(*master.topology.flags(layout.on))
        branching.apply(on_tree)
        cutoff = min(value, self.incumbent.objective) - 0.02 * master.allowance
        if master.relax(cutoff) and branching.dive(on_tree, cutoff):
            return master.decisions.layout(master.program.solution, layout.on)
        return layout

    def _value(self, layout: Layout, *, thorough: bool) -> float:
        """The master's bound for one layout."""
        self.branching.apply(self.branching.fixing(*self.master.decisions.flags(layout)))
        self.master.relax(self.incumbent.objective, thorough=thorough)
        return self.master.program.objective

    def _checked_value(self, layout: Layout) -> float:
        """The same, after the master has been shown the hours in which this layout breaks a limit."""
        value = self._value(layout, thorough=True)
        for _ in range(4):
            if value >= self.incumbent.objective or not self.master.add_stressed_hours(layout.on):
                break
            value = self._value(layout, thorough=True)
        return value

    def _size(self, layout: Layout, detail: Detail) -> Sized:
        """The master's last solution must be this layout's."""
        master = self.master
        solution = master.program.solution

        def seed(sizing: Sizing) -> None:
            if master.cuts:
                sizing.seed(master.cuts, solution)

        return self.incumbent.size(master.decisions.layout(solution, layout.on), detail, master.scale, seed)

    def _try(self, layout: Layout) -> None:
        """Size a promising layout, in more detail if the quick way falls well short of the master's bound for it."""
        incumbent, master = self.incumbent, self.master
        if layout.key in self._seen:
            return
        self._seen.add(layout.key)
        with self.monitor.phase("searching"):
            value = self._checked_value(layout)
        if value > incumbent.objective - 0.1 * master.allowance:
            return
        sized = self._size(layout, Detail.TECHNOLOGIES)
        for step in ("sharpen", "detail", "sharpen"):
            if incumbent.proven or incumbent.objective - value < 0.5 * master.allowance:
                return
            if step == "detail":
                sized = self._size(layout, Detail.UNITS)
            elif master.sharpen(sized.hard_events):
                value = self._checked_value(layout)

    def _settle(self, layout: Layout) -> None:
        """The master's own optimum is this layout, so the search cannot move on until more is known about it."""
        incumbent, master = self.incumbent, self.master
        if layout.key not in self._seen:
            self._try(layout)
            return
        value = self._value(layout, thorough=True)
        bound = value
        if value < incumbent.cutoff:
            detail = incumbent.next_detail(layout) or Detail.EXACT
            detail = detail if layout.key in incumbent.tried else Detail.TECHNOLOGIES
            sized = self._size(layout, detail)
            if detail != Detail.EXACT:
                return
            bound = max(value, sized.bound)
            if bound - value > 0.3 * master.allowance:
                master.sharpen(sized.hard_events)
        master.decisions.exclude(layout)
        self._closed_bound = min(self._closed_bound, bound)
        self._in_vain += incumbent.plan is not None and self._closed_bound < incumbent.cutoff
