"""The model as the paper states it: every bus, in every hour, of the year and of each event that is put in."""

from collections.abc import Iterable

import numpy as np

from optimizer.model.algebra import Model
from optimizer.model.faults import Faults
from optimizer.model.graph import whole_graph
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.islanding import EventCosts
from optimizer.model.network import Network, flow_ceiling_kva
from optimizer.model.operation import Run
from optimizer.model.power_flow import PowerFlow
from optimizer.model.resources import given_resources, one_by_one, shed_resources
from optimizer.model.self_supply import SelfSupply
from optimizer.model.sites import list_sites
from optimizer.model.topology import Topology
from optimizer.model.zoned import zoned_units
from optimizer.solve.convex import ConvexProgram
from optimizer.solve.decisions import Decisions
from optimizer.solve.event_cuts import EventCuts
from optimizer.solve.events import EventSolver
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.plan import Layout
from optimizer.solve.sizing import Detail

FIRST_TANGENTS = (-0.5, -0.25, -0.1, 0.04, 0.1, 0.18, 0.28, 0.4, 0.55, 0.75)
MOST_LAYOUTS_IN_VAIN = 3


class Unaggregated:
    """With all events from the start this is the extensive form. With a few, it is the paper's CCG master."""

    def __init__(self, incumbent: Incumbent, events: Iterable[int]) -> None:
        self.incumbent, self.monitor, self.system = incumbent, incumbent.monitor, incumbent.faults.system
        system, self.model = self.system, Model()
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
        for start in events if system.islands else ():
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
            supply = SelfSupply(self.model, system, self.investment)
            outage_hours = faults.on_chosen_lines(self.model, self.topology, exact=True)
            if system.counts_faults:
                unserved_kw = supply.exact_unserved(self.grid.level_before)
                faults.add_cost(self.model, outage_hours, unserved_kw, system.mean(system.demand_kw))
            faults.add_saidi_target(self.model, outage_hours, supply)

    def _add_event(self, start: int) -> None:
        assert self.cuts
        self.included.add(start)
        self._add_network(self.cuts.costs.add_event(start, self._shed))

    def run(self, start: Layout | None) -> None:
        incumbent, monitor, program = self.incumbent, self.monitor, self.program
        flags = self.decisions.flags(Layout((), self.system.closed_today, np.zeros(0)))[0]
        integers = np.concatenate([flags, self.grid.importing.columns])
        if start:
            incumbent.size(start, Detail.UNITS, self.system.typical_cost)
        excluded_bound, in_vain = np.inf, 0
        while not incumbent.proven and in_vain < MOST_LAYOUTS_IN_VAIN:
            with monitor.phase("solving the master"):
                bound, solution = program.solve_mixed_integer(
                    integers,
                    0.7 * incumbent.gap,
                    lambda bound, floor=excluded_bound: monitor.raise_bound(min(bound, floor)),  # type: ignore[misc]
                )
            monitor.raise_bound(min(bound, excluded_bound))
            if solution is None:
                if bound < np.inf:
                    monitor.remaining_seconds()
                return
            layout, scale = (
                self.decisions.layout(solution),
                max(abs(bound), 1.0) if np.isfinite(bound) else self.system.typical_cost,
            )
            with monitor.phase("verifying events"):
                all_served, next_event = self._next_event(layout, solution, incumbent.gap * scale)
            repeated = layout.key in incumbent.tried
            if all_served and not incumbent.proven:
                sized = incumbent.size(layout, Detail.EXACT if repeated else Detail.UNITS, scale)
                if repeated and next_event is None:
                    # Tangents alone close in slowly, so this layout's own bound takes its place.
                    self.decisions.exclude(layout)
                    excluded_bound = min(excluded_bound, max(sized.bound, bound))
                    in_vain += incumbent.plan is not None and excluded_bound < incumbent.cutoff
            if not incumbent.proven:
                program.squares.separate(0.05 * incumbent.gap * scale, solution)
                if next_event is not None:
                    self._add_event(next_event)

    def _next_event(self, layout: Layout, solution: np.ndarray, allowance: float) -> tuple[bool, int | None]:
        """Steps 4 and 5 of the paper: the failed event with the most net demand or, if none fails, the dearest."""
        system = self.system
        if not self.cuts or len(self.included) == system.hours:
            return True, None
        ratings, stored = self.cuts.design(solution)
        built = ratings > 1e-6
        stores = built[self.grid.run.outputs.storage]
        units = [resource for resource, used in zip(self.cuts.resources, built, strict=True) if used]
        flow = PowerFlow(system, system.tree(layout.on))
        events = EventSolver(system, units + self._given + self._shed, flow, self.monitor)
        understated = {}
        for start in system.events_by_net_demand:
            if start not in self.included:
                verdict = events.judge(
                    start, ratings[built], stored[start, stores], settle=False, loss_tolerance=allowance
                )
                if verdict.served:
                    understated[start] = self.cuts.understated(start, verdict, solution)
                # The master's own tangents leave it a little short everywhere, which sizing makes up.
                elif verdict.value > 1e-3 * system.peak_kva:
                    return False, start
        if self.cuts.worth_adding(list(understated.values()), 0.25 * allowance):
            return True, max(understated, key=lambda start: understated[start])
        return True, None
