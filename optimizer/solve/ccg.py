"""The paper's column-and-constraint generation. With every event in its master from the start, the extensive form."""

from collections.abc import Sequence

import numpy as np

from optimizer.model.algebra import Model
from optimizer.model.areas import Event
from optimizer.model.build import add_event, build, check_size
from optimizer.model.islanding import refill_costs
from optimizer.model.power_flow import LinDistFlow
from optimizer.model.resources import shed_resources
from optimizer.solve.decisions import Decisions
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.monitor import Monitor
from optimizer.solve.outer_approximation import ConvexProgram
from optimizer.solve.plan import Layout
from optimizer.solve.sizing.benders import BendersCuts
from optimizer.solve.sizing.sizing import Resolution
from optimizer.solve.sizing.subproblem import EventSubproblem

FIRST_LOSS_POINTS = (-0.5, -0.25, -0.1, 0.04, 0.1, 0.18, 0.28, 0.4, 0.55, 0.75)
MOST_FRUITLESS_LAYOUTS = 3
VERIFYING_SHARE = 0.1  # of the time limit


class ColumnAndConstraintGeneration:
    def __init__(self, incumbent: Incumbent, events: Sequence[Event]) -> None:
        self.incumbent, self.monitor, self.system = incumbent, incumbent.monitor, incumbent.faults.system
        check_size(self.system, events, "Use the fast method, or fewer days or shorter events.", field="method")
        model, sides = Model(), self.system.case.solver.polygon_sides
        self.parts = build(model, incumbent.faults, events=[])
        self.investment, self.grid = self.parts.investment, self.parts.grid
        self.program = ConvexProgram(model, self.monitor, sides, every_side=True, loss_points=FIRST_LOSS_POINTS)
        self.decisions = Decisions(self.program, self.investment, self.parts.topology)
        self.islands = [BendersCuts(self.program, each) for each in self.parts.islands]
        self.included: set[Event] = set()
        self._excluded_bound = np.inf
        for event in events:
            self._add_event(event)

    def _add_event(self, event: Event) -> None:
        self.monitor.remaining_seconds()
        self.included.add(event)
        add_event(self.parts, event)
        self.program.sync()

    def run(self, start: Layout | None) -> None:
        incumbent, monitor = self.incumbent, self.monitor
        if start:
            incumbent.size(start, Resolution.UNITS, self.system.typical_cost)
        if incumbent.ceiling < np.inf and not self.program.solve(incumbent.ceiling):
            monitor.raise_bound(self.program.objective)
        fruitless = 0
        while not incumbent.proven and fruitless < MOST_FRUITLESS_LAYOUTS:
            with monitor.phase("solving the master"):
                bound, solution, cut_short = self._solve_master()
            if solution is None:
                if bound == np.inf:
                    return
                continue
            layout = self.decisions.layout(solution)
            scale = max(abs(bound), 1.0) if np.isfinite(bound) else self.system.typical_cost
            if cut_short:
                incumbent.size(layout, Resolution.TECHNOLOGIES, scale)
                continue
            with monitor.phase("verifying events"):
                all_served, next_event = self._next_event(layout, solution, incumbent.gap * scale)
            if all_served and not incumbent.proven:
                stuck = layout.key in incumbent.tried and next_event is None
                if stuck:
                    # An outer approximation alone closes in slowly, so this layout's own bound takes its place.
                    own_bound = incumbent.size(layout, Resolution.EXACT, scale).bound
                    self.decisions.exclude(layout)
                    self._excluded_bound = min(self._excluded_bound, max(own_bound, bound))
                    fruitless += incumbent.plan is not None and self._excluded_bound < incumbent.cutoff
                elif layout.key not in incumbent.tried:
                    incumbent.size(layout, Resolution.UNITS, scale)
            if not incumbent.proven:
                self.program.squares.separate(0.05 * incumbent.gap * scale, solution)
                if next_event is not None:
                    self._add_event(next_event)

    def _solve_master(self) -> tuple[float, np.ndarray | None, bool]:
        """A bound, the best solution, and whether the solve stopped early to leave time for verifying that."""
        monitor, program = self.monitor, self.program
        flags = self.decisions.flags(Layout((), self.system.closed_today, np.zeros(0)))[0]

        def raise_bound(bound: float) -> None:
            monitor.raise_bound(min(bound, self._excluded_bound))

        program.sync()
        seconds = monitor.remaining_seconds()
        reserve_seconds = VERIFYING_SHARE * monitor.limit_seconds
        program.monitor = clock = Monitor(seconds - reserve_seconds if seconds > 2 * reserve_seconds else seconds)
        integers = np.concatenate([flags, self.grid.importing.columns, self.investment.forming.flags.columns])
        bound, solution = program.solve_mixed_integer(integers, 0.7 * self.incumbent.gap, raise_bound)
        raise_bound(bound)
        return bound, solution, clock.seconds >= clock.limit_seconds

    def _next_event(self, layout: Layout, solution: np.ndarray, absolute_gap: float) -> tuple[bool, Event | None]:
        """Steps 4 and 5 of the paper: the failed event with the most net demand or, if none fails, the dearest."""
        system = self.system
        if len(self.included) == system.hours * len(self.islands):
            return True, None
        own_costs = np.array([solution[cuts.events.own_cost.columns] for cuts in self.islands])
        assumed = own_costs.copy()
        for cuts in self.islands:
            island, (ratings, stored) = cuts.island, cuts.design(solution)
            built = ratings > 1e-6
            stores = [used for x, used in zip(cuts.resources, built, strict=True) if x.device.stores]
            stored = stored[:, np.flatnonzero(stores + [True] * (stored.shape[1] - len(stores)))]
            resources = [x for row, x in enumerate(cuts.events.resources) if not x.device.sized or built[row]]
            flow = LinDistFlow(system, system.tree(layout.in_service), island)
            subproblem = EventSubproblem(cuts.events, resources + shed_resources(system, island), flow, self.monitor)
            for start in (x for x in island.starts_by_net_demand if (island, x) not in self.included):
                result = subproblem.solve(
                    start, ratings[built], stored[start], recover=False, loss_tolerance=absolute_gap
                )
                if result.served:
                    own_costs[island.number, start] = result.value
                # The master's outer approximation leaves it a little short everywhere, which sizing makes up.
                elif result.value > 1e-3 * system.peak_kva:
                    return False, Event(island, start)
        return True, self._dearest_event(own_costs, assumed, solution, absolute_gap)

    def _dearest_event(
        self, own_costs: np.ndarray, assumed: np.ndarray, solution: np.ndarray, absolute_gap: float
    ) -> Event | None:
        """The event that the master understates most, unless all together make little difference. [island, start]."""
        system, understated = self.system, own_costs - assumed
        if system.case.islanding.cost == "worst_case":
            refill, per_year = np.zeros_like(own_costs), np.array([x.events.per_year for x in system.islands])
            for row, events in zip(refill, self.parts.islands, strict=True):
                stored_kwh = solution[events.stored_kwh.columns]
                for start, clock in enumerate(events.island.events.clock):
                    row[start] = (refill_costs(events.island, events.batteries, start) * stored_kwh[:, clock]).sum()
            missed = per_year @ (own_costs + refill) - (per_year @ (assumed + refill)).max()
            in_all, start = missed.max(), int(missed.argmax())
            number = int(understated[:, start].argmax())
        else:
            missed = np.array([island.events.rate for island in system.islands]) * understated
            in_all, (number, start) = np.maximum(missed, 0).sum(), divmod(int(missed.argmax()), system.hours)
        material = in_all > max(0.25 * absolute_gap, 1e-9 * system.typical_cost)
        return Event(system.islands[number], start) if material else None
