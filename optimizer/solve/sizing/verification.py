"""Trying a sized design on every event of an island, the likeliest to fail first."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from optimizer.dispatch import EventOperation
from optimizer.model.areas import Event
from optimizer.solve.sizing.benders import BendersCut, BendersCuts, SubproblemResult
from optimizer.solve.sizing.record import Recorder
from optimizer.solve.sizing.subproblem import EventSubproblem

# Fixed rather than the machine's count of cores, so that the design does not depend on them.
THREADS = 2
FEWEST_EVENTS_TO_SHARE = 16


@dataclass
class Verification:
    """With no cuts and no `infeasible_event`, the design serves every event at about the cost that was assumed."""

    cuts: list[BendersCut] = field(default_factory=list)
    infeasible_event: Event | None = None  # one that no ratings can serve
    proven: bool = False  # whether that is certain


class Verifier:
    def __init__(self, cuts: BendersCuts, new_solver: Callable[[], EventSubproblem], tolerance: float) -> None:
        self.cuts, self.island, self.tolerance = cuts, cuts.island, tolerance
        self._new_solver, self._solvers = new_solver, [new_solver()]
        self.suspects = self.island.starts_by_net_demand[:2]
        self._suspect_days: set[int] = set()
        self.dispatched: dict[int, EventOperation] = {}
        # Events that start at one hour of like days need few simplex steps from one to the next.
        day_rank = np.argsort(np.argsort(self.island.net_demand_kw.reshape(-1, 24).sum(axis=1), kind="stable"))
        day, hour = np.divmod(np.arange(len(cuts.order)), 24)
        self._warm_order = np.lexsort((day_rank[day] * (-1) ** hour, hour)).tolist()

    def check(self, solution: np.ndarray, recorder: Recorder | None) -> Verification:
        """With a `recorder`, each event is made physically exact, and kept in `dispatched`."""
        ratings, stored = self.cuts.design(solution)

        def solve(solver: EventSubproblem, starts: list[int]) -> dict[int, SubproblemResult]:
            results = {}
            for start in starts:
                result = results[start] = solver.solve(
                    start, ratings, stored[start], recover=recorder is not None, loss_tolerance=self.tolerance
                )
                if result.slopes is None:
                    break
                if recorder and result.served:
                    assert solver.network
                    self.dispatched[start] = recorder.event(
                        Event(self.island, start), solver.network, solver.program.solution
                    )
            return results

        self._suspect_days.update(start // 24 for start in self.suspects)
        same_days = [start for start in self._warm_order if start // 24 in self._suspect_days]
        results: dict[int, SubproblemResult] = {}
        failed: list[int] = []
        for tier in (self.suspects, same_days, self._warm_order):
            results.update(self._share_out(solve, [start for start in tier if start not in results]))
            if failed := [start for start, result in results.items() if not result.served]:
                self.suspects = failed
                break
        for start in failed:
            if results[start].slopes is None:
                return Verification(infeasible_event=Event(self.island, start), proven=results[start].proven)

        understated = {x: self.cuts.understated(x, each, solution) for x, each in results.items() if each.served}
        dearer = [start for start, amount in understated.items() if amount > 0]
        if not self.cuts.is_material(list(understated.values()), 2 * self.tolerance):
            dearer = []
        return Verification([results[x].cut(x, np.concatenate([ratings, stored[x]])) for x in failed + dearer])

    def _share_out(
        self, solve: Callable[[EventSubproblem, list[int]], dict[int, SubproblemResult]], starts: list[int]
    ) -> dict[int, SubproblemResult]:
        """Each thread has its own solver and a fixed share, so the answers do not depend on timing."""
        if len(starts) < FEWEST_EVENTS_TO_SHARE:
            return solve(self._solvers[0], starts)
        self._solvers += [self._new_solver() for _ in range(THREADS - len(self._solvers))]
        with ThreadPoolExecutor(THREADS) as threads:
            shares = threads.map(solve, self._solvers, (part.tolist() for part in np.array_split(starts, THREADS)))
            return {start: result for share in shares for start, result in share.items()}
