"""The stretch of time that a piece of the model covers, and how it reads the case's hourly data."""

import numpy as np

from optimizer.model.algebra import Expr, Model


class Hours:
    """Representative hours in a given order."""

    def __init__(self, clock: np.ndarray) -> None:
        self.clock = clock
        self.count = len(clock)

    def pick(self, series: np.ndarray) -> np.ndarray:
        return series[..., self.clock]

    def data(self, series: np.ndarray) -> list[Expr]:
        """One series as terms for constraints."""
        return self.pick(series).tolist()


class BlockMeans(Hours):
    """Weighted means over `blocks` of the hours in `clock`."""

    def __init__(self, clock: np.ndarray, weight: np.ndarray, blocks: list[np.ndarray]) -> None:
        super().__init__(clock)
        self.count = len(blocks)
        self.lengths = np.array([weight[block].sum() for block in blocks])
        self.mix = np.zeros((len(blocks), len(clock)))
        for row, block in enumerate(blocks):
            self.mix[row, block] = weight[block] / self.lengths[row]

    def pick(self, series: np.ndarray) -> np.ndarray:
        return series[..., self.clock] @ self.mix.T


class AnyEvent(Hours):
    """The hours of whichever event is being solved: its data are variables, which the solver fixes each time."""

    def __init__(self, model: Model, clock: np.ndarray) -> None:
        super().__init__(clock)
        self.model = model
        self.columns: list[np.ndarray] = []
        self.series: list[np.ndarray] = []

    def data(self, series: np.ndarray) -> list[Expr]:
        now = self.pick(series)
        values = self.model.variables("data", self.count, now, now)
        self.columns.append(values.columns)
        self.series.append(series)
        return list(values.items)
