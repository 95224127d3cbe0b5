"""One linear program for all islanding events, re-solved with each event's data, ratings and starting levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.model.algebra import Model
from optimizer.model.grid_tied import GridTied
from optimizer.model.hours import AnyEvent
from optimizer.model.islanding import add_island, refill_costs
from optimizer.model.power_flow import PowerFlow
from optimizer.model.radial import RadialNetwork
from optimizer.model.resources import Resource
from optimizer.solve.convex import ConvexProgram
from optimizer.solve.monitor import Monitor
from optimizer.solve.settle import Settler

SHORTFALL_TOLERANCE = 5e-5
MOST_ROUNDS = 60
# While settling, a token price on waste keeps the program from wasting energy where that would be free.
WASTE_PER_KWH = 1e-5


@dataclass
class Verdict:
    """`value` is the event's own cost if it is `served`, and else how many kVA and kWh it is short.

    `slopes` are those of `value` in the sized resources' ratings and then the starting levels and any CO2
    allowance. They are None when no rating would do.
    If `proven`, the tangent that they give is a true bound.
    """

    served: bool
    value: float
    slopes: np.ndarray | None
    proven: bool


class EventSolver:
    """Sized resources come first in `resources`.

    Without a power `flow`, the island is one bus whose losses are free. That is a relaxation: the outputs of any real
    island, added up by pool, are a solution with that island's losses. Losses fixed at zero would not be one, since
    they raise a generator's P and with it the Q that it may give.

    The program's optimum is convex in what it is given, so its tangents hold for any ratings and levels.
    """

    def __init__(self, grid: GridTied, resources: Sequence[Resource], flow: PowerFlow | None, monitor: Monitor) -> None:
        self.system = system = grid.system
        model = Model()
        self.hours = AnyEvent(model, system.event_clock[0])
        self.sized = sum(resource.technology >= 0 for resource in resources)
        self._starting = stores = sum(resource.kind == "storage" for resource in resources) + system.caps_event_co2
        self._solar = [index for index, resource in enumerate(resources) if resource.kind == "solar"]
        self._weather = [index for index, resource in enumerate(resources) if resource.kind in ("renewable", "shed")]
        self._available = np.array([np.zeros(system.hours) if x.available is None else x.available for x in resources])
        self._available = self._available.reshape(-1, system.hours)

        # Each link to the design may be stretched, so that an event that fails still says by how much.
        count = self.sized + stores + len(self._solar) * system.event_hours
        self._given, links = model.variables("given", count), model.variables("link", count).items
        self._stretch = model.variables("stretch", (2, count))
        for link, given, more, less in zip(links, self._given.items, *self._stretch.items, strict=True):
            model.require("event_link", link == given + more - less)
        ratings = [*links[: self.sized], *(resource.rating_kva for resource in resources[self.sized :])]
        by_solar_unit = links[self.sized + stores :].reshape(-1, system.event_hours).tolist()
        solar_kw = dict(zip(self._solar, by_solar_unit, strict=True))
        at_start = links[self.sized :][:stores]
        self.run = add_island(model, grid, resources, ratings, self.hours, at_start, solar_kw)
        self.network = RadialNetwork(model, flow, self.run) if flow else None
        model.minimise(self.run.outputs.cost(system, system.lasting))

        self.program = ConvexProgram(model, monitor, system.case.solver.polygon_sides)
        self.program.sync()
        self.settler = Settler(self.program, self.network) if self.network else None
        self._costs = self.program.cost.copy()
        dearest_kwh = max(np.abs(self._costs).max(), np.abs(system.timeline.import_per_kwh).max(), 1e-3)
        self._stretch_price = 4 * dearest_kwh * (1 + system.lasting.sum())
        self._solves = 0

    def judge(
        self, start: int, ratings: np.ndarray, stored: np.ndarray, *, settle: bool, loss_tolerance: float
    ) -> Verdict:
        """With `settle`, a served event leaves a physically exact dispatch in `program.solution`."""
        program, network, settler = self.program, self.network, self.settler
        costs = self._load(start, ratings, stored, settle)
        only_shortfall = np.zeros(len(costs))
        only_shortfall[self._stretch.columns] = 1
        everything = np.arange(len(costs))
        program.set_costs(everything, costs)
        measuring = pinned = False
        # Rough losses will do for an event with room to spare, since settling makes them exact.
        tolerance = max(loss_tolerance, self._rough_tolerance()) if settle else loss_tolerance
        for attempt in range(MOST_ROUNDS):
            proven = not (settler and settler.touched)
            if not program.solve():
                if not pinned:
                    return Verdict(False, np.inf, None, proven)
                pinned = False
                program.set_bounds(self._stretch.columns, 0.0, np.inf)
                continue
            short = program.solution[self._stretch.columns].sum() > SHORTFALL_TOLERANCE
            if (short or attempt > MOST_ROUNDS / 4) and settler:
                tolerance = min(tolerance, loss_tolerance) / (1 if attempt <= MOST_ROUNDS / 4 else 3)
            if short and not measuring:
                measuring = True
                program.set_costs(everything, only_shortfall)
                continue
            if program.refine(tolerance) + (network.watch_broken_limits(program.solution) if network else 0):
                if settler:
                    settler.clear_corrections()
                continue
            if measuring and not short:
                # It can be served after all, only at more than the price of stretching.
                measuring, pinned = False, True
                program.set_bounds(self._stretch.columns, 0.0, np.maximum(program.solution[self._stretch.columns], 0))
                program.set_costs(everything, costs)
                continue
            if settle and settler and self._settles(settler, measuring, attempt):
                continue
            return Verdict(not short, program.objective, self._slopes(), proven and not (settle and not short))
        return Verdict(False, np.inf, None, proven=False)

    @staticmethod
    def _settles(settler: Settler, measuring: bool, attempt: int) -> bool:
        """Returns whether the program changed. A shortfall needs its losses corrected only once."""
        if measuring:
            return attempt <= MOST_ROUNDS / 2 and not settler.touched and settler.correct_losses()
        return settler.forbid_waste() or settler.correct_losses()

    def _rough_tolerance(self) -> float:
        return 0.002 * self.system.peak_kva * float(self.run.worth.sum()) / 4

    def _load(self, start: int, ratings: np.ndarray, stored: np.ndarray, settle: bool) -> np.ndarray:
        """Put an event's data into the program, and return its costs."""
        program, hours, outputs = self.program, self.hours, self.run.outputs
        self._solves += 1
        if self._solves % 8 == 0:
            program.drop_idle_cuts(patience=3)
        hours.clock = self.system.event_clock[start]
        data = hours.pick(np.array(hours.series))
        program.set_bounds(np.array(hours.columns), data, data)
        available = hours.pick(self._available)
        program.set_bounds(outputs.output.columns[self._weather], 0.0, available[self._weather])
        given = np.concatenate([ratings, stored, (available[self._solar] * ratings[self._solar, None]).ravel()])
        program.set_bounds(self._given.columns, given, given)
        program.set_bounds(self._stretch.columns, 0.0, np.inf)
        if self.settler:
            self.settler.reset()

        costs = self._costs.copy()
        costs[self.run.stored.columns] = -refill_costs(self.system, outputs, start)
        costs[self._stretch.columns] = self._stretch_price
        if settle:
            costs[self.run.loss.columns] += WASTE_PER_KWH
            costs[outputs.charge.columns] += WASTE_PER_KWH
        return costs

    def _slopes(self) -> np.ndarray:
        slopes = self.program.reduced_costs()[self._given.columns]
        count = self.sized + self._starting
        by_hour = slopes[count:].reshape(-1, self.system.event_hours)
        slopes[self._solar] += (by_hour * self.hours.pick(self._available[self._solar])).sum(axis=1)
        return slopes[:count]
