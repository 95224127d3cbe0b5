"""Loss cuts that are lifted by what the integer decisions imply about a flow.

The outer approximation at f0 misses exactly c (f − f0)². Where f is known to lie a beyond f0, give or take a slack,
that is at least c (a² − 2 a slack), and this term times the indicator is added. It is negative for a slack above a / 2,
and at most 0 where the indicator is not 1. Liftings of both signs may be added together, since f cannot lie on both
sides of f0.
"""

from dataclasses import dataclass

import numpy as np

from optimizer.model.algebra import Expr
from optimizer.solve.highs import Affine, Program
from optimizer.solve.outer_approximation import LossCuts


@dataclass(frozen=True)
class Lifting:
    """Where `indicator` is 1, a flow is beyond `threshold` (above for sign +1, below for −1), give or take `slack` ≥ 0.

    `indicator` is at most 0 in every other integral solution.
    """

    sign: int
    threshold: float
    indicator: Expr
    slack: Expr = 0.0


class LiftedLossCuts(LossCuts):
    """`liftings` may grow. Each comes with the place of its square in the model."""

    def __init__(self, program: Program, liftings: list[tuple[int, Lifting]]) -> None:
        super().__init__(program)
        self.liftings = liftings
        self.indicator = self.slack = program.compile([])
        self.owner, self.sign, self.threshold = np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)

    def sync(self) -> np.ndarray:
        if new := self.liftings[len(self.owner) :]:
            self.indicator = self.indicator.stacked(self.program.compile(each.indicator for _, each in new))
            self.slack = self.slack.stacked(self.program.compile(each.slack for _, each in new))
            self.owner = np.append(self.owner, [number for number, _ in new])
            self.sign = np.append(self.sign, [each.sign for _, each in new])
            self.threshold = np.append(self.threshold, [each.threshold for _, each in new])
        return super().sync()

    def separate(self, tolerance: float, solution: np.ndarray) -> int:
        if not len(self.owner):
            return super().separate(tolerance, solution)
        at, squared, used = self._deepest(self.flow.at(solution), solution)
        if len(numbers := self.understated(squared, tolerance, solution)):
            self.program.add_cuts(self._lifted(numbers, at[numbers], used[:, numbers]))
        return len(numbers)

    def _lifted(self, numbers: np.ndarray, at: np.ndarray, used: np.ndarray) -> Affine:
        cuts = self.cuts(numbers, at)
        for chosen in used:
            lifting = np.maximum(chosen, 0)
            beyond = np.where(chosen < 0, 0, self.sign[lifting] * (self.threshold[lifting] - at))
            scale = self.coefficient[numbers] * beyond
            cuts = cuts + self.indicator.rows(lifting, -scale * beyond) + self.slack.rows(lifting, 2 * scale)
        return cuts

    def _deepest(self, flow: np.ndarray, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each square, where the cut is deepest, its value, and the lifting of each sign that it uses, or −1."""
        owner, sign, threshold, count = self.owner, self.sign, self.threshold, len(flow)
        indicator, slack = self.indicator.at(solution), self.slack.at(solution)
        # The best point for one lifting is where the rest of the flow, weighing 1 − indicator, would have to lie.
        alone = (flow[owner] - indicator * threshold + sign * slack) / np.maximum(1 - indicator, 1e-3)
        alone = np.where(indicator > 1e-6, np.clip(alone, -self.flow_scale[owner], self.flow_scale[owner]), flow[owner])
        lowest, highest = flow.copy(), flow.copy()
        np.minimum.at(lowest, owner, alone)
        np.maximum.at(highest, owner, alone)
        shares = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 1.0])
        points = np.column_stack([flow, *(flow[:, None] + (end - flow)[:, None] * shares for end in (lowest, highest))])
        beyond = np.maximum(sign[:, None] * (threshold[:, None] - points[owner]), 0)
        gains = beyond * (beyond * indicator[:, None] - 2 * slack[:, None])
        best_gains = np.zeros((2, count, points.shape[1]))
        side = (sign > 0).astype(int)
        np.maximum.at(best_gains, (side, owner), gains)
        values = points * (2 * flow[:, None] - points) + best_gains.sum(axis=0)
        best = (values - 1e-9 * (points - flow[:, None]) ** 2).argmax(axis=1)

        gain = gains[np.arange(len(owner)), best[owner]]
        used = np.flatnonzero((gain > 0) & (gain == best_gains[side, owner, best[owner]]))
        liftings = np.full((2, count), -1)
        liftings[side[used], owner[used]] = used
        return points[np.arange(count), best], values[np.arange(count), best], liftings
