"""What the audit has found so far, and how close is close enough."""

from collections import Counter
from collections.abc import Callable

import numpy as np

# A dispatch is stored to 1e-4, and its balances hold to about 0.01 kW.
ROUNDING = 1e-4
POWER_KW = 0.02
MONEY = 0.1
INDEX = 1e-6
RELATIVE = 1e-5


class Findings:
    """Keeps the first breach of each rule, and counts the rest, since one mistake can show in every event."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._count: Counter[str] = Counter()

    def add(self, finding: str, rule: str = "") -> None:
        self._first.setdefault(rule or finding, finding)
        self._count[rule or finding] += 1

    def require(self, holds: bool, finding: str) -> bool:
        if not holds:
            self.add(finding)
        return holds

    def excess(self, rule: str, by: np.ndarray, tolerance: float, place: Callable[..., str]) -> None:
        """`by` is how far each entry breaks the rule. `place` puts the indices of the worst one into words."""
        if by.size and not by.max() <= tolerance:
            worst = np.unravel_index(by.argmax(), by.shape)
            self.add(f"{rule}, by {by[worst]:.6g}: {place(*worst)}.", rule)

    def figure(
        self, name: str, stated: float, expected: float | tuple[float, float], tolerance: float, place: str = ""
    ) -> None:
        """Compare a stated figure with the recomputed one, or with the range in which it must lie."""
        low, high = sorted(expected) if isinstance(expected, tuple) else (expected, expected)
        slack = tolerance + RELATIVE * max(abs(low), abs(high))
        if not low - slack <= stated <= high + slack:
            should = f"{low:.9g}" if high - low <= slack else f"{low:.9g} to {high:.9g}"
            self.add(f"{name}{place} is {stated:.9g}, but recomputes to {should}.", name)

    def listed(self) -> list[str]:
        return [
            finding if self._count[rule] == 1 else f"{finding} ({self._count[rule] - 1} more like it.)"
            for rule, finding in self._first.items()
        ]
