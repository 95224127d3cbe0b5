"""One linear program for all events of an island, re-solved with each event's data, ratings and starting levels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optimizer.model.algebra import Expr, Model
from optimizer.model.areas import Hours
from optimizer.model.devices import Resource
from optimizer.model.islanding import IslandEvents, add_island_schedule, refill_costs
from optimizer.model.power_flow import LinDistFlow
from optimizer.solve.monitor import Monitor
from optimizer.solve.outer_approximation import ConvexProgram
from optimizer.solve.sizing.benders import SubproblemResult
from optimizer.solve.sizing.radial import RadialNetwork
from optimizer.solve.sizing.recovery import FeasibilityRecovery

SHORTFALL_TOLERANCE = 5e-5
MOST_ROUNDS = 60
# In recovery, a token price on waste keeps the program from wasting energy where that would be free.
WASTE_PER_KWH = 1e-5


class AnyEvent(Hours):
    """The hours of whichever event is being solved: its data are variables, which are fixed each time."""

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


class EventSubproblem:
    """Sized resources come first in `resources`.

    Without a power `flow`, the island is one bus whose losses are free. That is a relaxation: the outputs of any real
    island, added up by pool, are a solution with that island's losses. Losses fixed at zero would not be one, since
    they raise a generator's P and with it the Q that it may give.

    The program's optimum is convex in what it is given, so its Benders cuts hold for any ratings and levels.
    """

    def __init__(
        self, events: IslandEvents, resources: Sequence[Resource], flow: LinDistFlow | None, monitor: Monitor
    ) -> None:
        self.system, self.island = system, island = events.system, events.island
        model, hours = Model(), island.events.hours
        self.hours = AnyEvent(model, island.events.clock[0])
        self.sized = sum(resource.device.sized for resource in resources)
        others = system.caps_event_co2 + len(system.rival_formers(island))
        self._starting = stores = sum(resource.device.stores for resource in resources) + others
        varying = [index for index, resource in enumerate(resources) if resource.available is not None]
        self._solar, self._weather = [x for x in varying if x < self.sized], [x for x in varying if x >= self.sized]
        self._available = np.array([np.zeros(system.hours) if x.available is None else x.available for x in resources])
        self._available = self._available.reshape(-1, system.hours)

        # Each link to the design is elastic, so that an event that fails still says by how much.
        count = self.sized + stores + len(self._solar) * hours
        self._given, links = model.variables("given", count), model.variables("link", count).items
        self._slack = model.variables("slack", (2, count))
        for link, given, more, less in zip(links, self._given.items, *self._slack.items, strict=True):
            model.require("event_link", link == given + more - less)
        linked = [replace(x, rating_kva=links[row]) if x.device.sized else x for row, x in enumerate(resources)]
        solar_kw = dict(zip(self._solar, links[self.sized + stores :].reshape(-1, hours).tolist(), strict=True))
        at_start = links[self.sized :][:stores]
        self.schedule = add_island_schedule(model, events.grid, island, linked, self.hours, at_start, solar_kw)
        self.network = RadialNetwork(flow, self.schedule) if flow else None
        model.minimise(self.schedule.outputs.cost(island.events.survival))

        self.program = ConvexProgram(model, monitor, system.case.solver.polygon_sides)
        self.program.sync()
        self.recovery = FeasibilityRecovery(self.program, self.network) if self.network else None
        self._costs = self.program.cost.copy()
        dearest_kwh = max(np.abs(self._costs).max(), np.abs(system.timeline.import_per_kwh).max(), 1e-3)
        self._slack_price = 4 * dearest_kwh * (1 + island.events.survival.sum())
        self._solves = 0

    def solve(
        self, start: int, ratings: np.ndarray, stored: np.ndarray, *, recover: bool, loss_tolerance: float
    ) -> SubproblemResult:
        """With `recover`, a served event leaves a physically exact dispatch in `program.solution`."""
        program, network, recovery = self.program, self.network, self.recovery
        costs = self._load(start, ratings, stored, recover)
        only_shortfall = np.zeros(len(costs))
        only_shortfall[self._slack.columns] = 1
        everything = np.arange(len(costs))
        program.set_costs(everything, costs)
        measuring = pinned = False
        # Rough losses will do for an event with room to spare, since recovery makes them exact.
        tolerance = max(loss_tolerance, self._rough_tolerance()) if recover else loss_tolerance
        for attempt in range(MOST_ROUNDS):
            proven = not (recovery and recovery.restricted)
            if not program.solve():
                if not pinned:
                    return SubproblemResult(False, np.inf, None, proven)
                pinned = False
                program.set_bounds(self._slack.columns, 0.0, np.inf)
                continue
            short = program.solution[self._slack.columns].sum() > SHORTFALL_TOLERANCE
            if (short or attempt > MOST_ROUNDS / 4) and recovery:
                tolerance = min(tolerance, loss_tolerance) / (1 if attempt <= MOST_ROUNDS / 4 else 3)
            if short and not measuring:
                measuring = True
                program.set_costs(everything, only_shortfall)
                continue
            if program.refine(tolerance) + (network.watch_broken_limits(program.solution) if network else 0):
                if recovery:
                    recovery.clear_corrections()
                continue
            if measuring and not short:
                # It can be served after all, only at more than the price of the slack.
                measuring, pinned = False, True
                program.set_bounds(self._slack.columns, 0.0, np.maximum(program.solution[self._slack.columns], 0))
                program.set_costs(everything, costs)
                continue
            if recover and recovery and self._recovers(recovery, measuring, attempt):
                continue
            return SubproblemResult(
                not short, program.objective, self._slopes(), proven and not (recover and not short)
            )
        return SubproblemResult(False, np.inf, None, proven=False)

    @staticmethod
    def _recovers(recovery: FeasibilityRecovery, measuring: bool, attempt: int) -> bool:
        """Returns whether the program changed. A shortfall needs its losses corrected only once."""
        if measuring:
            return attempt <= MOST_ROUNDS / 2 and not recovery.restricted and recovery.correct_losses()
        return recovery.forbid_waste() or recovery.correct_losses()

    def _rough_tolerance(self) -> float:
        return 0.002 * self.system.peak_kva * float(self.schedule.loss_price.sum()) / 4

    def _load(self, start: int, ratings: np.ndarray, stored: np.ndarray, recover: bool) -> np.ndarray:
        """Put an event's data into the program, and return its costs."""
        program, hours, outputs = self.program, self.hours, self.schedule.outputs
        self._solves += 1
        if self._solves % 8 == 0:
            program.drop_idle_cuts(patience=3)
        hours.clock = self.island.events.clock[start]
        data = hours.pick(np.array(hours.series))
        program.set_bounds(np.array(hours.columns), data, data)
        available = hours.pick(self._available)
        program.set_bounds(outputs.output_kw.columns[self._weather], 0.0, available[self._weather])
        given = np.concatenate([ratings, stored, (available[self._solar] * ratings[self._solar, None]).ravel()])
        program.set_bounds(self._given.columns, given, given)
        program.set_bounds(self._slack.columns, 0.0, np.inf)
        if self.recovery:
            self.recovery.reset()

        costs = self._costs.copy()
        costs[self.schedule.stored_kwh.columns] = -refill_costs(self.island, outputs.batteries.values(), start)
        costs[self._slack.columns] = self._slack_price
        if recover:
            costs[self.schedule.loss_kw.columns] += WASTE_PER_KWH
            costs[outputs.charge_kw.columns] += WASTE_PER_KWH
        return costs

    def _slopes(self) -> np.ndarray:
        slopes = self.program.reduced_costs()[self._given.columns]
        count = self.sized + self._starting
        by_hour = slopes[count:].reshape(-1, self.hours.count)
        slopes[self._solar] += (by_hour * self.hours.pick(self._available[self._solar])).sum(axis=1)
        return slopes[:count]
