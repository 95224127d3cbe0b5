"""Trying a sized design on every islanding event, the likeliest to fail first."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from optimizer.dispatch import EventOperation
from optimizer.solve.event_cuts import EventCut, EventCuts
from optimizer.solve.events import EventSolver, Verdict
from optimizer.solve.record import Recorder

# Fixed rather than the machine's count of cores, so that the design does not depend on them.
THREADS = 2
FEWEST_EVENTS_TO_SHARE = 16


@dataclass
class Findings:
    """With no cuts and no `hopeless` event, the design serves every event at about the cost that was assumed."""

    cuts: list[EventCut] = field(default_factory=list)
    hopeless: int | None = None  # an event that no ratings can serve
    proven: bool = False  # whether that is certain


class Verifier:
    def __init__(self, cuts: EventCuts, new_solver: Callable[[], EventSolver], tolerance: float) -> None:
        self.cuts, self.system, self.tolerance = cuts, cuts.system, tolerance
        self._new_solver, self._solvers = new_solver, [new_solver()]
        self.suspects = self.system.events_by_net_demand[:2]
        self._suspect_days: set[int] = set()
        self.dispatched: dict[int, EventOperation] = {}
        # Events that start at one hour of like days need few simplex steps from one to the next.
        day_rank = np.argsort(np.argsort(self.system.net_demand_kw.reshape(-1, 24).sum(axis=1), kind="stable"))
        hour, day = np.arange(self.system.hours) % 24, np.arange(self.system.hours) // 24
        self._warm_order = np.lexsort((day_rank[day] * (-1) ** hour, hour)).tolist()

    def check(self, solution: np.ndarray, recorder: Recorder | None) -> Findings:
        """With a `recorder`, each event is settled, and kept in `dispatched`."""
        ratings, stored = self.cuts.design(solution)

        def judge(solver: EventSolver, starts: list[int]) -> dict[int, Verdict]:
            verdicts = {}
            for start in starts:
                verdict = verdicts[start] = solver.judge(
                    start, ratings, stored[start], settle=recorder is not None, loss_tolerance=self.tolerance
                )
                if verdict.slopes is None:
                    break
                if recorder and verdict.served:
                    assert solver.network
                    self.dispatched[start] = recorder.event(start, solver.network, solver.program.solution)
            return verdicts

        self._suspect_days.update(start // 24 for start in self.suspects)
        same_days = [start for start in self._warm_order if start // 24 in self._suspect_days]
        verdicts: dict[int, Verdict] = {}
        failed: list[int] = []
        for tier in (self.suspects, same_days, self._warm_order):
            verdicts.update(self._share_out(judge, [start for start in tier if start not in verdicts]))
            if failed := [start for start, verdict in verdicts.items() if not verdict.served]:
                self.suspects = failed
                break
        for start in failed:
            if verdicts[start].slopes is None:
                return Findings(hopeless=start, proven=verdicts[start].proven)

        understated = {x: self.cuts.understated(x, each, solution) for x, each in verdicts.items() if each.served}
        dearer = [start for start, amount in understated.items() if amount > 0]
        if not self.cuts.worth_adding(list(understated.values()), 2 * self.tolerance):
            dearer = []
        return Findings([self.cuts.tangent(x, verdicts[x], ratings, stored[x]) for x in failed + dearer])

    def _share_out(
        self, judge: Callable[[EventSolver, list[int]], dict[int, Verdict]], starts: list[int]
    ) -> dict[int, Verdict]:
        """Each thread has its own solver and a fixed share, so the answers do not depend on timing."""
        if len(starts) < FEWEST_EVENTS_TO_SHARE:
            return judge(self._solvers[0], starts)
        self._solvers += [self._new_solver() for _ in range(THREADS - len(self._solvers))]
        with ThreadPoolExecutor(THREADS) as threads:
            shares = threads.map(judge, self._solvers, (part.tolist() for part in np.array_split(starts, THREADS)))
            return {start: verdict for share in shares for start, verdict in share.items()}
