"""A radial feeder seen from the PCC. A line is indexed by the bus that it feeds."""

import numpy as np


class RootedTree:
    def __init__(self, ends: np.ndarray, closed: np.ndarray, root: int, size: int) -> None:
        neighbours: list[list[tuple[int, int]]] = [[] for _ in range(size)]
        for line, (one, other) in zip(np.flatnonzero(closed).tolist(), ends[closed].tolist(), strict=True):
            neighbours[one].append((other, line))
            neighbours[other].append((one, line))
        parent, feeder = [-1] * size, [-1] * size
        order, stack = [], [root]
        while stack:
            bus = stack.pop()
            order.append(bus)
            for other, line in neighbours[bus]:
                if other != root and parent[other] < 0:
                    parent[other], feeder[other] = bus, line
                    stack.append(other)
        if len(order) != size or np.count_nonzero(closed) != size - 1:
            raise ValueError("The closed lines do not form a tree.")
        count = [1] * size
        for bus in reversed(order[1:]):
            count[parent[bus]] += count[bus]

        self.root = root
        self.closed = closed
        self.parent = np.array(parent)
        self.line = np.array(feeder)
        # In depth-first order, the buses at and below a bus are the positions first ≤ i < last.
        self.order = np.array(order)
        self.first = np.argsort(self.order)
        self.last = self.first + np.array(count)

    def within(self, ends: np.ndarray, inside: np.ndarray, root: int) -> "RootedTree":
        """A connected part, with its buses numbered anew in their order. Lines keep their numbers."""
        if inside.all():
            return self
        number = np.cumsum(inside) - 1
        closed = self.closed & inside[ends].all(axis=1)
        return RootedTree(number[ends], closed, int(number[root]), int(inside.sum()))

    def of_lines(self, values: np.ndarray, at_root: float = 0.0) -> np.ndarray:
        """A value for each line becomes one for the bus that it feeds."""
        return np.append(values, at_root)[self.line]

    def below(self, values: np.ndarray) -> np.ndarray:
        """For each bus, the sum of `values` over it and all buses below it."""
        running = np.zeros((len(values) + 1, *values.shape[1:]))
        np.cumsum(values[self.order], axis=0, out=running[1:])
        return running[self.last] - running[self.first]

    def along(self, values: np.ndarray) -> np.ndarray:
        """For each bus, the sum of `values` over it and all buses above it."""
        steps = np.zeros((len(values) + 1, *values.shape[1:]))
        steps[self.first] = values
        np.subtract.at(steps, self.last, values)
        return np.cumsum(steps, axis=0)[self.first]

    def highest_along(self, values: np.ndarray) -> np.ndarray:
        """For each bus, the highest of `values` over it and all buses above it."""
        highest, parents = values.tolist(), self.parent.tolist()
        for bus in self.order[1:].tolist():
            highest[bus] = max(highest[bus], highest[parents[bus]])
        return np.array(highest)

    def subtree(self, top: int) -> np.ndarray:
        """The buses at and below `top`, in depth-first order."""
        return self.order[self.first[top] : self.last[top]]

    def in_subtree(self, top: int, buses: np.ndarray) -> np.ndarray:
        """Which of `buses` lie at or below `top`."""
        positions = self.first[buses]
        return (self.first[top] <= positions) & (positions < self.last[top])

    def feeds(self, bus: int) -> np.ndarray:
        """Which buses lie on the path from the PCC to `bus`."""
        return (self.first <= self.first[bus]) & (self.first[bus] < self.last)

    def loop(self, one: int, other: int) -> np.ndarray:
        """Which buses' lines lie on the loop that a tie between two buses would close."""
        return self.feeds(one) != self.feeds(other)
