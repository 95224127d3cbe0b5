"""LinDistFlow (18–22): the laws of one line, and their solution on a given tree.

The laws hold for numbers and for a model's expressions alike. Voltages are in squared per-unit.
"""

from dataclasses import dataclass

import numpy as np

from optimizer.model.algebra import Expr, polygon_radius
from optimizer.model.areas import Area
from optimizer.model.system import System
from optimizer.model.tree import RootedTree

VOLTAGE_SCALE = 1000  # a model's voltages are in thousandths, to keep its coefficients near 1


def voltage_drop(r: Expr, x: Expr, kw: Expr, kvar: Expr) -> Expr:
    return 2 * r * kw + 2 * x * kvar


def tap_limits(tap_range: float) -> tuple[float, float]:
    """The least and most by which a regulator multiplies the voltage at its `to_bus`."""
    return (1 - tap_range) ** 2, (1 + tap_range) ** 2


@dataclass
class Voltages:
    root: np.ndarray
    ratios: np.ndarray  # [regulator of the area, hour]
    excess: np.ndarray  # by how much the best choice of those two still misses the limits, for each hour


class LinDistFlow:
    """Tables are [bus of the area, hour], and a flow is that of the line feeding the bus."""

    def __init__(self, system: System, tree: RootedTree, area: Area | None = None) -> None:
        self.system, self.area = system, area or system.feeder
        self.buses = np.flatnonzero(self.area.inside)
        self.tree = tree = tree.within(system.ends, self.area.inside, self.area.root)
        self.r, self.x = tree.of_lines(system.r), tree.of_lines(system.x)
        self.rating_kva = tree.of_lines(system.rating_kva, np.inf)
        self.regulated = tree.order[tree.of_lines(system.tap_range)[tree.order] > 0].tolist()
        self.regulators = [line for line in system.regulators if self.area.inside[system.ends[line]].all()]
        # The buses that follow one voltage: the root's, or a regulator's.
        self.tap_zone = np.zeros(len(self.buses), dtype=int)
        for number, bus in enumerate(self.regulated, start=1):
            self.tap_zone[tree.subtree(bus)] = number

    def passive_flows(self) -> tuple[np.ndarray, np.ndarray]:
        """The kW and kvar with no resource running."""
        return self.tree.below(self.area.own_kw), self.tree.below(self.area.own_kvar)

    def losses(self, kw: np.ndarray, kvar: np.ndarray) -> np.ndarray:
        return self.r @ (kw**2 + kvar**2)

    def loading(self, kw: np.ndarray, kvar: np.ndarray) -> np.ndarray:
        """As a share of the rating polygon. Far below it, the circle will do."""
        loading = np.hypot(kw, kvar) / self.rating_kva[:, None]
        near = loading > 0.5
        radius_kva = polygon_radius(kw[near], kvar[near], self.system.case.solver.polygon_sides)[0]
        loading[near] = radius_kva / self.rating_kva[near.nonzero()[0]]
        return loading

    def drops(self, kw: np.ndarray, kvar: np.ndarray) -> np.ndarray:
        """The fall in voltage from the root, were no regulator to act."""
        return self.tree.along(voltage_drop(self.r[:, None], self.x[:, None], kw, kvar))

    def faces_down(self, regulated_bus: int) -> bool:
        return bool(self.system.ends[self.tree.line[regulated_bus], 1] == self.buses[regulated_bus])

    def voltages(self, drops: np.ndarray, islanded: bool) -> Voltages:
        """Set the root's voltage and the taps so that each tap zone sits as near the middle of the limits as it can."""
        system, tree = self.system, self.tree
        lowest, highest = system.voltage_limits
        # A bus's voltage is its zone's `level` less its drop. First, the levels that each zone and those below allow.
        zones = [drops[self.tap_zone == number] for number in range(len(self.regulated) + 1)]
        low, high = [lowest + zone.max(axis=0) for zone in zones], [highest + zone.min(axis=0) for zone in zones]
        middle = [(one + other) / 2 for one, other in zip(low, high, strict=True)]
        steps = []
        for number, bus in reversed(list(enumerate(self.regulated, start=1))):
            least, most = tap_limits(system.tap_range[tree.line[bus]])
            if not self.faces_down(bus):
                least, most = 1 / most, 1 / least
            drop = drops[bus if self.faces_down(bus) else tree.parent[bus]]
            above = self.tap_zone[tree.parent[bus]]
            low[above] = np.maximum(low[above], (low[number] - drop) / most + drop)
            high[above] = np.minimum(high[above], (high[number] - drop) / least + drop)
            steps.append((number, bus, above, drop, least, most))
        root_low, root_high = system.root_voltage_limits(islanded)
        low[0], high[0] = np.maximum(low[0], root_low), np.minimum(high[0], root_high)
        excess = np.max([one - other for one, other in zip(low, high, strict=True)], axis=0)

        level = {0: np.clip(np.clip(middle[0], low[0], high[0]), root_low, root_high)}
        ratios = np.ones((len(self.regulators), drops.shape[1]))
        for number, bus, above, drop, least, most in reversed(steps):
            incoming = np.maximum(level[above] - drop, 1e-6)
            gain = np.clip((np.clip(middle[number], low[number], high[number]) - drop) / incoming, least, most)
            level[number] = gain * incoming + drop
            ratios[self.regulators.index(tree.line[bus])] = np.sqrt(gain if self.faces_down(bus) else 1 / gain)
        return Voltages(level[0], ratios, excess)

    def stress(self, kw: np.ndarray, kvar: np.ndarray, islanded: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each hour, the share by which the worst rating, and the voltage band, are exceeded. Negative if not."""
        lowest, highest = self.system.voltage_limits
        voltage = self.voltages(self.drops(kw, kvar), islanded).excess / max(highest - lowest, 1e-6)
        return self.loading(kw, kvar).max(axis=0) - 1, voltage
