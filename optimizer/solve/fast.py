"""The fast method: a quick search that is enough for most feeders, then a thorough one for the rest."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from optimizer.model.faults import Faults
from optimizer.model.system import System
from optimizer.solve.branching import TOTAL, Limit
from optimizer.solve.exchange import Exchange
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.master import Master
from optimizer.solve.monitor import Monitor
from optimizer.solve.placement import Placement
from optimizer.solve.plan import Layout
from optimizer.solve.sizing import Detail, Sized, Sizing
from optimizer.solve.tree_search import Node, TreeSearch
from optimizer.solve.views import Views

# A view of the network is too coarse once it understates a layout's cost by this share of the gap.
COARSE_SHARE = 0.8
ROUGH_GAP = 0.05
# Up to this many buses, layouts can be tried one by one.
FEW_BUSES = 5
# Local search prices breaking a limit by 100 % at these shares of the objective. Sizing can cure a slight breach.
BROKEN_LIMIT_SHARES = (0.1, 0.002)
# Once a layout's own bound puts the target gap out of reach, the search ends after this many more.
MOST_EXACT_LAYOUTS_IN_VAIN = 3


def run_fast(incumbent: Incumbent, start: Layout | None) -> None:
    with incumbent.monitor.phase("bounding"):
        if incumbent.faults.system.has_perverse_prices:
            _size_for_ordinary_prices(incumbent)
        if not QuickSearch(incumbent).run(start):
            ThoroughSearch(incumbent).run()


def _size_for_ordinary_prices(incumbent: Incumbent) -> None:
    """The master's false profits would pick poor sites. Those for a net buyer and a net seller are better starts."""
    system, timeline = incumbent.faults.system, incumbent.faults.system.timeline
    buying, selling = np.maximum(timeline.import_per_kwh, 0), np.maximum(timeline.export_per_kwh, 0)
    prices = [(buying, np.minimum(buying, selling)), (np.maximum(buying, selling), selling)]
    for buy, sell in prices[: 1 + (selling > buying).any()]:
        ordinary = System(system.case, system.goal, replace(timeline, import_per_kwh=buy, export_per_kwh=sell))
        rough = Incumbent(Faults(ordinary), Monitor(incumbent.monitor.remaining_seconds()), ROUGH_GAP)
        QuickSearch(rough).run(None)
        if rough.layout:
            incumbent.size(rough.layout, Detail.TECHNOLOGIES, system.typical_cost)


class _Search:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.monitor, self.system = incumbent, incumbent.monitor, incumbent.faults.system
        self.master = Master(incumbent.faults, self.monitor, incumbent.gap)
        self.tree = TreeSearch(incumbent, self.master)
        self.branching = self.tree.branching
        self.views: Views | None = None

    def _next_node(self) -> Node | None:
        """The best node in which each technology is either used or not, so that its fixed cost is no sliver."""
        while node := self.tree.best_node():
            values, fractional = self.branching.values()
            slivers = np.flatnonzero(fractional & (self.branching.kind == TOTAL) & (values < 1))
            if not len(slivers):
                return node
            self.tree.split(node, int(slivers[0]), float(values[slivers[0]]))
        return None

    def _split(self, node: Node) -> bool:
        """False if the node's solution is whole."""
        position = self.branching.choose()
        if position is not None:
            self.tree.split(node, position, float(self.branching.values()[0][position]))
        return position is not None

    def _rounded_layout(self) -> Layout:
        """The last solution's sites, on a tree that has its ties and the lines that it uses most."""
        system, master = self.system, self.master
        solution = master.program.solution
        on = master.topology.lines_on(solution)
        if system.reconfigures:
            use = self.views.line_use() if self.views else -system.line_outage_hours
            use[system.ties] = np.where(on[system.ties], np.inf, -np.inf)
            on = system.spanning_lines(use)
        return master.decisions.layout(solution, on)

    def _value(self, layout: Layout, *, thorough: bool = True) -> float:
        """The master's bound for one layout."""
        self.branching.apply(self.branching.fixing(*self.master.decisions.flags(layout)))
        self.master.relax(self.incumbent.objective, thorough=thorough)
        return self.master.program.objective

    def _is_far_below(self, value: float) -> bool:
        return self.incumbent.objective - value > COARSE_SHARE * self.master.allowance

    def _size(self, layout: Layout, detail: Detail) -> Sized:
        def seed(sizing: Sizing) -> None:
            if self.master.cuts:
                sizing.seed(self.master.cuts, self.master.program.solution)

        return self.incumbent.size(layout, detail, self.master.scale, seed)


class QuickSearch(_Search):
    """Bounds with no network at first and then with active power only, and finds designs by local search."""

    def run(self, start: Layout | None) -> bool:
        """Returns whether the search is over."""
        incumbent, master = self.incumbent, self.master
        if not self._next_node():
            return True
        if start and self._value(start, thorough=False) < np.inf:
            self._size(
                Placement(master, master.decisions.layout(master.program.solution, start.on)).resize(),
                Detail.TECHNOLOGIES,
            )
        placed: set[bytes] = set()
        next_dive, placed_whole = 0, False
        while node := self._next_node():
            used = (self.branching.values()[0][self.branching.kind == TOTAL] > 0.5).tobytes()
            whole = self.branching.choose() is None
            if used not in placed or (self.views and (self.tree.solved >= next_dive or (whole and not placed_whole))):
                placed.add(used)
                placed_whole = whole and self.views is not None
                next_dive = 2 * self.tree.solved + 5 if self.views else 0
                self._split(node)
                self._place(node.limits)
            elif not incumbent.layout:
                return False
            elif not self.views:
                self.views = Views(master, reactive=False)
                next_dive = self.tree.solved + 3
                if not self._sees_enough():
                    return False
            elif whole or self.tree.has_stalled():
                return False
            else:
                self._split(node)
        return True

    def _sees_enough(self) -> bool:
        """If even with more blocks the best layout's own bound is far below its cost, limits or kvar matter."""
        incumbent, layout = self.incumbent, self.incumbent.layout
        assert self.views and layout
        value = self._value(layout, thorough=False)
        if self._is_far_below(value) and self.views.sharpen([]):
            value = self._value(layout, thorough=False)
        near = incumbent.objective - value < 2 * self.master.allowance
        if self._is_far_below(value) and near and incumbent.next_detail(layout) == Detail.UNITS:
            self._size(layout, Detail.UNITS)
        return incumbent.objective - value < 0.9 * self.master.allowance

    def _place(self, limits: tuple[Limit, ...]) -> None:
        incumbent, system = self.incumbent, self.system
        with self.monitor.phase("searching"):
            if not self.branching.dive(limits, incumbent.objective):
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
            if incumbent.objective - dived < self.master.allowance or not placement.saw_broken_limits:
                break
        # Tight limits may be kept only by units that act on their own.
        if not incumbent.plan and incumbent.next_detail(layouts[0]) == Detail.UNITS:
            self._size(layouts[0], Detail.UNITS)

    def _size_if_new(self, layout: Layout) -> None:
        if layout.key not in self.incumbent.tried:
            self._size(layout, Detail.TECHNOLOGIES)


class ThoroughSearch(_Search):
    """Bounds with kvar, ratings and voltages, adds snapshots where designs show the need, and always makes progress."""

    views: Views

    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent)
        self._seen: set[Hashable] = set()
        self._exact_layouts = 0

    def run(self) -> None:
        incumbent = self.incumbent
        if not self._next_node():
            return
        self.views = Views(self.master, reactive=True)
        if incumbent.layout:
            self._try(incumbent.layout)
        next_dive = dives = in_vain = 0
        while in_vain < MOST_EXACT_LAYOUTS_IN_VAIN and (node := self._next_node()):
            if not self._split(node):
                self._settle(self.master.decisions.layout(self.master.program.solution))
                in_vain = self._exact_layouts if incumbent.plan and self.tree.closed_bound < incumbent.cutoff else 0
            elif self.tree.has_stalled() and incumbent.layout:
                if self.system.has_perverse_prices:
                    return
                self._look_closer(incumbent.layout)
            elif self.tree.solved >= next_dive:
                dives += 1
                self._dive(node.limits)
                if self._is_hopeless():
                    return
                next_dive = self.tree.solved + (5 * dives if incumbent.plan else dives)

    def _is_hopeless(self) -> bool:
        """Whether perverse prices put the target gap out of reach, even for the best layout taken alone."""
        layout = self.incumbent.layout
        if not layout or not self.system.has_perverse_prices or self.system.size <= FEW_BUSES:
            return False
        return self.incumbent.objective - self._value(layout) > self.master.allowance

    def _dive(self, limits: tuple[Limit, ...]) -> None:
        master = self.master
        with self.monitor.phase("searching"):
            if not self.branching.dive(limits, self.incumbent.objective):
                return
            layout = self._rounded_layout()
            if self.system.reconfigures and len(self.system.ties):
                meshed = master.program.solution[master.topology.tie_on.columns].any()
                on = Exchange(master, self.views.loadings(), master.unserved_kw(), BROKEN_LIMIT_SHARES[0]).improve(
                    layout.on
                )
                layout = master.decisions.layout(master.program.solution, on)
                if meshed or (on != self.system.closed_today).any():
                    layout = self._better_sites(layout, limits)
        self._try(layout)

    def _better_sites(self, layout: Layout, limits: tuple[Limit, ...]) -> Layout:
        """The sites were chosen with power flowing around loops. On the tree, others may do better."""
        master, branching = self.master, self.branching
        cutoff = min(self._value(layout, thorough=False), self.incumbent.objective) - 0.02 * master.allowance
        on_tree = tuple(limit for limit in limits if branching.kind[limit.position] == TOTAL)
        on_tree += branching.fixing(*master.topology.flags(layout.on))
        branching.apply(on_tree)
        if master.relax(cutoff) and branching.dive(on_tree, cutoff):
            return master.decisions.layout(master.program.solution, layout.on)
        return layout

    def _checked_value(self, layout: Layout) -> float:
        """The master's bound for a layout, once it has been shown the hours in which that layout breaks a limit."""
        value = self._value(layout)
        for _ in range(4):
            if value >= self.incumbent.objective or not self.views.add_stressed_hours(layout.on):
                break
            value = self._value(layout)
        return value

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
        sized = self._size(master.decisions.layout(master.program.solution, layout.on), Detail.TECHNOLOGIES)
        if not incumbent.proven and self._is_far_below(value) and incumbent.next_detail(layout) == Detail.UNITS:
            sized = self._size(layout, Detail.UNITS)
        # What perverse prices take off the bound, no view of the network gives back.
        for _ in range(0 if self.system.has_perverse_prices else 2):
            if not incumbent.proven and self._is_far_below(value) and self.views.sharpen(sized.hard_events):
                value = self._checked_value(layout)

    def _look_closer(self, layout: Layout) -> None:
        """Branching has stopped paying, so narrow the distance between the best layout's cost and its own bound."""
        incumbent = self.incumbent
        if incumbent.objective - self._value(layout) < 0.15 * self.master.allowance:
            return
        if incumbent.next_detail(layout) == Detail.UNITS:
            self._size(layout, Detail.UNITS)
        else:
            self.views.sharpen([])

    def _settle(self, layout: Layout) -> None:
        """The master's own optimum is this layout, so the search cannot move on until more is known about it."""
        incumbent, master = self.incumbent, self.master
        if layout.key not in self._seen:
            self._try(layout)
            return
        bound = value = self._value(layout)
        if value < incumbent.cutoff:
            detail = incumbent.next_detail(layout) or Detail.EXACT
            sized = self._size(layout, detail)
            if detail != Detail.EXACT:
                return
            bound = max(value, sized.bound)
            self._exact_layouts += self.tree.closed_bound < incumbent.cutoff
            if bound - value > 0.3 * master.allowance:
                self.views.sharpen(sized.hard_events)
        master.decisions.exclude(layout)
        self.tree.closed_bound = min(self.tree.closed_bound, bound)
