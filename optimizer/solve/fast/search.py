"""What the quick and the thorough search share: a master, its tree, and the way from its solution to a design."""

import numpy as np

from optimizer.solve.fast.branching import TECHNOLOGY_KINDS
from optimizer.solve.fast.master import Master
from optimizer.solve.fast.network_relaxation import NetworkRelaxation
from optimizer.solve.fast.tree_search import Node, TreeSearch
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.plan import Layout
from optimizer.solve.sizing.sizing import Resolution, Sized, Sizing

# A relaxation of the network is too coarse once it understates a layout's cost by this share of the gap.
COARSE_SHARE = 0.8
# Local search prices breaking a limit by 100 % at these shares of the objective. Sizing can cure a slight breach.
BROKEN_LIMIT_SHARES = (0.1, 0.002)


class Search:
    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.monitor, self.system = incumbent, incumbent.monitor, incumbent.faults.system
        self.master = Master(incumbent.faults, self.monitor, incumbent.gap)
        self.tree = TreeSearch(incumbent, self.master)
        self.branching = self.tree.branching
        self.relaxation: NetworkRelaxation | None = None

    def _next_node(self) -> Node | None:
        """The best node in which each technology is either used or not, and either forms a grid or does not."""
        while node := self.tree.best_node():
            values, fractional = self.branching.values()
            below_one = np.flatnonzero(fractional & np.isin(self.branching.kind, TECHNOLOGY_KINDS) & (values < 1))
            if not len(below_one):
                return node
            self.tree.split(node, int(below_one[0]), float(values[below_one[0]]))
        return None

    def _split(self, node: Node) -> bool:
        """False if the node's solution is integral."""
        position = self.branching.choose()
        if position is not None:
            self.tree.split(node, position, float(self.branching.values()[0][position]))
        return position is not None

    def _rounded_layout(self) -> Layout:
        """The last solution's sites, on a tree that has its ties and the lines that it uses most."""
        system, master = self.system, self.master
        solution = master.program.solution
        in_service = master.topology.lines_in_service(solution)
        if system.reconfigures:
            use = self.relaxation.line_use() if self.relaxation else -system.line_outage_hours
            use[system.ties] = np.where(in_service[system.ties], np.inf, -np.inf)
            in_service = system.spanning_lines(use)
        return master.decisions.layout(solution, in_service)

    def _value(self, layout: Layout, *, thorough: bool = True, any_formers: bool = False) -> float:
        """The master's bound for one layout."""
        fixing, decisions = self.branching.fixing, self.master.decisions
        formers = () if any_formers else fixing(*decisions.former_flags(layout))
        self.branching.apply(fixing(*decisions.flags(layout)) + formers)
        self.master.relax(self.incumbent.objective, thorough=thorough)
        return self.master.program.objective

    def _is_far_below(self, value: float) -> bool:
        return self.incumbent.objective - value > COARSE_SHARE * self.master.absolute_gap

    def _size(self, layout: Layout, resolution: Resolution) -> Sized:
        def seed(sizing: Sizing) -> None:
            sizing.seed([island.cuts for island in self.master.islands], self.master.program.solution)

        return self.incumbent.size(layout, resolution, self.master.scale, seed)
