"""The sums over a feeder's microgrids that a limit, the grid-tied year or a branch ties together."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

YEARLY, CAPITAL, COUNT, SAIDI, SITES = range(5)


class BusRole(IntEnum):
    """What a bus is in a choice of boundaries. One that is `JOINED` is in the microgrid of the bus above it."""

    DARK = 0
    STANDBY = 1
    TOP = 2
    JOINED = 3


@dataclass(frozen=True)
class Accounts:
    """An amount in each account, or a Lagrange multiplier for each.

    After the five named above come each technology's new kVA, and the number of microgrids that build it.
    """

    values: np.ndarray

    @staticmethod
    def of(technologies: int, **named: float) -> "Accounts":
        values = np.zeros(5 + 2 * technologies)
        for name, value in named.items():
            values[("yearly", "capital", "count", "saidi", "sites").index(name)] = value
        return Accounts(values)

    @property
    def kva(self) -> np.ndarray:
        return self.values[5:].reshape(2, -1)[0]

    @property
    def users(self) -> np.ndarray:
        return self.values[5:].reshape(2, -1)[1]

    def __getitem__(self, account: int) -> float:
        return float(self.values[account])

    def __add__(self, other: "Accounts") -> "Accounts":
        return Accounts(self.values + other.values)

    def __matmul__(self, other: "Accounts") -> float:
        return float(self.values @ other.values)


@dataclass(frozen=True)
class Column:
    """A whole choice of boundaries with its units, as the relaxation sees it."""

    roles: np.ndarray
    accounts: Accounts
