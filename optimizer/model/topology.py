"""Which lines are on. The closed ones form one tree from the PCC."""

from collections import defaultdict

import numpy as np

from optimizer.model.algebra import Expr, Model, total
from optimizer.model.graph import Graph
from optimizer.model.system import System


class Topology:
    def __init__(self, model: Model, system: System, graph: Graph) -> None:
        self.system, self.graph = system, graph
        branches = graph.branches
        self.tie_on = model.variables("tie_on", len(system.ties), system.must_be_on[system.ties], 1, integer=True)
        tie_on = dict(zip(system.ties.tolist(), self.tie_on.items, strict=True))

        self.openable = [
            index for index, branch in enumerate(branches) if branch.ties and not system.must_be_on[branch.lines].all()
        ]
        forced = [int(np.count_nonzero(~system.may_be_on[branch.lines])) for branch in branches]
        least = [min(forced[index], 1) for index in self.openable]
        self.opened = model.variables("opened", len(self.openable), least, 1, integer=True)
        self.closed: list[Expr] = [tie_on[branch.lines[0]] if branch.is_tie else 1 for branch in branches]
        for index, opened in zip(self.openable, self.opened.items, strict=True):
            self.closed[index] = 1 - opened
            # Otherwise the buses below it would have no supply.
            model.require("open_on_a_loop", opened <= total(self.closed[tie] for tie in branches[index].ties))
        # Opening a line that no tie can get around, or two in series, would cut buses off.
        on_loops = sum(least)
        model.require("connected", int(np.count_nonzero(system.closed_today & ~system.may_be_on)) == on_loops)
        if system.reconfigures and len(system.ties):
            model.require("radial", total(self.opened.items) == total(self.tie_on.items))
            self._connect(model)

    def _connect(self, model: Model) -> None:
        """Send a token to each zone on a loop. With as many lines opened as closed, reaching all means a tree."""
        branches = self.graph.branches
        looped = [index for index, branch in enumerate(branches) if branch.ties or branch.is_tie]
        tokens = model.variables("tokens", len(looped), -len(looped), len(looped))
        arriving: dict[int, list[Expr]] = defaultdict(list)
        for index, flow in zip(looped, tokens.items, strict=True):
            arriving[branches[index].head].append(flow)
            arriving[branches[index].tail].append(-flow)
            model.require("connected", flow <= len(looped) * self.closed[index])
            model.require("connected", -flow <= len(looped) * self.closed[index])
        for branch in branches:
            if branch.ties:
                model.require("connected", total(arriving[branch.head]) == 1)

    def lines_on(self, solution: np.ndarray) -> np.ndarray:
        system = self.system
        on = system.closed_today.copy()
        on[system.ties] = solution[self.tie_on.columns] > 0.5
        for index, opened in zip(self.openable, solution[self.opened.columns], strict=True):
            if opened > 0.5:
                lines = self.graph.branches[index].lines
                on[min(lines, key=lambda line: (system.may_be_on[line], system.must_be_on[line]))] = False
        return on

    def flags(self, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns of all line decisions, and their values when these lines are on."""
        opened = [not on[self.graph.branches[index].lines].all() for index in self.openable]
        columns = np.concatenate([self.tie_on.columns, self.opened.columns])
        return columns, np.concatenate([on[self.system.ties], opened]).astype(float)
