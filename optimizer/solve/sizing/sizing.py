"""Ratings and dispatch for a given choice of sites and lines, with every event verified on the user's own network."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial

import numpy as np

from optimizer.case.convex_bill import ConvexBill
from optimizer.model.algebra import Model, total
from optimizer.model.areas import HOURS_PER_YEAR, Event
from optimizer.model.backup import Backup
from optimizer.model.devices import Resource, shares_of
from optimizer.model.faults import FaultModel
from optimizer.model.forming import Host
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.islanding import add_islanding_cost
from optimizer.model.power_flow import LinDistFlow
from optimizer.model.resources import by_profile, existing_resources, one_by_one, shed_resources
from optimizer.model.self_supply import SelfSupply
from optimizer.model.shortage import INTERRUPTION_KW
from optimizer.solve.monitor import Monitor
from optimizer.solve.outer_approximation import ConvexProgram
from optimizer.solve.plan import Layout, Plan
from optimizer.solve.sizing.accounts import account
from optimizer.solve.sizing.benders import BendersCuts, binding_events
from optimizer.solve.sizing.radial import RadialNetwork
from optimizer.solve.sizing.record import Recorder
from optimizer.solve.sizing.recovery import FeasibilityRecovery
from optimizer.solve.sizing.reserves import reward_reserves
from optimizer.solve.sizing.subproblem import EventSubproblem
from optimizer.solve.sizing.verification import Verifier

MOST_ROUNDS = 150
WARM_UP_ROUNDS = 12
# Of equally cheap dispatches, the one with the fullest backup batteries. It is a credit, so a bound stays true.
FULLNESS_PER_KWH = 1e-6


class Resolution(IntEnum):
    """How freely units are dispatched. Less freedom is quicker and costs a little, but is just as feasible."""

    TECHNOLOGIES = 0  # a technology's units in an island move together, and so do renewables of one profile
    UNITS = 1  # every generator and battery on its own
    EXACT = 2  # everything on its own, so that the optimum bounds this layout


@dataclass
class Sized:
    plan: Plan | None = None
    new_kva: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the plan's, for each site
    bound: float = -np.inf  # on any design with this layout
    hard_events: list[Event] = field(default_factory=list)


class Sizing:
    """`tolerance` is the yearly cost that may be given away for speed, and `shed` the share of spare load to drop.

    `forming` has the grid-forming unit of each island with phases. A `shed` below 1 also keeps the batteries outside
    islands full. A `bill` takes the place of the system's.
    """

    def __init__(
        self,
        faults: FaultModel,
        layout: Layout,
        resolution: Resolution,
        monitor: Monitor,
        tolerance: float,
        forming: Sequence[Host] = (),
        *,
        shed: float = 1.0,
        bill: ConvexBill | None = None,
    ) -> None:
        self.system = system = faults.system.with_bill(bill) if bill else faults.system
        self.faults, self.layout, self.resolution = faults, layout, resolution
        self.monitor, self.tolerance = monitor, tolerance
        self.model = model = Model()
        tree = system.tree(layout.in_service)
        self.investment = Investment(model, system, layout.sites, layout.in_service[system.ties].tolist(), forming)
        grouping = one_by_one if resolution == Resolution.EXACT else by_profile
        self.grid = GridTied(model, self.investment, self._units() + existing_resources(system, grouping))
        self.network = RadialNetwork(LinDistFlow(system, tree), self.grid.schedule)
        self.supply = self._add_faults()
        self.program = ConvexProgram(model, monitor, system.case.solver.polygon_sides)
        self.recovery = FeasibilityRecovery(self.program, self.network)
        self.verifiers = []
        for events in add_islanding_cost(self.grid):
            resources = events.resources + shed_resources(system, events.island, grouping, by_shares=True, share=shed)
            new_solver = partial(EventSubproblem, events, resources, LinDistFlow(system, tree, events.island), monitor)
            self.verifiers.append(Verifier(BendersCuts(self.program, events), new_solver, tolerance))
        outside = [system.island_of[self.grid.outputs.resources[x].buses[0]] < 0 for x in self.grid.outputs.storage]
        model.minimise(-FULLNESS_PER_KWH * total(self.grid.schedule.stored_kwh[np.flatnonzero(outside)].ravel()))
        if system.counts_blackouts and resolution < Resolution.EXACT:
            reward_reserves(Backup(system), self.grid)
        if shed < 1:
            self._keep_backup_batteries_full()
        self._margins = np.array([verifier.cuts.margin.columns[0] for verifier in self.verifiers], dtype=np.int32)
        self._margin_kva = tolerance / system.dearest_per_kva / 2

    def _units(self) -> list[Resource]:
        system, investment = self.system, self.investment
        guesses = zip(self.layout.sites, self.layout.new_kva, strict=True)
        guess_kva = investment.installed_kva(max(new_kva, site.min_kva, 1e-3) for site, new_kva in guesses)
        together = self.resolution == Resolution.TECHNOLOGIES
        resources = investment.units(system.island_of if together else np.arange(system.size))
        for group in (resource for resource in resources if len(resource.buses) > 1):
            number = group.device.number
            group.shares, group.rating_kva = shares_of(guess_kva[number, group.buses]), self.model.variable("group_kva")
            for bus, share in zip(group.buses.tolist(), group.shares.tolist(), strict=True):
                # A generator may keep spare rating for its own bus. A battery's floor follows its rating.
                own, part = investment.rating(number, [bus]), share * group.rating_kva
                self.model.require("group_share", own == part if group.device.stores else own >= part)
        return resources

    def _keep_backup_batteries_full(self) -> None:
        system = self.system
        for number, bus in np.argwhere(system.existing_kva * (system.island_of < 0)).tolist():
            full_kwh = system.technologies[number].usable_hours * self.investment.rating(number, [bus])
            for hour in range(system.hours if system.technologies[number].stores else 0):
                self.model.require("backup_level", self.grid.stored_before(number, bus, hour) >= full_kwh)

    def _add_faults(self) -> SelfSupply | None:
        system, grid = self.system, self.grid
        if not self.faults.is_modelled:
            return None
        supply = SelfSupply(self.model, system, self.investment, self.faults.repair_hours(self.layout.in_service))
        unserved_kw = supply.exact_unserved(grid.stored_before)
        outage_hours = self.faults.on_given_lines(self.layout.in_service)
        if system.counts_faults:
            self.faults.add_cost(self.model, outage_hours, unserved_kw, system.mean(system.demand_kw))
        self.faults.add_saidi_target(self.model, outage_hours, supply)
        return supply

    def solve(self, cutoff: float = np.inf) -> Sized:
        """Gives up once it is clear that the plan would cost `cutoff` or more."""
        sized = Sized()
        if self.resolution > Resolution.TECHNOLOGIES:
            self._warm_up()
        if self.resolution == Resolution.EXACT:
            self._converge(sized, cutoff, recover=False)
            if sized.bound >= cutoff:
                return sized
        if self._converge(sized, cutoff, recover=True):
            recorder, solution = self._recorder(), self.program.solution
            events = [each.dispatched[start] for each in self.verifiers for start in range(self.system.hours)]
            dispatch = recorder.dispatch(recorder.grid(self.network, solution), events)
            sized.new_kva = np.maximum(solution[self.investment.new_kva.columns], 0)
            design = recorder.design(self.layout.in_service, self.investment.forming.hosts)
            sized.plan = account(self.faults, design, dispatch)
        return sized

    def _warm_up(self) -> None:
        """Find the loss cuts with the ratings held at their guess. The days then come apart, and steps are quick."""
        program, columns = self.program, self.investment.new_kva.columns
        program.set_bounds(columns, self.layout.new_kva, self.layout.new_kva)
        for _ in range(WARM_UP_ROUNDS):
            if not program.solve():
                break
            if not program.refine(self.tolerance) + self.network.watch_broken_limits(program.solution):
                break
        program.set_bounds(columns, 0.0, np.inf)

    def _recorder(self) -> Recorder:
        return Recorder(self.system, self.layout.sites, self.program.solution[self.investment.new_kva.columns])

    def _converge(self, sized: Sized, cutoff: float, *, recover: bool) -> bool:
        program = self.program
        self._set_margin(self._margin_kva if recover else 0.0)
        rounded_saidi, rounds = not recover, 0
        for attempt in range(MOST_ROUNDS):
            solved = program.solve(cutoff)
            if not recover:
                sized.bound = program.objective
            if not solved and recover and self._margin_kva and program.objective == np.inf:
                # The margin only saves rounds, and must not cost a design that fits its limits exactly.
                self._margin_kva = 0.0
                self._set_margin(0.0)
                continue
            if not solved:
                return False
            if self.verifiers:
                sized.hard_events = binding_events(program, self.system) or sized.hard_events
            tolerance = self.tolerance / max(1, attempt - MOST_ROUNDS / 3)
            if program.refine(tolerance) + self.network.watch_broken_limits(program.solution):
                self.recovery.clear_corrections()
                continue
            if not rounded_saidi:
                rounded_saidi = True
                if self._round_interruptions():
                    continue
            if recover and self._recover_grid():
                continue
            if not self.verifiers:
                return True
            with self.monitor.phase("verifying events"):
                recorder = self._recorder() if recover else None
                found = [verifier.check(program.solution, recorder) for verifier in self.verifiers]
            for verifier, each in zip(self.verifiers, found, strict=True):
                if each.infeasible_event:
                    sized.hard_events = [each.infeasible_event]
                    if each.proven and self.resolution == Resolution.EXACT:
                        sized.bound = np.inf
                    return False
                verifier.cuts.add(each.cuts)
            if not any(each.cuts for each in found):
                return True
            if recover and self._margin_kva:
                # As wide as the tolerance pays for, and wider the longer cuts keep coming.
                rounds += 1
                price = max(program.reduced_costs()[self._margins].sum(), 1e-9)
                self._margin_kva = min(1.5 * self._margin_kva, min(1 + rounds / 5, 3) * self.tolerance / price)
                self._set_margin(self._margin_kva)
        return False

    def _set_margin(self, margin_kva: float) -> None:
        self.program.set_bounds(self._margins, margin_kva, margin_kva)

    def _recover_grid(self) -> bool:
        grid, recovery, case = self.grid, self.recovery, self.system.case
        # Elsewhere importing and exporting at once gains nothing, and only the difference is recorded.
        imports, exports = grid.imports.columns[grid.two_way_hours], grid.exports.columns[grid.two_way_hours]
        if recovery.forbid_overlap(imports, exports) | recovery.forbid_waste():
            return True
        # The PCC takes up what the loss cuts miss, unless something limits it.
        limits = (case.network.max_import_kw, case.network.max_export_kw, case.limits.max_co2_tonnes)
        return (recovery.restricted or any(limit is not None for limit in limits)) and recovery.correct_losses()

    def _round_interruptions(self) -> bool:
        """Turn each bus's interrupted share, which the program may choose freely, into whole hours that it serves."""
        if not self.supply or not self.supply.interrupted:
            return False
        for bus, share in self.supply.interrupted.items():
            hardest_first = np.argsort(-self.supply.needed_kva(bus), kind="stable")
            left_dark = np.cumsum(self.system.weight[hardest_first]) / HOURS_PER_YEAR
            served = hardest_first[left_dark > self.program.solution[share.columns[0]] + 1e-9]
            self.program.set_bounds(self.supply.net[bus].columns[served], 0.0, INTERRUPTION_KW / 2)
        return True

    def seed(self, pooled: Sequence[BendersCuts], solution: np.ndarray) -> None:
        """Start from what the master has learnt of each island's events."""
        for verifier, cuts in zip(self.verifiers, pooled, strict=True):
            self.program.sync()
            verifier.cuts.adopt(cuts, cuts.tightest(solution))
