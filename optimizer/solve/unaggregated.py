"""The model as the paper states it: every bus, in every hour, of the year and of each event that is put in."""

from collections.abc import Sequence

import numpy as np

from optimizer.case import InputError, Problem
from optimizer.model.algebra import Model
from optimizer.model.faults import Faults
from optimizer.model.graph import whole_graph
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.islanding import EventCosts, refill_costs
from optimizer.model.network import Network, flow_ceiling_kva
from optimizer.model.operation import Run
from optimizer.model.power_flow import PowerFlow
from optimizer.model.resources import given_resources, one_by_one, shed_resources
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.model.topology import Topology
from optimizer.model.zoned import zoned_units
from optimizer.solve.convex import ConvexProgram
from optimizer.solve.decisions import Decisions
from optimizer.solve.event_cuts import EventCuts
from optimizer.solve.events import EventSolver
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Layout
from optimizer.solve.sizing import Detail

FIRST_TANGENTS = (-0.5, -0.25, -0.1, 0.04, 0.1, 0.18, 0.28, 0.4, 0.55, 0.75)
MOST_LAYOUTS_IN_VAIN = 3
VERIFYING_SHARE = 0.1  # of the time limit
# Buses times hours in the first program. Each takes about 26 kB, before HiGHS makes its own copies.
MOST_BUS_HOURS = 100_000


class Unaggregated:
    """With all events from the start this is the extensive form. With a few, it is the paper's CCG master."""

    def __init__(self, incumbent: Incumbent, events: Sequence[int]) -> None:
        self.incumbent, self.monitor, self.system = incumbent, incumbent.monitor, incumbent.faults.system
        system, self.model = self.system, Model()
        events = events if system.islands else ()
        _check_size(system, len(events))
        self.topology = Topology(self.model, system, whole_graph(system))
        self.investment = Investment(self.model, system, list_sites(system), list(self.topology.tie_on.items))
        units, ratings = zoned_units(self.investment, self.topology.graph)
        self._given, self._shed = given_resources(system, one_by_one), shed_resources(system, one_by_one)
        ratings += [resource.rating_kva for resource in self._given]
        self.grid = GridTied(self.model, system, self.investment, units + self._given, ratings)
        self._add_network(self.grid.run)
        self._add_faults(incumbent.faults)
        sides = system.case.solver.polygon_sides
        self.program = ConvexProgram(self.model, self.monitor, sides, every_side=True, tangent_shares=FIRST_TANGENTS)
        self.decisions = Decisions(self.program, self.investment, self.topology)
        self.cuts = EventCuts(self.program, EventCosts(self.model, system, self.grid)) if system.islands else None
        self.included: set[int] = set()
        self._excluded_bound = np.inf
        for start in events:
            self._add_event(start)

    def _add_network(self, run: Run) -> None:
        self.monitor.remaining_seconds()
        most_flow_kva = flow_ceiling_kva(self.system, self.investment.most_kva())
        network = Network(self.model, self.system, self.topology, run.outputs, run.worth, most_flow_kva)
        network.add_voltages()
        for loss, line_losses in zip(run.loss.items, network.loss, strict=True):
            self.model.require("losses", loss == line_losses)

    def _add_faults(self, faults: Faults) -> None:
        system = self.system
        if system.counts_faults or faults.fault_saidi_target_hours is not None:
            supply = faults.self_supply(self.model, self.investment, self.topology)
            outage_hours = faults.on_chosen_lines(self.model, self.topology, exact=True)
            if system.counts_faults:
                unserved_kw = supply.exact_unserved(self.grid.stored_before)
                faults.add_cost(self.model, outage_hours, unserved_kw, system.mean(system.demand_kw))
            faults.add_saidi_target(self.model, outage_hours, supply)

    def _add_event(self, start: int) -> None:
        assert self.cuts
        self.included.add(start)
        self._add_network(self.cuts.costs.add_event(start, self._shed))
        self.program.sync()

    def run(self, start: Layout | None) -> None:
        incumbent, monitor = self.incumbent, self.monitor
        if start:
            incumbent.size(start, Detail.UNITS, self.system.typical_cost)
        in_vain = 0
        while not incumbent.proven and in_vain < MOST_LAYOUTS_IN_VAIN:
            with monitor.phase("solving the master"):
                bound, solution, cut_short = self._solve_master()
            if solution is None:
                if bound == np.inf:
                    return
                continue
            layout = self.decisions.layout(solution)
            scale = max(abs(bound), 1.0) if np.isfinite(bound) else self.system.typical_cost
            if cut_short:
                incumbent.size(layout, Detail.TECHNOLOGIES, scale)
                continue
            with monitor.phase("verifying events"):
                all_served, next_event = self._next_event(layout, solution, incumbent.gap * scale)
            if all_served and not incumbent.proven:
                stuck = layout.key in incumbent.tried and next_event is None
                if stuck:
                    # Tangents alone close in slowly, so this layout's own bound takes its place.
                    own_bound = incumbent.size(layout, Detail.EXACT, scale).bound
                    self.decisions.exclude(layout)
                    self._excluded_bound = min(self._excluded_bound, max(own_bound, bound))
                    in_vain += incumbent.plan is not None and self._excluded_bound < incumbent.cutoff
                elif layout.key not in incumbent.tried:
                    incumbent.size(layout, Detail.UNITS, scale)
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
        bound, solution = program.solve_mixed_integer(
            np.concatenate([flags, self.grid.importing.columns]), 0.7 * self.incumbent.gap, raise_bound
        )
        raise_bound(bound)
        return bound, solution, clock.seconds >= clock.limit_seconds

    def _next_event(self, layout: Layout, solution: np.ndarray, allowance: float) -> tuple[bool, int | None]:
        """Steps 4 and 5 of the paper: the failed event with the most net demand or, if none fails, the dearest."""
        system = self.system
        if not self.cuts or len(self.included) == system.hours:
            return True, None
        ratings, stored = self.cuts.design(solution)
        built = ratings > 1e-6
        stores = np.append(built[self.grid.run.outputs.storage], np.full(int(system.caps_event_co2), True))
        units = [resource for resource, used in zip(self.cuts.resources, built, strict=True) if used]
        flow = PowerFlow(system, system.tree(layout.on))
        events = EventSolver(self.grid, units + self._given + self._shed, flow, self.monitor)
        own_costs = solution[self.cuts.costs.island_cost.columns]
        for start in system.events_by_net_demand:
            if start not in self.included:
                verdict = events.judge(
                    start, ratings[built], stored[start, stores], settle=False, loss_tolerance=allowance
                )
                if verdict.served:
                    own_costs[start] = verdict.value
                # The master's own tangents leave it a little short everywhere, which sizing makes up.
                elif verdict.value > 1e-3 * system.peak_kva:
                    return False, start
        return True, self._dearest_event(own_costs, solution, allowance)

    def _dearest_event(self, own_costs: np.ndarray, solution: np.ndarray, allowance: float) -> int | None:
        """The event that the master understates most, unless all of them together make little difference."""
        assert self.cuts
        system, assumed = self.system, solution[self.cuts.costs.island_cost.columns]
        if system.case.islanding.cost == "worst_case":
            stored_kwh, outputs = solution[self.grid.run.stored.columns], self.grid.run.outputs
            clocks = enumerate(system.event_clock)
            refill = np.array([(refill_costs(system, outputs, x) * stored_kwh[:, clock]).sum() for x, clock in clocks])
            missed = system.case.islanding.events_per_year * (own_costs + refill - (assumed + refill).max())
            in_all = missed.max()
        else:
            missed = system.event_rate * (own_costs - assumed)
            in_all = np.maximum(missed, 0).sum()
        return int(missed.argmax()) if in_all > max(0.25 * allowance, 1e-9 * system.typical_cost) else None


def _check_size(system: System, events: int) -> None:
    hours = system.hours + events * system.event_hours
    if system.size * hours > MOST_BUS_HOURS:
        problem = Problem(
            f"This method would model {system.size:,} buses in each of {hours:,} hours, and run out of memory. "
            f"It takes up to {MOST_BUS_HOURS:,} buses times hours.",
            "Use the fast method, or fewer days or shorter events.",
            field="method",
        )
        raise InputError([problem])
