"""The master's Benders cuts for one island, from its events with each technology pooled and no network."""

import numpy as np

from optimizer.model.devices import Resource
from optimizer.model.islanding import IslandEvents
from optimizer.model.resources import all_together, shed_resources
from optimizer.solve.highs import Program
from optimizer.solve.sizing.benders import BendersCuts
from optimizer.solve.sizing.subproblem import EventSubproblem


class IslandSeparation:
    def __init__(self, program: Program, events: IslandEvents) -> None:
        self.program, self.events, self.island = program, events, events.island
        self.cuts = BendersCuts(program, events)
        self.shed = shed_resources(events.system, events.island, all_together)
        self._subproblem = EventSubproblem(events, events.resources + self.shed, None, program.monitor)
        self._checked: dict[int, np.ndarray] = {}

    def separate(self, every_event: bool, tolerance: float) -> int:
        solution = self.program.solution
        ratings, stored = self.cuts.design(solution)
        small_kva = tolerance / self.events.system.dearest_per_kva / 10
        failed, served, understated, streak = [], [], [], 0
        for start in self.cuts.order:
            point = np.concatenate([ratings, stored[start]])
            streak += 1
            if streak > 3 and not every_event:
                break
            if start in self._checked and np.abs(point - self._checked[start]).max(initial=0) <= small_kva:
                continue
            result = self._subproblem.solve(start, ratings, stored[start], recover=False, loss_tolerance=tolerance)
            self._checked[start] = point
            if result.slopes is None:
                if result.proven:
                    self.program.model.require("event_served", False)
                    return 1
            elif result.served:
                understated.append(self.cuts.understated(start, result, solution))
                served += [result.cut(start, point)] * (understated[-1] > 0)
            elif result.value > small_kva:
                failed.append(result.cut(start, point))
                del self._checked[start]
                streak = 0
                if len(failed) >= 6 and not every_event:
                    break
        cuts = failed + (served if self.cuts.is_material(understated, tolerance) else [])
        self.cuts.add(cuts)
        return len(cuts)

    def power(self, start: int, loss_tolerance: float) -> tuple[list[Resource], np.ndarray, np.ndarray]:
        """The pooled resources, and their kW and kvar in this event of the last solution."""
        ratings, stored = self.cuts.design(self.program.solution)
        self._subproblem.solve(start, ratings, stored[start], recover=True, loss_tolerance=loss_tolerance)
        outputs = self._subproblem.schedule.outputs
        return list(outputs.resources), *outputs.values(self._subproblem.program.solution)
