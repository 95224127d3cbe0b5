"""Ratings and dispatch for a given choice of sites and lines, with every event verified on the user's own network."""

from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial

import numpy as np

from optimizer.case.convex_bill import ConvexBill
from optimizer.model.algebra import Expr, Model, total
from optimizer.model.faults import Faults
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.islanding import EventCosts
from optimizer.model.power_flow import PowerFlow
from optimizer.model.radial import RadialNetwork
from optimizer.model.resources import (
    Resource,
    by_profile,
    given_resources,
    one_by_one,
    shed_resources,
    technology_resource,
)
from optimizer.model.self_supply import SelfSupply
from optimizer.model.shortage import INTERRUPTION_KW
from optimizer.model.system import HOURS_PER_YEAR
from optimizer.solve.accounts import account
from optimizer.solve.convex import ConvexProgram
from optimizer.solve.event_cuts import EventCuts
from optimizer.solve.events import EventSolver
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Layout, Plan
from optimizer.solve.record import Recorder
from optimizer.solve.settle import Settler
from optimizer.solve.verification import Verifier

MOST_ROUNDS = 150
WARM_UP_ROUNDS = 12
# Of equally cheap dispatches, the one with the fullest batteries. It is a credit, so a bound stays true.
FULLNESS_PER_KWH = 1e-6


class Detail(IntEnum):
    """How freely units are dispatched. Less freedom is quicker and costs a little, but is just as feasible."""

    TECHNOLOGIES = 0  # a technology's units move together, and so do renewables of one profile
    UNITS = 1  # every generator and battery on its own
    EXACT = 2  # everything on its own, so that the optimum bounds this layout


@dataclass
class Sized:
    plan: Plan | None = None
    new_kva: np.ndarray = field(default_factory=lambda: np.zeros(0))  # the plan's, for each site
    bound: float = -np.inf  # on any design with this layout
    hard_events: list[int] = field(default_factory=list)


class Sizing:
    """`tolerance` is the yearly cost that may be given away for speed, and `shed` the share of spare load to drop.

    With no islanding, a `shed` below 1 keeps existing batteries full. A `bill` takes the place of the system's.
    """

    def __init__(
        self,
        faults: Faults,
        layout: Layout,
        detail: Detail,
        monitor: Monitor,
        tolerance: float,
        *,
        shed: float = 1.0,
        bill: ConvexBill | None = None,
    ) -> None:
        self.system = system = faults.system.with_bill(bill) if bill else faults.system
        self.faults, self.layout, self.detail, self.monitor, self.tolerance = faults, layout, detail, monitor, tolerance
        self.model = model = Model()
        self.flow = PowerFlow(system, system.tree(layout.on))
        self.investment = Investment(model, system, layout.sites, layout.on[system.ties].tolist(), decided=True)
        resources, ratings = self._units()
        grouping = one_by_one if detail == Detail.EXACT else by_profile
        given = given_resources(system, grouping)
        self.grid = GridTied(model, system, self.investment, resources + given, ratings + [x.rating_kva for x in given])
        self.network = RadialNetwork(model, self.flow, self.grid.run)
        self.supply = self._add_faults()
        self.program = ConvexProgram(model, monitor, system.case.solver.polygon_sides)
        self.settler = Settler(self.program, self.network)
        self.cuts: EventCuts | None = None
        if system.islands:
            self.cuts = EventCuts(self.program, EventCosts(model, system, self.grid))
            spare = shed_resources(system, grouping, by_shares=True, share=shed) if shed else []
            new_solver = partial(EventSolver, self.grid, resources + given + spare, self.flow, monitor)
            self.verifier = Verifier(self.cuts, new_solver, tolerance)
        else:
            self._keep_batteries_full(must=shed < 1)
        self._margin_kva = tolerance / max([1.0, *(each.yearly_per_kva for each in system.technologies)]) / 2

    def _units(self) -> tuple[list[Resource], list[Expr]]:
        system, investment = self.system, self.investment
        guess_kva = system.existing_kva.copy()
        for site, new_kva in zip(self.layout.sites, self.layout.new_kva, strict=True):
            guess_kva[site.technology, site.bus] += max(new_kva, site.min_kva, 1e-3)
        resources, ratings = [], []
        for technology in range(len(system.technologies)):
            hosts = investment.hosts(technology)
            together = self.detail == Detail.TECHNOLOGIES and len(hosts) > 1
            for buses in [hosts] if together else [[bus] for bus in hosts]:
                resource = technology_resource(system, technology, buses, guess_kva[technology, buses])
                rating = self.model.variable("group_kva") if together else investment.rating(technology, buses)
                for bus, share in zip(buses, resource.shares.tolist(), strict=True) if together else ():
                    # A generator may keep spare rating for its own bus. A battery's floor follows its rating.
                    own, part = investment.rating(technology, [bus]), share * rating
                    self.model.require("group_share", own == part if resource.kind == "storage" else own >= part)
                resources.append(resource)
                ratings.append(rating)
        return resources, ratings

    def _keep_batteries_full(self, *, must: bool) -> None:
        system, stored = self.system, self.grid.run.stored
        self.model.minimise(-FULLNESS_PER_KWH * total(stored.items.ravel()))
        for number, bus in np.argwhere(system.existing_kva).tolist() if must else ():
            if (technology := system.technologies[number]).kind == "storage":
                full_kwh = technology.usable_hours * self.investment.rating(number, [bus])
                for hour in range(system.hours):
                    self.model.require("backup_level", self.grid.stored_before(number, bus, hour) >= full_kwh)

    def _add_faults(self) -> SelfSupply | None:
        system, grid = self.system, self.grid
        if not system.counts_faults and self.faults.fault_saidi_target_hours is None:
            return None
        supply = SelfSupply(self.model, system, self.investment, self.faults.repair_hours(self.layout.on))
        unserved_kw = supply.exact_unserved(grid.stored_before)
        outage_hours = self.faults.on_given_lines(self.layout.on)
        if system.counts_faults:
            self.faults.add_cost(self.model, outage_hours, unserved_kw, system.mean(system.demand_kw))
        self.faults.add_saidi_target(self.model, outage_hours, supply)
        return supply

    def solve(self, cutoff: float = np.inf) -> Sized:
        """Gives up once it is clear that the plan would cost `cutoff` or more."""
        sized = Sized()
        if self.detail > Detail.TECHNOLOGIES:
            self._warm_up()
        if self.detail == Detail.EXACT:
            self._converge(sized, cutoff, settle=False)
            if sized.bound >= cutoff:
                return sized
        if self._converge(sized, cutoff, settle=True):
            recorder, solution = self._recorder(), self.program.solution
            events = [self.verifier.dispatched[start] for start in range(self.system.hours) if self.cuts]
            dispatch = recorder.dispatch(recorder.grid(self.grid, self.network, solution), events)
            sized.new_kva = np.maximum(solution[self.investment.new_kva.columns], 0)
            sized.plan = account(self.faults, recorder.design(self.layout.on), dispatch)
        return sized

    def _warm_up(self) -> None:
        """Find the tangents with the ratings held at their guess. The days then come apart, and steps are quick."""
        program, columns = self.program, self.investment.new_kva.columns
        program.set_bounds(columns, self.layout.new_kva, self.layout.new_kva)
        for _ in range(WARM_UP_ROUNDS):
            if not program.solve():
                break
            if not program.refine(self.tolerance) + self.network.watch_broken_limits(program.solution):
                break
        program.set_bounds(columns, 0.0, np.inf)

    def _recorder(self) -> Recorder:
        return Recorder(self.flow, self.layout.sites, self.program.solution[self.investment.new_kva.columns])

    def _converge(self, sized: Sized, cutoff: float, *, settle: bool) -> bool:
        program = self.program
        self._set_margin(self._margin_kva if settle else 0.0)
        rounded_saidi, rounds = not settle, 0
        for attempt in range(MOST_ROUNDS):
            solved = program.solve(cutoff)
            if not settle:
                sized.bound = program.objective
            if not solved and settle and self._margin_kva and program.objective == np.inf:
                # The margin only saves rounds, and must not cost a design that fits its limits exactly.
                self._margin_kva = 0.0
                self._set_margin(0.0)
                continue
            if not solved:
                return False
            if self.cuts:
                sized.hard_events = self.cuts.binding() or sized.hard_events
            tolerance = self.tolerance / max(1, attempt - MOST_ROUNDS / 3)
            if program.refine(tolerance) + self.network.watch_broken_limits(program.solution):
                self.settler.clear_corrections()
                continue
            if not rounded_saidi:
                rounded_saidi = True
                if self._round_interruptions():
                    continue
            if settle and self._settle_grid():
                continue
            if not self.cuts:
                return True
            with self.monitor.phase("verifying events"):
                found = self.verifier.check(program.solution, self._recorder() if settle else None)
            if found.hopeless is not None:
                sized.hard_events = [found.hopeless]
                if found.proven and self.detail == Detail.EXACT:
                    sized.bound = np.inf
                return False
            if not found.cuts:
                return True
            self.cuts.add(found.cuts)
            if settle and self._margin_kva:
                # As wide as the tolerance pays for, and wider the longer cuts keep coming.
                rounds += 1
                price = max(program.reduced_costs()[self.cuts.margin.columns[0]], 1e-9)
                self._margin_kva = min(1.5 * self._margin_kva, min(1 + rounds / 5, 3) * self.tolerance / price)
                self._set_margin(self._margin_kva)
        return False

    def _set_margin(self, margin_kva: float) -> None:
        if self.cuts:
            self.program.set_bounds(self.cuts.margin.columns, margin_kva, margin_kva)

    def _settle_grid(self) -> bool:
        grid, settler, case = self.grid, self.settler, self.system.case
        # Elsewhere importing and exporting at once gains nothing, and only the difference is recorded.
        two_way = grid.two_way_hours
        if (
            settler.forbid_overlap(grid.imports.columns[two_way], grid.exports.columns[two_way])
            | settler.forbid_waste()
        ):
            return True
        # The PCC takes up what the tangents miss, unless something limits it.
        limits = (case.network.max_import_kw, case.network.max_export_kw, case.limits.max_co2_tonnes)
        return (settler.touched or any(limit is not None for limit in limits)) and settler.correct_losses()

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

    def seed(self, pooled: EventCuts, solution: np.ndarray) -> None:
        """Start from what the master has learnt of the events."""
        assert self.cuts
        self.program.sync()
        self.cuts.adopt(pooled, pooled.tightest(solution))
