"""The first search of the fast method."""

import numpy as np

from optimizer.solve.fast.branching import TECHNOLOGY_KINDS, Restriction
from optimizer.solve.fast.network_relaxation import NetworkRelaxation
from optimizer.solve.fast.placement import Placement
from optimizer.solve.fast.search import BROKEN_LIMIT_SHARES, Search
from optimizer.solve.plan import Layout
from optimizer.solve.sizing.sizing import Resolution


class QuickSearch(Search):
    """Bounds with no network at first and then with active power only, and finds designs by local search."""

    def run(self, start: Layout | None) -> bool:
        """Returns whether the search is over."""
        incumbent, master = self.incumbent, self.master
        if not self._next_node():
            return True
        if start and self._value(start, thorough=False) < incumbent.objective:
            layout = master.decisions.layout(master.program.solution, start.in_service)
            self._size(Placement(master, layout).resize(), Resolution.TECHNOLOGIES)
        placed: set[bytes] = set()
        next_dive, placed_integral = 0, False
        while node := self._next_node():
            used = (self.branching.values()[0][np.isin(self.branching.kind, TECHNOLOGY_KINDS)] > 0.5).tobytes()
            integral = self.branching.choose() is None
            dive_is_due = self.tree.solved >= next_dive or (integral and not placed_integral)
            if used not in placed or (self.relaxation and dive_is_due):
                placed.add(used)
                placed_integral = integral and self.relaxation is not None
                next_dive = 2 * self.tree.solved + 5 if self.relaxation else 0
                self._split(node)
                self._place(node.restrictions)
            elif not incumbent.layout:
                return False
            elif not self.relaxation:
                self.relaxation = NetworkRelaxation(master, reactive=False)
                next_dive = self.tree.solved + 3
                if not self._is_tight_enough():
                    return False
            elif integral or self.tree.has_stalled():
                return False
            else:
                self._split(node)
        return True

    def _is_tight_enough(self) -> bool:
        """If even with more blocks the best layout's own bound is far below its cost, limits or kvar matter."""
        incumbent, layout = self.incumbent, self.incumbent.layout
        assert self.relaxation and layout
        value = self._value(layout, thorough=False)
        if self._is_far_below(value) and self.relaxation.tighten([]):
            value = self._value(layout, thorough=False)
        near = incumbent.objective - value < 2 * self.master.absolute_gap
        if self._is_far_below(value) and near and incumbent.next_resolution(layout) == Resolution.UNITS:
            self._size(layout, Resolution.UNITS)
        return incumbent.objective - value < 0.9 * self.master.absolute_gap

    def _place(self, restrictions: tuple[Restriction, ...]) -> None:
        incumbent, system = self.incumbent, self.system
        with self.monitor.phase("searching"):
            if not self.branching.dive(restrictions, incumbent.objective):
                return
            rounded = self._rounded_layout()
        # Doing nothing may be within the gap of some needless investment, and is then the answer to give.
        if not system.islands and not system.case.fixed.units and not system.case.fixed.lines_built:
            self._size_if_new(Layout((), system.closed_today, np.zeros(0)))
        dived, placement = self.master.program.objective, Placement(self.master, rounded)
        layouts = []
        for share in BROKEN_LIMIT_SHARES:
            with self.monitor.phase("searching"):
                layouts.append(placement.improve(share))
            self._size_if_new(layouts[-1])
            if incumbent.objective - dived < self.master.absolute_gap or not placement.saw_broken_limits:
                break
        # Tight limits may be kept only by units that act on their own.
        if not incumbent.plan and incumbent.next_resolution(layouts[0]) == Resolution.UNITS:
            self._size(layouts[0], Resolution.UNITS)

    def _size_if_new(self, layout: Layout) -> None:
        if layout.key not in self.incumbent.tried:
            self._size(layout, Resolution.TECHNOLOGIES)
