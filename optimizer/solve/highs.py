"""A Pyomo model held in HiGHS, where it can be changed and re-solved warm. No other file knows HiGHS."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from pyomo.repn import generate_standard_repn
from scipy import sparse

from optimizer.deadline import OutOfTime, seconds_left
from optimizer.model.algebra import STEPS_PER_CLOCK_READING, Expr, Model
from optimizer.solve.monitor import Monitor

Status = highspy.HighsModelStatus
KEPT = -1  # the tag of the model's own rows
DISPOSABLE = -2  # the tag of cuts that can be found again


class SolverError(RuntimeError):
    """HiGHS gave no answer to a model that has one."""


@contextmanager
def own_scheduler() -> Iterator[None]:
    """HiGHS keeps the thread count of a thread's first solve and refuses another, so the caller's is set aside."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@dataclass
class Affine:
    """Linear expressions as the rows of matrix @ solution + constant."""

    matrix: sparse.csr_array
    constant: np.ndarray

    @staticmethod
    def of_rows(columns: np.ndarray, coefficients: np.ndarray, constant: np.ndarray) -> "Affine":
        """From dense [row, term] arrays."""
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        shape = (len(columns), int(columns.max(initial=0)) + 1)
        matrix = sparse.csr_array((coefficients.ravel(), columns.ravel(), starts), shape=shape, copy=True)
        matrix.sum_duplicates()
        return Affine(matrix, constant)

    def at(self, solution: np.ndarray) -> np.ndarray:
        return self.matrix @ solution[: self.matrix.shape[1]] + self.constant

    def rows(self, index: np.ndarray, scale: np.ndarray) -> "Affine":
        matrix = self.matrix[index]
        matrix.data = matrix.data * np.repeat(scale, np.diff(matrix.indptr))
        return Affine(matrix, self.constant[index] * scale)

    def mixed(self, weights: np.ndarray) -> "Affine":
        return Affine(sparse.csr_array(weights) @ self.matrix, weights @ self.constant)

    def _widened(self, other: "Affine") -> sparse.csr_array:
        matrix = self.matrix
        shape = (matrix.shape[0], max(matrix.shape[1], other.matrix.shape[1]))
        return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape)

    def __add__(self, other: "Affine") -> "Affine":
        return Affine(self._widened(other) + other._widened(self), self.constant + other.constant)

    def stacked(self, other: "Affine") -> "Affine":
        matrix = sparse.vstack([self._widened(other), other._widened(self)], format="csr")
        return Affine(matrix, np.concatenate([self.constant, other.constant]))


class Program:
    """Integer variables count as continuous, except in `solve_mixed_integer`."""

    def __init__(self, model: Model, monitor: Monitor) -> None:
        self.model, self.monitor = model, monitor
        self._highs: Any = highspy.Highs()  # its type stubs lag behind it
        # Devex pricing, as steepest-edge weights would be worked out afresh after every added cut.
        self._set(output_flag=False, threads=1, simplex_dual_edge_weight_strategy=1)
        self._column: dict[int, int] = {}
        self._compiled_constraints = self._compiled_costs = 0
        self.lower, self.upper, self.cost = np.zeros(0), np.zeros(0), np.zeros(0)
        self.offset = 0.0
        self.tags = np.zeros(0, dtype=int)
        self._idle_solves = np.zeros(0, dtype=int)
        self.solution, self.objective = np.zeros(0), 0.0

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def compile(self, expressions: Iterable[Expr]) -> Affine:
        self._pass_columns()
        starts, columns, coefficients, constants = [0], [], [], []
        column = self._column
        for expression in expressions:
            if isinstance(expression, float | int):
                constants.append(expression)
            elif id(expression) in column:
                columns.append(column[id(expression)])
                coefficients.append(1.0)
                constants.append(0.0)
            else:
                linear = generate_standard_repn(expression, quadratic=False)
                assert linear.is_linear()
                columns += [column[id(variable)] for variable in linear.linear_vars]
                coefficients += linear.linear_coefs
                constants.append(linear.constant)
            starts.append(len(columns))
            if not len(starts) % STEPS_PER_CLOCK_READING:
                seconds_left()
        parts = (np.array(coefficients, dtype=float), np.array(columns, dtype=np.int32), np.array(starts))
        return Affine(sparse.csr_array(parts, shape=(len(constants), len(column))), np.array(constants, dtype=float))

    def _pass_columns(self) -> None:
        new = self.model.all_variables[len(self._column) :]
        if not new:
            return
        self._column.update({id(variable): index for index, variable in enumerate(new, start=len(self._column))})
        bounds = np.array([variable.bounds for variable in new], dtype=float)
        lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
        upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
        self._highs.addVars(len(new), lower, upper)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.cost = np.append(self.cost, np.zeros(len(new)))

    def sync(self) -> None:
        """Pass on whatever the model has gained."""
        self._pass_columns()
        if new := self.model.constraints[self._compiled_constraints :]:
            self._compiled_constraints += len(new)
            lower, bodies, upper = zip(*(row.to_bounded_expression(True) for row in new), strict=True)
            low = np.array([-np.inf if bound is None else bound for bound in lower], dtype=float)
            high = np.array([np.inf if bound is None else bound for bound in upper], dtype=float)
            self._add_rows(self.compile(bodies), low, high, KEPT)
        if new := self.model.costs[self._compiled_costs :]:
            self._compiled_costs += len(new)
            costs = self.compile(new)
            self.offset += costs.constant.sum()
            self.set_costs(np.arange(len(self.cost)), self.cost + costs.matrix.sum(axis=0))

    def _add_rows(self, rows: Affine, lower: ArrayLike, upper: ArrayLike, tags: ArrayLike) -> None:
        matrix, count = rows.matrix, len(rows.constant)
        status = self._highs.addRows(
            count, lower - rows.constant, upper - rows.constant, matrix.nnz, matrix.indptr, matrix.indices, matrix.data
        )
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused part of the model. Look for extreme numbers in the case.")
        self.tags = np.append(self.tags, np.broadcast_to(tags, count))
        self._idle_solves = np.append(self._idle_solves, np.zeros(count, dtype=int))

    def add_cuts(self, nonnegative: Affine, tags: ArrayLike = DISPOSABLE) -> None:
        self._add_rows(nonnegative, 0.0, np.inf, tags)

    def drop_idle_cuts(self, patience: int) -> None:
        """Call after a solve. Disposable cuts that were slack in `patience` calls running go."""
        solution = self._highs.getSolution()
        if len(solution.row_dual) != len(self.tags) or not solution.dual_valid:
            return
        basic = np.zeros(len(self.tags), dtype=bool)
        variables = self._highs.getBasicVariables()[1]
        basic[-1 - variables[variables < 0]] = True
        self._idle_solves = np.where(basic & (self.tags == DISPOSABLE), self._idle_solves + 1, 0)
        idle = self._idle_solves >= patience
        if np.count_nonzero(idle) > 0.1 * len(idle):
            self._highs.deleteRows(np.count_nonzero(idle), np.flatnonzero(idle))
            self.tags, self._idle_solves = self.tags[~idle], self._idle_solves[~idle]

    def set_bounds(self, columns: np.ndarray, lower: ArrayLike, upper: ArrayLike) -> None:
        self._pass_columns()
        lower, upper = (np.broadcast_to(bound, columns.shape).ravel() for bound in (lower, upper))
        columns = columns.ravel()
        changed = (self.lower[columns] != lower) | (self.upper[columns] != upper)
        if changed.any():
            columns = columns[changed]
            self.lower[columns], self.upper[columns] = lower[changed], upper[changed]
            self._highs.changeColsBounds(len(columns), columns, self.lower[columns], self.upper[columns])

    def set_costs(self, columns: np.ndarray, costs: ArrayLike) -> None:
        self._pass_columns()
        costs, columns = np.broadcast_to(costs, columns.shape).ravel(), columns.ravel()
        changed = self.cost[columns] != costs
        if changed.any():
            columns = columns[changed]
            self.cost[columns] = costs[changed]
            self._highs.changeColsCost(len(columns), columns, self.cost[columns])

    def set_coefficients(self, rows: np.ndarray, column: int, values: np.ndarray) -> None:
        """The rows that a model had at its first `sync` keep their numbers."""
        self._pass_columns()
        for row, value in zip(rows.tolist(), values.tolist(), strict=True):
            self._highs.changeCoeff(row, int(column), value)

    def _run(self) -> Any:
        self._set(time_limit=self._highs.getRunTime() + self.monitor.remaining_seconds())
        self._highs.run()
        return self._highs.getModelStatus()

    def solve(self, cutoff: float = np.inf, *, interior_point: bool = False) -> bool:
        """Solve the linear program. Returns False if it has no solution that costs less than `cutoff`."""
        self.sync()
        self._set(objective_bound=cutoff - self.offset, solver="ipm" if interior_point else "simplex")
        answers = (Status.kOptimal, Status.kInfeasible, Status.kObjectiveBound, Status.kTimeLimit)
        status = self._run()
        for solver, presolve in (("simplex", "on"), ("ipm", "off"), ("simplex", "off")):
            if status in answers:
                break
            # A warm basis can be too ill-conditioned to go on from.
            self._highs.clearSolver()
            self._set(solver=solver, presolve=presolve)
            status = self._run()
            self._set(presolve="choose")
        if status == Status.kTimeLimit:
            raise OutOfTime
        if status not in answers:
            raise SolverError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}.")
        if status != Status.kOptimal:
            self.objective = np.inf if status == Status.kInfeasible else cutoff
            return False
        self._answer = self._highs.getSolution()
        self.solution = np.array(self._answer.col_value)
        self.objective = self._highs.getObjectiveValue() + self.offset
        return self.objective < cutoff

    def reduced_costs(self) -> np.ndarray:
        return np.array(self._answer.col_dual)

    def row_prices(self) -> np.ndarray:
        return np.array(self._answer.row_dual)

    def solve_mixed_integer(
        self, integers: Sequence[int] | np.ndarray, gap: float, on_bound: Callable[[float], None]
    ) -> tuple[float, np.ndarray | None]:
        """A lower bound, infinite if there is no solution, and the best solution found in the time left."""
        self.sync()
        columns = np.asarray(integers, dtype=np.int32)
        self._highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))
        self._highs.changeObjectiveOffset(self.offset)
        self._set(mip_rel_gap=gap, objective_bound=np.inf, solver="choose", time_limit=self.monitor.remaining_seconds())
        self._highs.cbMipInterrupt.subscribe(lambda event: on_bound(event.data_out.mip_dual_bound))
        self._highs.run()
        self._highs.cbMipInterrupt.clear()
        status, info = self._highs.getModelStatus(), self._highs.getInfo()
        solved = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        solution = np.array(self._highs.getSolution().col_value) if solved else None
        self._highs.changeColsIntegrality(len(columns), columns, np.zeros(len(columns), dtype=np.uint8))
        self._highs.changeObjectiveOffset(0.0)
        if status == Status.kInfeasible:
            return np.inf, None
        if status not in (Status.kOptimal, Status.kTimeLimit):
            raise SolverError(f"HiGHS ended with: {self._highs.modelStatusToString(status)}.")
        if len(columns):
            return info.mip_dual_bound, solution
        return (info.objective_function_value if status == Status.kOptimal else -np.inf), solution
