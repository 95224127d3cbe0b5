"""The search that takes over where the quick one leaves the gap open."""

from collections.abc import Hashable

from optimizer.solve.fast.branching import TECHNOLOGY_KINDS, Restriction
from optimizer.solve.fast.exchange import BranchExchange
from optimizer.solve.fast.network_relaxation import NetworkRelaxation
from optimizer.solve.fast.search import BROKEN_LIMIT_SHARES, Search
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.plan import Layout
from optimizer.solve.sizing.sizing import Resolution

# Up to this many buses, layouts can be tried one by one.
FEW_BUSES = 5
# Once a layout's own bound puts the target gap out of reach, the search ends after this many more.
MOST_FRUITLESS_LAYOUTS = 3


class ThoroughSearch(Search):
    """Bounds with kvar, ratings and voltages, adds snapshots where designs show the need, and always makes progress."""

    relaxation: NetworkRelaxation

    def __init__(self, incumbent: Incumbent) -> None:
        super().__init__(incumbent)
        self._seen: set[Hashable] = set()
        self._exact_layouts = 0

    def run(self) -> None:
        incumbent = self.incumbent
        if not self._next_node():
            return
        self.relaxation = NetworkRelaxation(self.master, reactive=True)
        if incumbent.layout:
            self._try(incumbent.layout)
        next_dive = dives = fruitless = 0
        while fruitless < MOST_FRUITLESS_LAYOUTS and (node := self._next_node()):
            if not self._split(node):
                self._resolve_integral(self.master.decisions.layout(self.master.program.solution))
                fruitless = self._exact_layouts if incumbent.plan and self.tree.closed_bound < incumbent.cutoff else 0
            elif self.tree.has_stalled() and incumbent.layout:
                if self.system.is_nonconvex:
                    return
                self._tighten(incumbent.layout)
            elif self.tree.solved >= next_dive:
                dives += 1
                self._dive(node.restrictions)
                if self._gap_is_unreachable():
                    return
                next_dive = self.tree.solved + (5 * dives if incumbent.plan else dives)

    def _gap_is_unreachable(self) -> bool:
        """Whether the tariff puts the target gap out of reach, even for the best layout taken alone."""
        layout, system = self.incumbent.layout, self.system
        # Tiers have had a full search at each price. Prices that reward waste have had only rough ones.
        if not layout or not system.is_nonconvex or (system.has_nonconvex_prices and system.size <= FEW_BUSES):
            return False
        return self.incumbent.objective - self._value(layout) > self.master.absolute_gap

    def _dive(self, restrictions: tuple[Restriction, ...]) -> None:
        master = self.master
        with self.monitor.phase("searching"):
            if not self.branching.dive(restrictions, self.incumbent.objective):
                return
            layout = self._rounded_layout()
            if self.system.reconfigures and len(self.system.ties):
                meshed = master.program.solution[master.topology.tie_in_service.columns].any()
                exchange = BranchExchange(
                    master, self.relaxation.loadings(), master.unserved_kw(), BROKEN_LIMIT_SHARES[0]
                )
                in_service = exchange.improve(layout.in_service)
                layout = master.decisions.layout(master.program.solution, in_service)
                if meshed or (in_service != self.system.closed_today).any():
                    layout = self._better_sites(layout, restrictions)
        self._try(layout)

    def _better_sites(self, layout: Layout, restrictions: tuple[Restriction, ...]) -> Layout:
        """The sites were chosen with power flowing around loops. On the tree, others may do better."""
        master, branching = self.master, self.branching
        cutoff = min(self._value(layout, thorough=False), self.incumbent.objective) - 0.02 * master.absolute_gap
        on_tree = tuple(
            restriction for restriction in restrictions if branching.kind[restriction.position] in TECHNOLOGY_KINDS
        )
        on_tree += branching.fixing(*master.topology.flags(layout.in_service))
        branching.apply(on_tree)
        if master.relax(cutoff) and branching.dive(on_tree, cutoff):
            return master.decisions.layout(master.program.solution, layout.in_service)
        return layout

    def _checked_value(self, layout: Layout) -> float:
        """The master's bound for a layout, once it has been shown the hours in which that layout breaks a limit."""
        value = self._value(layout)
        for _ in range(4):
            if value >= self.incumbent.objective or not self.relaxation.add_stressed_hours(layout.in_service):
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
        if value > incumbent.objective - 0.1 * master.absolute_gap:
            return
        sized = self._size(master.decisions.layout(master.program.solution, layout.in_service), Resolution.TECHNOLOGIES)
        if not incumbent.proven and self._is_far_below(value) and incumbent.next_resolution(layout) == Resolution.UNITS:
            sized = self._size(layout, Resolution.UNITS)
        # What such a tariff takes off the bound, no snapshot of the network gives back.
        for _ in range(0 if self.system.is_nonconvex else 2):
            if not incumbent.proven and self._is_far_below(value) and self.relaxation.tighten(sized.hard_events):
                value = self._checked_value(layout)

    def _tighten(self, layout: Layout) -> None:
        """Branching has stopped paying, so narrow the distance between the best layout's cost and its own bound."""
        incumbent = self.incumbent
        if incumbent.objective - self._value(layout) < 0.15 * self.master.absolute_gap:
            return
        if incumbent.next_resolution(layout) == Resolution.UNITS:
            self._size(layout, Resolution.UNITS)
        else:
            self.relaxation.tighten([])

    def _resolve_integral(self, layout: Layout) -> None:
        """The master's own optimum is this layout, so the search cannot move on until more is known about it."""
        incumbent, master = self.incumbent, self.master
        if layout.key not in self._seen:
            self._try(layout)
            return
        bound = value = self._value(layout, any_formers=True)
        if value < incumbent.cutoff:
            resolution = incumbent.next_resolution(layout) or Resolution.EXACT
            sized = self._size(layout, resolution)
            if resolution != Resolution.EXACT:
                return
            bound = max(value, sized.bound)
            self._exact_layouts += self.tree.closed_bound < incumbent.cutoff
            if bound - value > 0.3 * master.absolute_gap:
                self.relaxation.tighten(sized.hard_events)
        master.decisions.exclude(layout)
        self.tree.closed_bound = min(self.tree.closed_bound, bound)
