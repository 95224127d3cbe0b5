"""The fast method's lower bound: every site and line, with each hour and event on one bus. Views add the network.

Pooling is a relaxation. Each limit on a unit is convex and scales with its rating, so the sum of the outputs of a
technology's units keeps that limit for the sum of their ratings, at the same cost. Losses are free to be the real ones.
"""

import numpy as np

from optimizer.model.algebra import Expr, Model, Variables
from optimizer.model.faults import Faults
from optimizer.model.graph import Graph, merged_graph
from optimizer.model.grid_tied import GridTied
from optimizer.model.hours import BlockMeans
from optimizer.model.investment import Investment
from optimizer.model.islanding import EventCosts
from optimizer.model.power_flow import PowerFlow
from optimizer.model.resources import Resource, all_together, given_resources, shed_resources, technology_resource
from optimizer.model.site_counts import SiteCounts
from optimizer.model.sites import list_sites
from optimizer.model.supply_bound import SupplyBound
from optimizer.model.topology import Topology
from optimizer.solve.blocks import split_hours
from optimizer.solve.convex import ConvexProgram
from optimizer.solve.decisions import Decisions
from optimizer.solve.event_cuts import EventCuts
from optimizer.solve.events import EventSolver
from optimizer.solve.monitor import Monitor

MOST_LATERAL_LINES = 150
PASSIVE_LOSS_BLOCKS = 8


class Master:
    def __init__(self, faults: Faults, monitor: Monitor, gap: float) -> None:
        self.faults, self.system, self.gap = faults, faults.system, gap
        system, self.model = self.system, Model()
        sites = list_sites(system)
        self.voltages_matter = False
        self.topology = Topology(self.model, system, self._graph([site.bus for site in sites]))
        self.investment = Investment(self.model, system, sites, list(self.topology.tie_on.items))
        self.counts = SiteCounts(self.model, self.investment, self.topology)
        resources, ratings = self._pools()
        self.grid = GridTied(self.model, system, self.investment, resources, ratings)
        self.grid.limit_to_head_lines(self.model, self.investment)
        self.supply = faults.self_supply(self.model, self.investment, self.topology)
        self._add_faults()
        self.program = ConvexProgram(self.model, monitor, system.case.solver.polygon_sides)
        self.decisions = Decisions(self.program, self.investment, self.topology)
        self.cuts: EventCuts | None = None
        if system.islands:
            self.cuts = EventCuts(self.program, EventCosts(self.model, system, self.grid))
            self.shed = shed_resources(system, all_together)
            self._events = EventSolver(self.grid, resources + self.shed, None, monitor)
            self._checked: dict[int, np.ndarray] = {}
        features = np.column_stack([system.net_demand_kw, system.price_as_kw(system.import_cost_per_kwh)])
        blocks = split_hours(features, system.weight, PASSIVE_LOSS_BLOCKS)
        self.counts.bound_run_losses(self.grid.run, BlockMeans(np.arange(system.hours), system.weight, blocks))
        self.scale = system.typical_cost

    @property
    def allowance(self) -> float:
        """The gap, as money. Never zero, so that cutting ends."""
        return max(self.gap, 1e-7) * self.scale

    def _graph(self, site_buses: list[int]) -> Graph:
        system, tree = self.system, self.system.today
        hosts = system.existing_kva.sum(axis=0) > 0
        hosts[site_buses] = True
        flow, passive = PowerFlow(system, tree), (tree.below(system.demand_kw), tree.below(system.drawn_kvar))
        keep = flow.loading(*passive).max(axis=1) > 1
        if flow.stress(*passive, islanded=False)[1].max() > -0.1:
            self.voltages_matter = True
            keep[flow.drops(*passive).argmax(axis=0)] = True
        return merged_graph(system, hosts, MOST_LATERAL_LINES, keep)

    def _pools(self) -> tuple[list[Resource], list[Expr]]:
        resources, ratings = [], []
        for technology in range(len(self.system.technologies)):
            if hosts := self.investment.hosts(technology):
                resources.append(technology_resource(self.system, technology, hosts))
                ratings.append(self.model.variable("pooled_kva"))
                self.model.require("pooled_rating", ratings[-1] == self.investment.rating(technology, hosts))
        given = given_resources(self.system, all_together)
        return resources + given, ratings + [resource.rating_kva for resource in given]

    def _add_faults(self) -> None:
        system, faults = self.system, self.faults
        self._supply_bound: SupplyBound | None = None
        if system.counts_faults or faults.fault_saidi_target_hours is not None:
            outage_hours = faults.on_chosen_lines(self.model, self.topology, exact=False)
            if system.counts_faults:
                worth_per_kw = faults.lost_load_per_kwh * faults.outages(system.closed_today)[1]
                self._supply_bound = SupplyBound(self.supply, worth_per_kw, self._stored_before())
                faults.add_cost(self.model, outage_hours, self._supply_bound.unserved_kw, self.supply.bare_mean_kw)
            faults.add_saidi_target(self.model, outage_hours, self.supply)

    def _stored_before(self) -> dict[int, Variables]:
        outputs, stored = self.grid.run.outputs, self.grid.run.stored
        return {
            outputs.resources[index].technology: stored.part((row, self.system.hour_before))
            for row, index in enumerate(outputs.storage)
        }

    def stored_hours(self) -> np.ndarray:
        """The kWh above the floor for each kVA with which each technology begins each hour, in the last solution."""
        system, total_kva = self.system, self.rating_kva().sum(axis=1)
        stored_hours = np.zeros((len(system.technologies), system.hours))
        for number, stored in self._stored_before().items():
            stored_hours[number] = self.program.solution[stored.columns] / max(total_kva[number], 1e-6)
        return stored_hours

    def relax(self, cutoff: float = np.inf, *, thorough: bool = False) -> bool:
        """Solve under the present bounds, cutting until little is gained. False if nothing costs less than `cutoff`."""
        program, before, stalls = self.program, -np.inf, 0
        tolerance = (0.01 if thorough else 0.03) * self.allowance
        every_event = False
        for _ in range(60):
            if not program.solve(cutoff):
                return False
            self.scale = max(abs(program.objective), 1.0)
            stalls = stalls + 1 if program.objective - before < tolerance / 2 else 0
            before = program.objective
            program.drop_idle_cuts(patience=12)
            cuts = self._separate_events(every_event, tolerance)
            if stalls < (3 if thorough else 1):
                cuts += program.refine(tolerance, 1e-4 * self.system.peak_kva * min(1, 200 * self.gap) + 1e-5)
                if self._supply_bound:
                    cuts += self._supply_bound.tighten(program.solution, tolerance / 20)
            if not cuts and thorough and not every_event:
                every_event = True
                cuts = self._separate_events(every_event, tolerance)
            if not cuts or stalls > 5:
                break
        return True

    def _separate_events(self, every_event: bool, tolerance: float) -> int:
        if not self.cuts:
            return 0
        solution = self.program.solution
        ratings, stored = self.cuts.design(solution)
        per_kva = max([1.0, *(technology.yearly_per_kva for technology in self.system.technologies)])
        small_kva = tolerance / per_kva / 10
        failed, served, understated, streak = [], [], [], 0
        for start in self.cuts.order:
            point = np.concatenate([ratings, stored[start]])
            streak += 1
            if streak > 3 and not every_event:
                break
            if start in self._checked and np.abs(point - self._checked[start]).max(initial=0) <= small_kva:
                continue
            verdict = self._events.judge(start, ratings, stored[start], settle=False, loss_tolerance=tolerance)
            self._checked[start] = point
            if verdict.slopes is None:
                if verdict.proven:
                    self.model.require("event_served", False)
                    return 1
            elif verdict.served:
                understated.append(self.cuts.understated(start, verdict, solution))
                served += [self.cuts.tangent(start, verdict, ratings, stored[start])] * (understated[-1] > 0)
            elif verdict.value > small_kva:
                failed.append(self.cuts.tangent(start, verdict, ratings, stored[start]))
                del self._checked[start]
                streak = 0
                if len(failed) >= 6 and not every_event:
                    break
        cuts = failed + (served if self.cuts.worth_adding(understated, tolerance) else [])
        self.cuts.add(cuts)
        return len(cuts)

    def island_power(self, start: int) -> tuple[list[Resource], np.ndarray, np.ndarray]:
        """The pooled resources, and their kW and kvar in this event of the last solution."""
        assert self.cuts
        ratings, stored = self.cuts.design(self.program.solution)
        self._events.judge(start, ratings, stored[start], settle=True, loss_tolerance=self.allowance)
        outputs = self._events.run.outputs
        return list(outputs.resources), *outputs.values(self._events.program.solution)

    def hardest_event(self) -> int:
        assert self.cuts
        self.program.solve()
        return (self.cuts.binding() or self.cuts.order)[0]

    def rating_kva(self) -> np.ndarray:
        """[technology, bus] in the last solution."""
        rating_kva = self.system.existing_kva.copy()
        for site, kva in zip(
            self.investment.sites, self.program.solution[self.investment.new_kva.columns], strict=True
        ):
            rating_kva[site.technology, site.bus] += max(kva, 0)
        return rating_kva

    def unserved_kw(self) -> np.ndarray:
        """For each bus, the mean kW that a fault would leave unserved in the last solution, if faults count."""
        if not self._supply_bound:
            return np.zeros(self.system.size)
        return self.program.compile(self._supply_bound.unserved_kw).at(self.program.solution)

    def interrupted_share(self) -> np.ndarray:
        shares = self.supply.bare_interrupted()
        for bus, share in self.supply.interrupted.items():
            shares[bus] = self.program.solution[share.columns[0]]
        return shares
