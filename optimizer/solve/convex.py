"""A linear program that learns its model's polygon sides and loss tangents as it needs them."""

import numpy as np

from optimizer.model.algebra import Model
from optimizer.solve.highs import DISPOSABLE, KEPT, Affine, Program
from optimizer.solve.monitor import Monitor

RATING_TOLERANCE_KVA = 1e-5
LOSS_TOLERANCE_KW = 1e-6


class Circles:
    """Each cut is a side of the model's own polygon, so with only some of them the program is a relaxation."""

    def __init__(self, program: Program, sides: int) -> None:
        self.program, self.step = program, 2 * np.pi / sides
        self.p = self.q = self.radius = program.compile([])
        self.quadrant = np.zeros(0, dtype=bool)

    def sync(self, every_side: bool) -> None:
        """A unit's circle starts with the side next to the P axis, which alone ties its output to its rating."""
        new = self.program.model.circles[len(self.quadrant) :]
        if not new:
            return
        numbers = np.arange(len(new)) + len(self.quadrant)
        self.p = self.p.stacked(self.program.compile(circle.p for circle in new))
        self.q = self.q.stacked(self.program.compile(circle.q for circle in new))
        self.radius = self.radius.stacked(self.program.compile(circle.radius for circle in new))
        self.quadrant = np.append(self.quadrant, [circle.quadrant for circle in new])
        sides = round(2 * np.pi / self.step)
        decided = self.quadrant[numbers] & (np.diff(self.radius.matrix.indptr)[numbers] > 0)
        for side in range(sides if every_side else 1):
            chosen = numbers[~self.quadrant[numbers] | (side < sides // 4)] if every_side else numbers[decided]
            self._add(chosen, np.full(len(chosen), side), KEPT)

    def _add(self, numbers: np.ndarray, sides: np.ndarray, tag: int) -> None:
        if len(numbers):
            angle, apothem = (sides + 0.5) * self.step, np.cos(self.step / 2)
            room = self.radius.rows(numbers, np.ones(len(numbers)))
            used = self.p.rows(numbers, -np.cos(angle) / apothem) + self.q.rows(numbers, -np.sin(angle) / apothem)
            self.program.add_cuts(room + used, tag)

    def separate(self, tolerance_kva: float) -> int:
        solution = self.program.solution
        p, q = self.p.at(solution), self.q.at(solution)
        sides = np.floor(np.arctan2(q, p) / self.step)
        angle = (sides + 0.5) * self.step
        excess = (p * np.cos(angle) + q * np.sin(angle)) / np.cos(self.step / 2) - self.radius.at(solution)
        broken = np.flatnonzero(excess > tolerance_kva)
        self._add(broken, sides[broken], DISPOSABLE)
        return len(broken)


class Squares:
    """A tangent at f0 is loss ≥ c (2 f0 f − f0²). Where f is known to lie a beyond f0, c (a² − 2 a spill) is added.

    The tangent misses exactly c (f − f0)². Where the lift holds, that is at least c (a − spill)² if spill < a, and so
    at least the term added, which is negative for a larger spill. Elsewhere the term is at most 0. Lifts of both signs
    may be added together, since f cannot lie on both sides of f0.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.loss = self.flow = self.holds = self.spill = program.compile([])
        self.coefficient, self.worth, self.reach = np.zeros(0), np.zeros(0), np.zeros(0)
        self.owner, self.sign, self.anchor = np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)

    def sync(self) -> np.ndarray:
        first = len(self.worth)
        new = self.program.model.squares[first:]
        if new:
            compile_ = self.program.compile
            self.loss = self.loss.stacked(compile_(square.loss for square in new))
            self.flow = self.flow.stacked(compile_(square.flow for square in new))
            self.coefficient = np.append(self.coefficient, [square.coefficient for square in new])
            self.worth = np.append(self.worth, [square.worth for square in new])
            self.reach = np.append(self.reach, [square.reach for square in new])
            lifts = [(number, lift) for number, square in enumerate(new, start=first) for lift in square.lifts]
            self.holds = self.holds.stacked(compile_(lift.holds for _, lift in lifts))
            self.spill = self.spill.stacked(compile_(lift.spill for _, lift in lifts))
            self.owner = np.append(self.owner, np.array([number for number, _ in lifts], dtype=int))
            self.sign = np.append(self.sign, [lift.sign for _, lift in lifts])
            self.anchor = np.append(self.anchor, [lift.anchor for _, lift in lifts])
        return np.arange(first, len(self.worth))

    def tangents(self, numbers: np.ndarray, at: np.ndarray) -> Affine:
        coefficient = self.coefficient[numbers]
        cuts = self.loss.rows(numbers, np.ones(len(numbers))) + self.flow.rows(numbers, -2 * coefficient * at)
        cuts.constant += coefficient * at**2
        return cuts

    def separate(self, tolerance: float, solution: np.ndarray) -> int:
        """Add tangents unless all the loss that is missed costs less than `tolerance` a year."""
        flow = self.flow.at(solution)
        at, value, lifts = (flow, flow**2, []) if not len(self.owner) else self._best_lifted(flow, solution)
        missed_kw = self.coefficient * value - self.loss.at(solution)
        missed = np.where(missed_kw > LOSS_TOLERANCE_KW, missed_kw * self.worth, 0)
        if missed.sum() <= tolerance:
            return 0
        order = np.argsort(missed, kind="stable")
        numbers = np.sort(order[np.cumsum(missed[order]) > max(tolerance / 3, 0.02 * missed.sum())])
        cuts = self.tangents(numbers, at[numbers])
        for chosen in lifts:
            lift = np.maximum(chosen[numbers], 0)
            beyond = np.where(chosen[numbers] < 0, 0, self.sign[lift] * (self.anchor[lift] - at[numbers]))
            scale = self.coefficient[numbers] * beyond
            cuts = cuts + self.holds.rows(lift, -scale * beyond) + self.spill.rows(lift, 2 * scale)
        self.program.add_cuts(cuts)
        return len(numbers)

    def _best_lifted(self, flow: np.ndarray, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
        """For each square, the best point of tangency, its value, and the lift of each sign that it uses, or −1."""
        owner, sign, anchor, count = self.owner, self.sign, self.anchor, len(flow)
        holds, spill = self.holds.at(solution), self.spill.at(solution)
        # The best point for a lift alone is where the rest of the flow, weighing 1 − holds, would have to lie.
        alone = (flow[owner] - holds * anchor + sign * spill) / np.maximum(1 - holds, 1e-3)
        alone = np.where(holds > 1e-6, np.clip(alone, -self.reach[owner], self.reach[owner]), flow[owner])
        lowest, highest = flow.copy(), flow.copy()
        np.minimum.at(lowest, owner, alone)
        np.maximum.at(highest, owner, alone)
        shares = np.array([0.03, 0.1, 0.25, 0.5, 0.75, 1.0])
        points = np.column_stack([flow, *(flow[:, None] + (end - flow)[:, None] * shares for end in (lowest, highest))])
        beyond = np.maximum(sign[:, None] * (anchor[:, None] - points[owner]), 0)
        gains = beyond * (beyond * holds[:, None] - 2 * spill[:, None])
        best_gains = np.zeros((2, count, points.shape[1]))
        side = (sign > 0).astype(int)
        np.maximum.at(best_gains, (side, owner), gains)
        values = points * (2 * flow[:, None] - points) + best_gains.sum(axis=0)
        best = (values - 1e-9 * (points - flow[:, None]) ** 2).argmax(axis=1)

        gain = gains[np.arange(len(owner)), best[owner]]
        used = np.flatnonzero((gain > 0) & (gain == best_gains[side, owner, best[owner]]))
        lifts = np.full((2, count), -1)
        lifts[side[used], owner[used]] = used
        return points[np.arange(count), best], values[np.arange(count), best], list(lifts)


class ConvexProgram(Program):
    """With `every_side`, polygons are whole from the start. `tangent_shares` of each square's reach are there too."""

    def __init__(
        self,
        model: Model,
        monitor: Monitor,
        polygon_sides: int,
        *,
        every_side: bool = False,
        tangent_shares: tuple[float, ...] = (),
    ) -> None:
        super().__init__(model, monitor)
        self.circles, self.squares = Circles(self, polygon_sides), Squares(self)
        self.every_side, self.tangent_shares = every_side, tangent_shares

    def sync(self) -> None:
        super().sync()
        self.circles.sync(self.every_side)
        new = self.squares.sync()
        for share in self.tangent_shares if len(new) else ():
            self.add_cuts(self.squares.tangents(new, share * self.squares.reach[new]), KEPT)

    def refine(self, loss_tolerance: float, rating_tolerance_kva: float = RATING_TOLERANCE_KVA) -> int:
        """Cut off the last solution where it breaks a rating or understates losses. Returns the number of cuts."""
        return self.circles.separate(rating_tolerance_kva) + self.squares.separate(loss_tolerance, self.solution)
