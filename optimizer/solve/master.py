"""The fast method's lower bound: every hour on one bus, and every bus in a few mean hours, tied together."""

import numpy as np

from optimizer.model.algebra import Expr, Model
from optimizer.model.faults import Faults
from optimizer.model.graph import Graph, merged_graph
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.islanding import EventCosts
from optimizer.model.operation import Run
from optimizer.model.power_flow import PowerFlow
from optimizer.model.resources import Resource, all_together, given_resources, shed_resources, technology_resource
from optimizer.model.self_supply import SelfSupply
from optimizer.model.site_counts import SiteCounts
from optimizer.model.sites import list_sites
from optimizer.model.snapshots import Snapshots
from optimizer.model.topology import Topology
from optimizer.solve.blocks import split_hours
from optimizer.solve.convex import ConvexProgram
from optimizer.solve.decisions import Decisions
from optimizer.solve.event_cuts import EventCuts
from optimizer.solve.events import EventSolver
from optimizer.solve.monitor import Monitor

MOST_LATERAL_LINES = 150
# A new snapshot is taken for an hour that breaks a limit by more than this share.
STRESS_TOLERANCE = 2e-3


class Master:
    def __init__(self, faults: Faults, monitor: Monitor, gap: float) -> None:
        self.faults, self.system, self.gap = faults, faults.system, gap
        system, self.model = self.system, Model()
        sites = list_sites(system)
        self._voltages_matter = False
        self.topology = Topology(self.model, system, self._graph([site.bus for site in sites]))
        self.investment = Investment(self.model, system, sites, list(self.topology.tie_on.items))
        self.counts = SiteCounts(self.model, self.investment, self.topology)
        resources, ratings = self._pools()
        self.grid = GridTied(self.model, system, self.investment, resources, ratings)
        self.supply = SelfSupply(self.model, system, self.investment)
        self._add_faults()
        self.program = ConvexProgram(self.model, monitor, system.case.solver.polygon_sides)
        self.decisions = Decisions(self.program, self.investment, self.topology)
        self.cuts: EventCuts | None = None
        if system.islands:
            self.cuts = EventCuts(self.program, EventCosts(self.model, system, self.grid))
            self._shed = shed_resources(system, all_together)
            self._events = EventSolver(system, resources + self._shed, None, monitor)
            self._checked: dict[int, np.ndarray] = {}
        self.snapshots: list[Snapshots] = []
        self._event_runs: dict[int, Run] = {}
        self._partition: dict[int, Snapshots] = {}  # the finest one of each run
        self._single_hours: set[tuple[int, int]] = set()
        self.scale = system.typical_cost

    @property
    def allowance(self) -> float:
        """The gap, as money. Never zero, so that cutting ends."""
        return max(self.gap, 1e-7) * self.scale

    def _graph(self, site_buses: list[int]) -> Graph:
        system, tree = self.system, self.system.today
        hosts = system.existing_kva.any(axis=0)
        hosts[site_buses] = True
        flow, passive = PowerFlow(system, tree), [tree.below(system.demand_kw), tree.below(system.drawn_kvar)]
        keep = flow.loading(*passive).max(axis=1) > 1
        if flow.stress(*passive, islanded=False)[1].max() > -0.1:
            self._voltages_matter = True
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
        self._unserved_kw: list[Expr] = []
        if system.counts_faults or faults.fault_saidi_target_hours is not None:
            outage_hours = faults.on_chosen_lines(self.model, self.topology, exact=False)
            if system.counts_faults:
                self._unserved_kw = self.supply.bounded_unserved()
                faults.add_cost(self.model, outage_hours, self._unserved_kw, self.supply.bare_mean_kw)
                self._worth_per_kw = faults.lost_load_per_kwh * faults.outages(system.closed_today)[1]
            faults.add_saidi_target(self.model, outage_hours, self.supply)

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
            if self.snapshots:
                program.drop_idle_cuts(patience=12)
            cuts = self._separate_events(every_event, tolerance)
            if stalls < (3 if thorough else 1):
                cuts += program.refine(tolerance, 1e-4 * self.system.peak_kva * min(1, 200 * self.gap) + 1e-5)
                if self._unserved_kw:
                    cuts += self.supply.tighten(program.solution, self._worth_per_kw, tolerance / 20)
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

    def prepare(self) -> bool:
        """Solve without the network, to learn which hours are alike and which event is hardest, and then add it."""
        if not self.relax(thorough=True):
            return False
        zones = len(self.topology.graph.bus_of_zone)
        self._block_count = 4 if zones <= 60 else 3 if zones <= 200 else 2
        self.program.solve()
        hardest = (self.cuts.binding() or self.cuts.order)[0] if self.cuts else None
        self._split_year()
        if hardest is not None:
            self._add_event(hardest)
        return True

    def _take(self, run: Run, blocks: list[np.ndarray]) -> Snapshots:
        snapshots = Snapshots(self.model, self.counts, run, blocks, self.grid.imports if run is self.grid.run else None)
        if self._voltages_matter:
            snapshots.network.add_voltages()
        self.snapshots.append(snapshots)
        return snapshots

    def _split_year(self) -> None:
        system, grid, solution = self.system, self.grid, self.program.solution
        sized = sum(resource.technology >= 0 for resource in grid.run.outputs.resources)
        # Where the price varies within a block, its loss would all be put into the cheapest hour.
        price = system.import_cost_per_kwh - self.program.reduced_costs()[grid.imports.columns] / system.weight
        price_kw = price / system.typical_per_kwh * system.mean(system.demand_kw.sum(axis=0))
        features = np.column_stack([system.net_demand_kw, *grid.run.outputs.values(solution)[0][:sized], price_kw])
        self._partition[-1] = self._take(grid.run, split_hours(features, system.weight, self._block_count))

    def _add_event(self, start: int) -> None:
        assert self.cuts
        run = self._event_runs[start] = self.cuts.costs.add_event(start, self._shed)
        demand_kw = run.outputs.hours.pick(self.system.net_demand_kw)
        count = min(self._block_count, 4) * min(2, -(-len(demand_kw) // 24))
        blocks = split_hours(demand_kw[:, None], np.ones(len(demand_kw)), count, in_order=True)
        self._partition[start] = self._take(run, blocks)
        self._take_hours(start, [int(demand_kw.argmax())])

    def _take_hours(self, key: int, hours: list[int]) -> None:
        self._single_hours.update((key, hour) for hour in hours)
        self._take(self._partition[key].run, [np.array([hour]) for hour in hours])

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
        if not self._unserved_kw:
            return np.zeros(self.system.size)
        return self.program.compile(self._unserved_kw).at(self.program.solution)

    def interrupted_share(self) -> np.ndarray:
        shares = self.supply.bare_interrupted()
        for bus, share in self.supply.interrupted.items():
            shares[bus] = self.program.solution[share.columns[0]]
        return shares

    def add_stressed_hours(self, on: np.ndarray) -> bool:
        """Take snapshots of the hours in which the last solution, on this tree, would break limits that means hid."""
        flow = PowerFlow(self.system, self.system.tree(on))
        solution, rating_kva, added = self.program.solution, self.rating_kva(), False
        for key, partition in list(self._partition.items()):
            draw = partition.bus_draw(solution, rating_kva, hourly=True)
            loading, voltage = flow.stress(*(flow.tree.below(part) for part in draw), partition.islanded)
            if voltage.max() > STRESS_TOLERANCE and not self._voltages_matter:
                self._voltages_matter = added = True
                for snapshots in self.snapshots:
                    snapshots.network.add_voltages()
            # An hour that has its own snapshot answers for those that are less stressed.
            taken = [hour for run, hour in self._single_hours if run == key]
            worst = {int(x.argmax()) for x in (loading, voltage) if x.max() > max([STRESS_TOLERANCE, *x[taken]])}
            if worst:
                self._take_hours(key, sorted(worst))
                added = True
        return added

    def sharpen(self, hard_events: list[int]) -> bool:
        """Add the hardest event that is not yet on the network or, failing that, more blocks. False if neither is left."""
        missing = [start for start in hard_events[:2] if start not in self._event_runs]
        if missing and len(self._event_runs) < self._block_count:
            self._add_event(missing[0])
        elif self._block_count < self.system.hours and self._block_count * len(self.topology.graph.branches) < 1500:
            self._block_count *= 3
            self._split_year()
        else:
            return False
        return True
