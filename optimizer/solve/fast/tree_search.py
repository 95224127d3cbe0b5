"""Best-first branch and cut on the master."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from optimizer.solve.fast.branching import TECHNOLOGY_KINDS, Branching, Restriction
from optimizer.solve.fast.master import Master
from optimizer.solve.incumbent import Incumbent

# The search has stalled when the nodes since the last review close less than this share of what the bound still lacked.
REVIEW_NODES, LEAST_PROGRESS = 60, 0.15


@dataclass(order=True)
class Node:
    bound: float
    number: int
    restrictions: tuple[Restriction, ...] = field(compare=False, default=())
    step: tuple[int, bool, float] | None = field(compare=False, default=None)  # what `Branching.learn` needs


class TreeSearch:
    def __init__(self, incumbent: Incumbent, master: Master) -> None:
        self.incumbent, self.master, self.branching = incumbent, master, Branching(master)
        self._numbers = itertools.count(0, -1)  # among equals, the newest node first
        self._open = [Node(-np.inf, next(self._numbers))]
        self.closed_bound = np.inf  # the least bound of all that has left the search
        self.solved = 0
        self._next_review, self._lacked = REVIEW_NODES // 3, np.inf

    def has_stalled(self) -> bool:
        """Reviews come after so many nodes rather than seconds, so that a busy machine finds the same design."""
        if self.solved < self._next_review:
            return False
        lacked, self._lacked = self._lacked, self.incumbent.cutoff - self._open[0].bound
        self._next_review = max(self.solved + REVIEW_NODES, 3 * self.solved // 2)
        return self._lacked >= (1 - LEAST_PROGRESS) * lacked

    def best_node(self) -> Node | None:
        """The open node with the least bound, solved in the master. It stays open until it is `split`.

        None when the search is over.
        """
        master, incumbent = self.master, self.incumbent
        while True:
            incumbent.monitor.raise_bound(min([self.closed_bound, *(node.bound for node in self._open[:1])]))
            if not self._open or incumbent.proven:
                return None
            node = heapq.heappop(self._open)
            bound, alive = node.bound, node.bound < incumbent.cutoff
            if alive:
                self.solved += 1
                self.branching.apply(node.restrictions)
                alive = master.relax(incumbent.cutoff, thorough=self.on_totals(node) and len(node.restrictions) <= 3)
                bound = max(bound, master.program.objective)
                if node.step:
                    self.branching.learn(*node.step, bound - node.bound)
            if not alive:
                self.closed_bound = min(self.closed_bound, bound)
                continue
            current = Node(bound, next(self._numbers), node.restrictions)
            heapq.heappush(self._open, current)
            incumbent.monitor.raise_bound(min(self.closed_bound, self._open[0].bound))
            # A node that has risen far may be pruned before its turn comes again.
            if self._open[0].bound >= bound - 0.2 * master.absolute_gap:
                return None if incumbent.proven else current

    def on_totals(self, node: Node) -> bool:
        return all(self.branching.kind[restriction.position] in TECHNOLOGY_KINDS for restriction in node.restrictions)

    def split(self, node: Node, position: int, value: float) -> None:
        self._open.remove(node)
        heapq.heapify(self._open)
        restrictions = Restriction(position, 0, math.floor(value)), Restriction(position, math.ceil(value), np.inf)
        for upwards, restriction in enumerate(restrictions):
            step = position, bool(upwards), abs(value - math.floor(value) - upwards)
            heapq.heappush(self._open, Node(node.bound, next(self._numbers), (*node.restrictions, restriction), step))
