"""Which lines are in service. The closed ones form one tree from the PCC."""

from collections import defaultdict

import numpy as np

from optimizer.model.algebra import Expr, Model, total
from optimizer.model.graph import Graph
from optimizer.model.system import System


class Topology:
    def __init__(self, model: Model, system: System, graph: Graph) -> None:
        self.system, self.graph = system, graph
        branches = graph.branches
        self.names = [system.case.branches[branch.lines[0]].line for branch in branches]
        ties, required = [system.case.branches[tie].line for tie in system.ties], system.line_required[system.ties]
        self.tie_in_service = model.variables("tie_in_service", ties, required, 1, integer=True)  # (4)
        tie_in_service = dict(zip(system.ties.tolist(), self.tie_in_service.items, strict=True))

        self.openable = [row for row, x in enumerate(branches) if x.ties and not system.line_required[x.lines].all()]
        forced = [int(np.count_nonzero(~system.line_allowed[branch.lines])) for branch in branches]
        least = [min(forced[index], 1) for index in self.openable]
        self.opened = model.variables("opened", [self.names[x] for x in self.openable], least, 1, integer=True)
        self.closed: list[Expr] = [tie_in_service[branch.lines[0]] if branch.is_tie else 1 for branch in branches]
        for index, opened in zip(self.openable, self.opened.items, strict=True):
            self.closed[index] = 1 - opened
            # Otherwise the buses below it would have no supply.
            ties_closed = total(self.closed[tie] for tie in branches[index].ties)
            model.require("connected", opened <= ties_closed, self.names[index])
        # Opening a line that no tie can get around, or two in series, would cut buses off.
        on_loops = sum(least)
        model.require("connected", int(np.count_nonzero(system.closed_today & ~system.line_allowed)) == on_loops)
        if system.reconfigures and len(system.ties):
            opened_duty = system.line_duty[[self._line_to_open(index) for index in self.openable]]
            for duty in np.unique([*opened_duty, *system.line_duty[system.ties]]):
                closing = self.tie_in_service[system.line_duty[system.ties] == duty]
                model.require("radial", total(self.opened[opened_duty == duty]) == total(closing))
            self._connect(model)

    def _line_to_open(self, branch: int) -> int:
        system = self.system
        return min(self.graph.branches[branch].lines, key=lambda x: (system.line_allowed[x], system.line_required[x]))

    def _connect(self, model: Model) -> None:
        """Send a token to each zone on a loop. With as many lines opened as closed, reaching all means a tree."""
        branches = self.graph.branches
        looped = [index for index, branch in enumerate(branches) if branch.ties or branch.is_tie]
        tokens = model.variables("tokens", [self.names[x] for x in looped], -len(looped), len(looped))
        arriving: dict[int, list[Expr]] = defaultdict(list)
        for index, flow in zip(looped, tokens.items, strict=True):
            arriving[branches[index].head].append(flow)
            arriving[branches[index].tail].append(-flow)
            model.require("connected", flow <= len(looped) * self.closed[index], self.names[index])
            model.require("connected", -flow <= len(looped) * self.closed[index], self.names[index])
        for branch in branches:
            if branch.ties:
                model.require("connected", total(arriving[branch.head]) == 1, self.system.bus_names[branch.fed_bus])

    def lines_in_service(self, solution: np.ndarray) -> np.ndarray:
        system = self.system
        in_service = system.closed_today.copy()
        in_service[system.ties] = solution[self.tie_in_service.columns] > 0.5
        for index, opened in zip(self.openable, solution[self.opened.columns], strict=True):
            if opened > 0.5:
                in_service[self._line_to_open(index)] = False
        return in_service

    def flags(self, in_service: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns of all line decisions, and their values with these lines in service."""
        opened = [not in_service[self.graph.branches[index].lines].all() for index in self.openable]
        columns = np.concatenate([self.tie_in_service.columns, self.opened.columns])
        return columns, np.concatenate([in_service[self.system.ties], opened]).astype(float)
