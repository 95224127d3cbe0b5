"""LinDistFlow on one given tree, in numbers. Arrays are [bus, hour]; a flow is that of the line feeding the bus."""

from dataclasses import dataclass

import numpy as np

from optimizer.model.system import System
from optimizer.model.tree import Tree


@dataclass
class Voltages:
    pcc: np.ndarray  # squared per-unit
    ratios: np.ndarray  # [regulator of the case, hour]
    excess: np.ndarray  # by how much the best choice of those two still misses the limits, for each hour


class PowerFlow:
    def __init__(self, system: System, tree: Tree) -> None:
        self.system, self.tree = system, tree
        self.r, self.x = tree.of_lines(system.r), tree.of_lines(system.x)
        self.rating_kva = tree.of_lines(system.rating_kva, np.inf)
        tap_range = tree.of_lines(system.tap_range)
        self.regulated = [bus for bus in tree.order.tolist() if tap_range[bus]]
        # An area is the buses that follow one voltage: the PCC's, or a regulator's.
        self.area = np.zeros(system.size, dtype=int)
        for number, bus in enumerate(self.regulated, start=1):
            self.area[tree.order[tree.first[bus] : tree.last[bus]]] = number

    def losses(self, kw: np.ndarray, kvar: np.ndarray) -> np.ndarray:
        return self.r @ (kw**2 + kvar**2)

    def loading(self, kw: np.ndarray, kvar: np.ndarray) -> np.ndarray:
        """As a share of the rating polygon."""
        step = 2 * np.pi / self.system.case.solver.polygon_sides
        loading = np.hypot(kw, kvar) / self.rating_kva[:, None]
        near = loading > 0.5
        loading[near] *= np.cos(np.arctan2(kvar[near], kw[near]) % step - step / 2) / np.cos(step / 2)
        return loading

    def drops(self, kw: np.ndarray, kvar: np.ndarray) -> np.ndarray:
        """The fall in squared voltage from the PCC, were no regulator to act."""
        return self.tree.along(2 * (self.r[:, None] * kw + self.x[:, None] * kvar))

    def faces_down(self, regulated_bus: int) -> bool:
        return bool(self.system.ends[self.tree.line[regulated_bus], 1] == regulated_bus)

    def voltages(self, drops: np.ndarray, islanded: bool) -> Voltages:
        """Set the PCC voltage and the taps so that each area sits as near the middle of the limits as it can."""
        system, tree = self.system, self.tree
        lowest, highest = system.voltage_limits
        # A bus's voltage is its area's `level` less its drop. First, the levels that each area and those below allow.
        areas = [drops[self.area == number] for number in range(len(self.regulated) + 1)]
        low, high = [lowest + area.max(axis=0) for area in areas], [highest + area.min(axis=0) for area in areas]
        middle = [(one + other) / 2 for one, other in zip(low, high, strict=True)]
        steps = []
        for number, bus in reversed(list(enumerate(self.regulated, start=1))):
            tap = system.tap_range[tree.line[bus]]
            least, most = (1 - tap) ** 2, (1 + tap) ** 2
            if not self.faces_down(bus):
                least, most = 1 / most, 1 / least
            drop = drops[bus if self.faces_down(bus) else tree.parent[bus]]
            above = self.area[tree.parent[bus]]
            low[above] = np.maximum(low[above], (low[number] - drop) / most + drop)
            high[above] = np.minimum(high[above], (high[number] - drop) / least + drop)
            steps.append((number, bus, above, drop, least, most))
        pcc_low, pcc_high = system.pcc_voltage_limits(islanded)
        low[0], high[0] = np.maximum(low[0], pcc_low), np.minimum(high[0], pcc_high)
        excess = np.max([one - other for one, other in zip(low, high, strict=True)], axis=0)

        level = {0: np.clip(np.clip(middle[0], low[0], high[0]), pcc_low, pcc_high)}
        ratios = np.ones((len(system.regulators), drops.shape[1]))
        for number, bus, above, drop, least, most in reversed(steps):
            incoming = np.maximum(level[above] - drop, 1e-6)
            gain = np.clip((np.clip(middle[number], low[number], high[number]) - drop) / incoming, least, most)
            level[number] = gain * incoming + drop
            ratios[system.regulators.index(tree.line[bus])] = np.sqrt(gain if self.faces_down(bus) else 1 / gain)
        return Voltages(level[0], ratios, excess)

    def stress(self, kw: np.ndarray, kvar: np.ndarray, islanded: bool) -> tuple[np.ndarray, np.ndarray]:
        """For each hour, the share by which the worst rating, and the voltage band, are exceeded. Negative if not."""
        lowest, highest = self.system.voltage_limits
        voltage = self.voltages(self.drops(kw, kvar), islanded).excess / max(highest - lowest, 1e-6)
        return self.loading(kw, kvar).max(axis=0) - 1, voltage
