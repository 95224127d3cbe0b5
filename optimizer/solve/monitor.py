"""The clock, the bounds so far, and the reports on both."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from optimizer.deadline import OutOfTime
from optimizer.result import Progress

REPORT_EVERY_SECONDS = 0.5


def relative_gap(objective: float, lower_bound: float) -> float:
    return max(objective - lower_bound, 0.0) / max(abs(objective), 1e-9)


class Monitor:
    """Time is up at `limit_seconds`, or already at `enough_seconds` if there is a design and a bound."""

    def __init__(
        self, limit_seconds: float, report: Callable[[Progress], None] | None = None, spent_seconds: float = 0.0
    ) -> None:
        self.started = self._phase_started = time.monotonic() - spent_seconds
        self.limit_seconds, self.enough_seconds = limit_seconds, np.inf
        self.forget_bounds()
        self.history: list[Progress] = []
        self.phase_seconds: dict[str, float] = defaultdict(float)
        self._report = report
        self._phase = "building the model"
        self._reported = -np.inf

    def forget_bounds(self) -> None:
        self.lower_bound, self.objective = -np.inf, np.inf

    @property
    def _end_seconds(self) -> float:
        has_answer = self.objective < np.inf and self.lower_bound > -np.inf
        return min(self.limit_seconds, self.enough_seconds) if has_answer else self.limit_seconds

    @property
    def is_out_of_time(self) -> bool:
        return self.seconds >= self._end_seconds

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    def remaining_seconds(self) -> float:
        """Raises `OutOfTime` when there are none."""
        remaining = self._end_seconds - self.seconds
        if remaining <= 0:
            raise OutOfTime
        return remaining

    def child(self) -> "Monitor":
        """For a side problem, with the time that is left and bounds of its own."""
        return Monitor(self.remaining_seconds())

    def part(self) -> "Monitor":
        """For a part of this search, with bounds of its own, but on this clock and in these phases."""
        return _PartMonitor(self)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        outer = self._enter(name)
        self.report(force=name not in self.phase_seconds)
        try:
            yield
        finally:
            self._enter(outer)

    def _enter(self, name: str) -> str:
        now, left = time.monotonic(), self._phase
        self.phase_seconds[left] += now - self._phase_started
        self._phase, self._phase_started = name, now
        return left

    def raise_bound(self, lower_bound: float) -> None:
        self.lower_bound = max(self.lower_bound, lower_bound)
        self.report()

    def report(self, force: bool = False) -> None:
        # Ever less often, so that a long run's history stays short.
        if not force and self.seconds - self._reported < max(REPORT_EVERY_SECONDS, self.seconds / 100):
            return
        self._reported = self.seconds
        bound = min(self.lower_bound, self.objective)
        known = bool(np.isfinite(bound) and np.isfinite(self.objective))
        progress = Progress(
            phase=self._phase,
            seconds=round(self._reported, 2),
            lower_bound=bound if np.isfinite(bound) else None,
            objective=self.objective if np.isfinite(self.objective) else None,
            gap=relative_gap(self.objective, bound) if known else None,
        )
        self.history.append(progress)
        if self._report:
            self._report(progress)


class _PartMonitor(Monitor):
    def __init__(self, whole: Monitor) -> None:
        super().__init__(whole.limit_seconds)
        self.started, self._whole = whole.started, whole

    @property
    def _end_seconds(self) -> float:
        return self._whole._end_seconds

    def phase(self, name: str) -> AbstractContextManager[None]:  # type: ignore[override]
        return self._whole.phase(name)

    def report(self, force: bool = False) -> None:
        self._whole.report()
