"""A Pyomo model that can grow while it is being solved, with its two convex shapes kept as shapes.

Rating circles and squared flows are recorded rather than expanded, so that a method can add just the polygon sides
and tangents that it needs.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import ArrayLike

from optimizer.deadline import seconds_left

Expr = Any  # a number, or a linear Pyomo expression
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


@dataclass(frozen=True)
class Circle:
    """p² + q² ≤ radius², as the inscribed polygon. In a `quadrant`, p and q are magnitudes."""

    p: Expr
    q: Expr
    radius: Expr
    quadrant: bool = False


@dataclass(frozen=True)
class Unless:
    """Where `holds` is 1, a flow is beyond `anchor` (above it for sign +1, below for −1), give or take `spill` ≥ 0.

    `holds` is at most 0 in every other whole-number solution. Tangents can then be lifted.
    """

    sign: int
    anchor: float
    holds: Expr
    spill: Expr = 0.0


@dataclass(frozen=True)
class Square:
    """loss ≥ coefficient × flow². `worth` is about what a kW of it costs a year, and `reach` a large flow."""

    loss: Expr
    flow: Expr
    coefficient: float
    worth: float
    reach: float = 0.0
    lifts: tuple[Unless, ...] = ()


def total(terms: Iterable[Expr]) -> Expr:
    return pyo.quicksum(terms)


def dot(coefficients: ArrayLike, terms: Iterable[Expr]) -> Expr:
    # Python floats, because Pyomo is many times slower with NumPy's.
    pairs = zip(np.asarray(coefficients, dtype=float).tolist(), terms, strict=True)
    return pyo.quicksum(coefficient * term for coefficient, term in pairs if coefficient)


class Model:
    def __init__(self) -> None:
        self.pyomo = pyo.ConcreteModel()
        self.all_variables: list[Any] = []
        self.constraints: list[Any] = []
        self.costs: list[Expr] = []
        self.circles: list[Circle] = []
        self.squares: list[Square] = []
        self._families: dict[str, Any] = {}

    def variables(
        self,
        name: str,
        shape: int | tuple[int, ...],
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        *,
        integer: bool = False,
    ) -> Variables:
        first, count = len(self.all_variables), int(np.prod(shape))
        component = pyo.Var(range(count), domain=pyo.Integers if integer else pyo.Reals)
        self.pyomo.add_component(f"{name}_{len(self.pyomo.component_map())}", component)
        made = list(component.values())
        lows, highs = (np.broadcast_to(np.asarray(bound, dtype=float), shape).ravel() for bound in (lower, upper))
        for variable, low, high in zip(made, lows.tolist(), highs.tolist(), strict=True):
            variable.setlb(low)
            variable.setub(high)
        self.all_variables += made
        items = np.fromiter(made, dtype=object, count=count).reshape(shape)
        return Variables(items, np.arange(first, first + count, dtype=np.int32).reshape(shape))

    def variable(self, name: str, lower: float = 0.0, upper: float = np.inf) -> Expr:
        return self.variables(name, 1, lower, upper)[0]

    def require(self, name: str, relation: Any) -> None:
        """Add a constraint to the family `name`, which is its name in docs/model.md too."""
        if isinstance(relation, bool | np.bool_):
            if relation:
                return
            relation = self.variable("impossible", upper=0.0) >= 1
        if name not in self._families:
            self._families[name] = pyo.ConstraintList()
            self.pyomo.add_component(name, self._families[name])
        self.constraints.append(self._families[name].add(relation))
        if not len(self.constraints) % STEPS_PER_CLOCK_READING:
            seconds_left()

    def minimise(self, cost: Expr) -> None:
        """Add a term to the objective."""
        self.costs.append(cost)
