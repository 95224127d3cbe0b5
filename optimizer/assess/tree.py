"""Closed lines as a tree, numbered so that sums over it are a few array operations."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from optimizer.case import Case
from optimizer.case.feeder import Line
from optimizer.case.fuses import protected_lines
from optimizer.result import Design

if TYPE_CHECKING:
    from scipy import sparse


class NotRadialError(ValueError):
    """The closed lines have a loop, or leave a bus without supply."""


class Tree:
    """Buses in depth-first order from the root, which is node 0.

    The buses at and below node `n` are `n:end[n]`, and `lines[n - 1]` feeds node `n`.
    """

    def __init__(self, root: str, buses: Collection[str], lines: Iterable[Line]) -> None:
        """Of `lines`, only those with both ends among `buses` count."""
        inside = set(buses)
        neighbours: dict[str, list[tuple[str, Line]]] = defaultdict(list)
        for line in lines:
            if line.from_bus in inside and line.to_bus in inside:
                neighbours[line.from_bus].append((line.to_bus, line))
                neighbours[line.to_bus].append((line.from_bus, line))

        self.node: dict[str, int] = {}
        self.lines: list[Line] = []
        parents: list[int] = []
        waiting: list[tuple[str, int, Line | None]] = [(root, 0, None)]
        while waiting:
            bus, parent, feed = waiting.pop()
            if feed is not None:
                if bus in self.node:
                    raise NotRadialError(f"line {feed.line} closes a loop")
                self.lines.append(feed)
            self.node[bus] = len(parents)
            parents.append(parent)
            waiting += [(other, self.node[bus], line) for other, line in neighbours[bus] if line is not feed]
        if unsupplied := [bus for bus in buses if bus not in self.node]:
            raise NotRadialError(f"no closed line reaches bus {unsupplied[0]}")

        self.buses = list(self.node)
        self.size = len(parents)
        self.parent = np.array(parents)
        self.end = np.arange(1, self.size + 1)
        for node in range(self.size - 1, 0, -1):
            self.end[parents[node]] = max(self.end[parents[node]], self.end[node])

    @classmethod
    def of(cls, case: Case, design: Design) -> "Tree":
        """The whole feeder, from the PCC. Under the protection fault model it keeps today's lines."""
        design = Design() if case.faults.model == "protection" else design
        added, opened = {*design.lines_built, *design.lines_closed}, set(design.lines_opened)
        lines = (x for x in protected_lines(case) if x.status == "existing" or x.line in added)
        return cls(case.network.pcc, [bus.bus for bus in case.buses], (x for x in lines if x.line not in opened))

    @cached_property
    def _leaving(self) -> "sparse.csr_array":
        return incidence(self.end, self.size + 1)[: self.size]

    def nodes(self, buses: Iterable[str]) -> np.ndarray:
        return np.array([self.node[bus] for bus in buses], dtype=int)

    def sum_below(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of `values[node, ...]` at and below it."""
        running = np.cumsum(values, axis=0)
        return running[self.end - 1] - running + values

    def sum_above(self, values: np.ndarray) -> np.ndarray:
        """For each node, the sum of `values[node, ...]` on its path from the root, its own included."""
        return np.cumsum(values - self._leaving @ values, axis=0)

    def points_down(self, node: int) -> bool:
        """Whether the line that feeds `node` has its `from_bus` upstream."""
        return self.lines[node - 1].to_bus == self.buses[node]


def incidence(rows: np.ndarray, size: int) -> "sparse.csr_array":
    """The matrix that adds item `i` of a table into row `rows[i]`."""
    from scipy import sparse  # slow to load, and not needed by a server that only shows stored checks

    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(size, len(rows)))
