"""Variables, constraints and costs as Pyomo expressions, in a model that can grow while it is being solved.

Rating circles and squared flows are recorded as such, so that a method can add just the polygon sides and the outer
approximation that it needs. Names and labels matter only to a subclass that keeps them.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from optimizer.deadline import seconds_left

Expr = Any  # a number, or a linear Pyomo expression
Label = str | int
Axis = int | list[Any]  # a length, or the label or tuple of labels of each position
STEPS_PER_CLOCK_READING = 200


@dataclass(frozen=True)
class Variables:
    """An array of Pyomo variables, and the solver's column for each."""

    items: np.ndarray
    columns: np.ndarray

    def __getitem__(self, index: Any) -> Any:
        return self.items[index]

    def part(self, index: Any) -> "Variables":
        return Variables(self.items[index], self.columns[index])

    @staticmethod
    def stack(rows: Sequence["Variables"], width: int) -> "Variables":
        items = np.array([row.items for row in rows], dtype=object).reshape(len(rows), width)
        return Variables(items, np.array([row.columns for row in rows], dtype=np.int32).reshape(items.shape))


@dataclass(frozen=True)
class Circle:
    """p² + q² ≤ radius², as the inscribed polygon. In a `quadrant`, p and q are magnitudes."""

    p: Expr
    q: Expr
    radius: Expr
    quadrant: bool = False


@dataclass(frozen=True)
class Square:
    """loss ≥ coefficient × flow². `loss_price` is about what a kW of it costs a year, and `flow_scale` a large flow."""

    loss: Expr
    flow: Expr
    coefficient: float
    loss_price: float
    flow_scale: float = 0.0


def polygon_side(side: Any, sides: int) -> tuple[Any, Any]:
    """The a and b of a p + b q ≤ radius. The polygon has corners on the axes, and side 0 follows the P axis."""
    step = 2 * np.pi / sides
    return np.cos((side + 0.5) * step) / np.cos(step / 2), np.sin((side + 0.5) * step) / np.cos(step / 2)


def polygon_radius(p: np.ndarray, q: np.ndarray, sides: int) -> tuple[np.ndarray, np.ndarray]:
    """The least radius whose polygon holds each point, and the side that the point then lies on."""
    side = np.floor(np.arctan2(q, p) / (2 * np.pi / sides))
    a, b = polygon_side(side, sides)
    return a * p + b * q, side


def total(terms: Iterable[Expr]) -> Expr:
    return pyo.quicksum(terms)


def dot(coefficients: ArrayLike, terms: Iterable[Expr]) -> Expr:
    # Python floats, because Pyomo is many times slower with NumPy's.
    pairs = zip(np.asarray(coefficients, dtype=float).tolist(), terms, strict=True)
    return pyo.quicksum(coefficient * term for coefficient, term in pairs if coefficient)


class Model:
    def __init__(self) -> None:
        self.pyomo = pyo.ConcreteModel(name="microgrid")
        self.all_variables: list[Any] = []
        self.constraints: list[Any] = []
        self.costs: list[Expr] = []
        self.circles: list[Circle] = []
        self.squares: list[Square] = []
        self.labels: tuple[Label, ...] = ()

    @contextmanager
    def at(self, *labels: Label) -> Iterator[None]:
        """What is added meanwhile has these labels at the start of its index."""
        outer, self.labels = self.labels, self.labels + labels
        yield
        self.labels = outer

    def variables(
        self,
        name: str,
        axes: Axis | tuple[Axis, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: bool = False,
    ) -> Variables:
        axes = axes if isinstance(axes, tuple) else (axes,)
        shape = tuple(len(axis) if isinstance(axis, list) else axis for axis in axes)
        first, count = len(self.all_variables), int(np.prod(shape))
        made = self._new_variables(name, axes, count, pyo.Integers if integer else pyo.Reals)
        lows, highs = (np.broadcast_to(np.asarray(bound, dtype=float), shape).ravel() for bound in (lower, upper))
        for variable, low, high in zip(made, lows.tolist(), highs.tolist(), strict=True):
            variable.setlb(low)
            variable.setub(high)
        self.all_variables += made
        items = np.fromiter(made, dtype=object, count=count).reshape(shape)
        return Variables(items, np.arange(first, first + count, dtype=np.int32).reshape(shape))

    def variable(self, name: str, *index: Label, lower: float = 0.0, upper: float = np.inf) -> Expr:
        return self.variables(name, [index], lower, upper)[0]

    def _new_variables(self, name: str, axes: tuple[Axis, ...], count: int, domain: Any) -> list[Any]:
        component = pyo.Var(range(count), domain=domain)
        self.pyomo.add_component(f"{name}_{len(self.pyomo.component_map())}", component)
        return list(component.values())

    def require(self, name: str, relation: Any, *index: Label) -> None:
        if isinstance(relation, bool | np.bool_):
            if relation:
                return
            relation = self.variable("impossible", upper=0.0) >= 1
        self.constraints.append(self._new_constraint(name, relation, index))
        if not len(self.constraints) % STEPS_PER_CLOCK_READING:
            seconds_left()

    def _new_constraint(self, name: str, relation: Any, index: tuple[Label, ...]) -> Any:
        if not self.constraints:
            self.pyomo.rows = pyo.ConstraintList()
        return self.pyomo.rows.add(relation)

    def require_circle(self, name: str, circle: Circle, *index: Label) -> None:
        self.circles.append(circle)

    def require_square(self, name: str, square: Square, *index: Label) -> None:
        self.squares.append(square)

    def minimise(self, cost: Expr) -> None:
        """Add a term to the objective."""
        self.costs.append(cost)
