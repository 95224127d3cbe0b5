"""LinDistFlow, the linear power flow of a tree. Tables are [node, hour], and `v` is squared per-unit voltage."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from optimizer.assess.tree import Tree


@dataclass(frozen=True)
class LinearFlow:
    flow_kva: np.ndarray  # complex, down into each node; the root's leaves out the losses
    voltage_pu: np.ndarray
    loss_kw: np.ndarray  # [hour]


class LinearNetwork:
    """A regulator is a line followed by an ideal ratio at its `to_bus`, whichever way that points."""

    def __init__(self, tree: Tree, nominal_kv: float) -> None:
        self.tree = tree
        # Scaled so that r (P² + Q²) is kW lost, and 2 (r P + x Q) the fall in v.
        base = 1000 * nominal_kv**2
        self.resistance = np.array([0.0, *(line.r_ohm for line in tree.lines)]) / base
        self.reactance = np.array([0.0, *(line.x_ohm for line in tree.lines)]) / base
        self.rating_kva = np.array([np.inf, *(line.rating_kva or np.inf for line in tree.lines)])
        self.regulators = {node: line for node, line in enumerate(tree.lines, 1) if line.kind == "regulator"}

    def solve(self, net_kva: np.ndarray, root_pu: np.ndarray, ratios: dict[int, np.ndarray]) -> LinearFlow:
        """For each node's complex demand less supply, and the ratio of each of `regulators`."""
        flow_kva = self.tree.sum_below(net_kva)
        fall = self.fall(flow_kva)
        voltage_pu = self._voltage_pu(fall, root_pu**2, lambda node, v: self._below(node, v, fall, ratios[node]))
        return LinearFlow(flow_kva, voltage_pu, self.loss_kw(flow_kva))

    def loading(self, flow_kva: np.ndarray) -> np.ndarray:
        """Of the line that feeds each node; 0 where it has no rating."""
        return np.abs(flow_kva) / self.rating_kva[:, None]

    def loss_kw(self, flow_kva: np.ndarray) -> np.ndarray:
        return self.resistance @ (flow_kva.real**2 + flow_kva.imag**2)

    def fall(self, flow_kva: np.ndarray) -> np.ndarray:
        """The fall in v along the line that feeds each node."""
        return 2 * (self.resistance[:, None] * flow_kva.real + self.reactance[:, None] * flow_kva.imag)

    def regulated_voltage_pu(self, fall: np.ndarray, target_v: np.ndarray) -> np.ndarray:
        """With the root at its `target_v`, and each regulator's node as near to its own as the taps reach."""

        def nearest(node: int, v: np.ndarray) -> np.ndarray:
            ends = [self._below(node, v, fall, ratio) for ratio in self._tap_limits(node)]
            return np.clip(target_v[node], np.minimum(*ends), np.maximum(*ends))

        return self._voltage_pu(fall, target_v[0], nearest)

    def feasible_v(self, fall: np.ndarray, min_pu: float, max_pu: float) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and highest v at each node with which, given the right taps, all below it keeps the limits."""
        low, high = np.full(fall.shape, min_pu**2), np.full(fall.shape, max_pu**2)
        for node in range(self.tree.size - 1, 0, -1):
            ratios, parent = self._tap_limits(node), self.tree.parent[node]
            lows, highs = ([self._above(node, v[node], fall, ratio) for ratio in ratios] for v in (low, high))
            low[parent] = np.maximum(low[parent], np.minimum(*lows))
            high[parent] = np.minimum(high[parent], np.maximum(*highs))
        return low, high

    def _voltage_pu(
        self, fall: np.ndarray, root_v: np.ndarray, regulate: Callable[[int, np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """`regulate` gives the v at a regulator's node from that at its parent."""
        tree = self.tree
        v = root_v - tree.sum_above(fall)
        for node in self.regulators:  # from the root down; each shifts all that lies below it
            v[node : tree.end[node]] += regulate(node, v[tree.parent[node]]) - v[node]
        return np.sqrt(np.maximum(v, 0))

    def _tap_limits(self, node: int) -> tuple[float, float]:
        tap_range = self.regulators[node].tap_range if node in self.regulators else 0.0
        return 1 - tap_range, 1 + tap_range

    def _below(self, node: int, parent_v: np.ndarray, fall: np.ndarray, ratio: np.ndarray | float) -> np.ndarray:
        return (parent_v - fall[node]) * ratio**2 if self.tree.points_down(node) else parent_v / ratio**2 - fall[node]

    def _above(self, node: int, v: np.ndarray, fall: np.ndarray, ratio: float) -> np.ndarray:
        return v / ratio**2 + fall[node] if self.tree.points_down(node) else (v + fall[node]) * ratio**2
