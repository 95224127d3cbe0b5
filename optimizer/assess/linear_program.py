"""A linear program in arrays, solved by SciPy."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from optimizer.deadline import seconds_left

Terms = list[tuple[float | np.ndarray, np.ndarray]]  # coefficients and their columns


class LinearProgram:
    """It is built from blocks of columns and rows."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []  # cost, lower, upper
        self._entries: list[tuple[np.ndarray, ...]] = []  # value, row, column
        self._limits: list[np.ndarray] = []
        self._equal: list[bool] = []
        self._costs: Terms = []

    def columns(self, cost: np.ndarray | float, lower: np.ndarray | float, upper: np.ndarray | float) -> np.ndarray:
        block = np.array(np.broadcast_arrays(cost, lower, upper), dtype=float)
        first = sum(earlier.shape[1] for earlier in self._columns)
        self._columns.append(block.reshape(3, -1))
        return first + np.arange(block[0].size).reshape(block[0].shape)

    def rows(self, terms: Terms, limit: np.ndarray, equal: bool = False) -> None:
        """One row for each entry of `limit`. With a single entry, all of the terms' columns add up in that row."""
        rows = len(self._equal) + np.arange(len(limit))
        self._entries += [tuple(np.broadcast_arrays(value, rows, columns)) for value, columns in terms]
        self._limits.append(limit)
        self._equal += [equal] * len(limit)

    def minimise(self, terms: Terms) -> None:
        """Add to the costs that the columns were made with."""
        self._costs += terms

    def soft_total(self, terms: Terms, limit: np.ndarray, price: float) -> None:
        self.rows([*terms, (-1.0, self.columns(np.array([price]), 0, np.inf))], limit)

    def solve(self, method: str) -> np.ndarray:
        cost, lower, upper = np.hstack(self._columns)
        for coefficients, columns in self._costs:
            np.add.at(cost, columns, coefficients)
        values, rows, columns = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        matrix = sparse.csr_array((values, (rows, columns)), shape=(len(self._equal), len(cost)))
        matrix.eliminate_zeros()
        limits, equal = np.concatenate(self._limits), np.array(self._equal)
        limited = matrix[~equal], limits[~equal], matrix[equal], limits[equal]
        options = {"time_limit": seconds} if math.isfinite(seconds := seconds_left()) else {}
        # SciPy's HiGHS would fix the thread count of every later solve in the calling thread.
        with ThreadPoolExecutor(1) as thread:
            answer = thread.submit(
                lambda: linprog(cost, *limited, np.c_[lower, upper], method, options=options)
            ).result()
        seconds_left()
        if not answer.success:
            raise RuntimeError(f"The replay of the year could not be solved: {answer.message}")
        return answer.x
