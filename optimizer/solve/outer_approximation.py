"""A linear program that approximates its model's rating polygons and losses from outside, ever more closely."""

import numpy as np

from optimizer.model.algebra import Model, polygon_radius, polygon_side
from optimizer.solve.highs import DISPOSABLE, KEPT, Affine, Program
from optimizer.solve.monitor import Monitor

RATING_TOLERANCE_KVA = 1e-5
LOSS_TOLERANCE_KW = 1e-6


class PolygonCuts:
    """Each cut is a side of the model's own polygon, so with only some of them the program is a relaxation."""

    def __init__(self, program: Program, sides: int) -> None:
        self.program, self.sides = program, sides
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
        decided = self.quadrant[numbers] & (np.diff(self.radius.matrix.indptr)[numbers] > 0)
        for side in range(self.sides if every_side else 1):
            chosen = numbers[~self.quadrant[numbers] | (side < self.sides // 4)] if every_side else numbers[decided]
            self._add(chosen, np.full(len(chosen), side), KEPT)

    def _add(self, numbers: np.ndarray, sides: np.ndarray, tag: int) -> None:
        if len(numbers):
            a, b = polygon_side(sides, self.sides)
            room = self.radius.rows(numbers, np.ones(len(numbers)))
            used = self.p.rows(numbers, -a) + self.q.rows(numbers, -b)
            self.program.add_cuts(room + used, tag)

    def separate(self, tolerance_kva: float) -> int:
        solution = self.program.solution
        needed_kva, sides = polygon_radius(self.p.at(solution), self.q.at(solution), self.sides)
        broken = np.flatnonzero(needed_kva - self.radius.at(solution) > tolerance_kva)
        self._add(broken, sides[broken], DISPOSABLE)
        return len(broken)


class LossCuts:
    """The outer approximation at f0 is loss ≥ c (2 f0 f − f0²)."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.loss = self.flow = program.compile([])
        self.coefficient, self.loss_price, self.flow_scale = np.zeros(0), np.zeros(0), np.zeros(0)

    def sync(self) -> np.ndarray:
        first = len(self.loss_price)
        if new := self.program.model.squares[first:]:
            self.loss = self.loss.stacked(self.program.compile(square.loss for square in new))
            self.flow = self.flow.stacked(self.program.compile(square.flow for square in new))
            self.coefficient = np.append(self.coefficient, [square.coefficient for square in new])
            self.loss_price = np.append(self.loss_price, [square.loss_price for square in new])
            self.flow_scale = np.append(self.flow_scale, [square.flow_scale for square in new])
        return np.arange(first, len(self.loss_price))

    def cuts(self, numbers: np.ndarray, at: np.ndarray) -> Affine:
        coefficient = self.coefficient[numbers]
        cuts = self.loss.rows(numbers, np.ones(len(numbers))) + self.flow.rows(numbers, -2 * coefficient * at)
        cuts.constant += coefficient * at**2
        return cuts

    def understated(self, squared_flow: np.ndarray, tolerance: float, solution: np.ndarray) -> np.ndarray:
        """The squares that miss most, unless all the loss that is missed costs less than `tolerance` a year."""
        missed_kw = self.coefficient * squared_flow - self.loss.at(solution)
        missed = np.where(missed_kw > LOSS_TOLERANCE_KW, missed_kw * self.loss_price, 0)
        order = np.argsort(missed, kind="stable") if missed.sum() > tolerance else np.zeros(0, dtype=int)
        return np.sort(order[np.cumsum(missed[order]) > max(tolerance / 3, 0.02 * missed.sum())])

    def separate(self, tolerance: float, solution: np.ndarray) -> int:
        flow = self.flow.at(solution)
        if len(numbers := self.understated(flow**2, tolerance, solution)):
            self.program.add_cuts(self.cuts(numbers, flow[numbers]))
        return len(numbers)


class ConvexProgram(Program):
    """With `every_side`, polygons are complete from the start. So are cuts at `loss_points` of each flow scale."""

    def __init__(
        self,
        model: Model,
        monitor: Monitor,
        polygon_sides: int,
        *,
        every_side: bool = False,
        loss_points: tuple[float, ...] = (),
    ) -> None:
        super().__init__(model, monitor)
        self.circles, self.squares = PolygonCuts(self, polygon_sides), LossCuts(self)
        self.every_side, self.loss_points = every_side, loss_points

    def sync(self) -> None:
        super().sync()
        self.circles.sync(self.every_side)
        new = self.squares.sync()
        for share in self.loss_points if len(new) else ():
            self.add_cuts(self.squares.cuts(new, share * self.squares.flow_scale[new]), KEPT)

    def refine(self, loss_tolerance: float, rating_tolerance_kva: float = RATING_TOLERANCE_KVA) -> int:
        """Cut off the last solution where it breaks a rating or understates losses. Returns the number of cuts."""
        return self.circles.separate(rating_tolerance_kva) + self.squares.separate(loss_tolerance, self.solution)
