"""The fast method's lower bound: every site and line, with each hour and event on one bus. Snapshots add the network.

Pooling is a relaxation. Each limit on a unit is convex and scales with its rating, so the sum of the outputs of a
technology's units keeps that limit for the sum of their ratings, at the same cost. Losses are free to be the real ones.
A pool is the units of one technology in one island, or outside all of them.
"""

import numpy as np

from optimizer.model.algebra import Model, Variables, total
from optimizer.model.areas import Event
from optimizer.model.devices import Resource
from optimizer.model.faults import FaultModel
from optimizer.model.graph import Graph
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.islanding import add_islanding_cost
from optimizer.model.power_flow import LinDistFlow
from optimizer.model.resources import all_together, existing_resources
from optimizer.model.sites import list_sites
from optimizer.model.topology import Topology
from optimizer.solve.decisions import Decisions
from optimizer.solve.fast.blocks import BlockMeans, price_as_kw, split_hours
from optimizer.solve.fast.forming_bound import concentrate_formers
from optimizer.solve.fast.island_separation import IslandSeparation
from optimizer.solve.fast.lifted_cuts import LiftedLossCuts
from optimizer.solve.fast.merged_graph import merged_graph
from optimizer.solve.fast.shorter_paths import relaxed_paths
from optimizer.solve.fast.site_counts import SiteCounts
from optimizer.solve.fast.supply_bound import SupplyBound
from optimizer.solve.monitor import Monitor
from optimizer.solve.outer_approximation import ConvexProgram
from optimizer.solve.sizing.benders import binding_events

MOST_LATERAL_LINES = 150
PASSIVE_LOSS_BLOCKS = 8


class Master:
    def __init__(self, faults: FaultModel, monitor: Monitor, gap: float) -> None:
        self.faults, self.system, self.gap = faults, faults.system, gap
        system, self.model = self.system, Model()
        sites = list_sites(system)
        self.voltages_matter = False
        self.topology = Topology(self.model, system, self._graph([site.bus for site in sites]))
        self.investment = Investment(self.model, system, sites, self.topology.tie_in_service.items)
        self.counts = SiteCounts(self.model, self.investment, self.topology)
        self.grid = GridTied(self.model, self.investment, self._pools())
        self._limit_to_head_lines()
        self.supply = faults.self_supply(self.model, self.investment, self.topology)
        self._add_faults()
        concentrate_formers(self.model, self.investment, self._supply_bound)
        self.program = ConvexProgram(self.model, monitor, system.case.solver.polygon_sides)
        self.program.squares = LiftedLossCuts(self.program, self.counts.liftings)
        self.decisions = Decisions(self.program, self.investment, self.topology)
        self.islands = [IslandSeparation(self.program, events) for events in add_islanding_cost(self.grid)]
        features = np.column_stack([system.feeder.net_demand_kw, price_as_kw(system, system.import_cost_per_kwh)])
        blocks = split_hours(features, system.weight, PASSIVE_LOSS_BLOCKS)
        self.counts.bound_losses(self.grid.schedule, BlockMeans(np.arange(system.hours), system.weight, blocks))
        self.scale = system.typical_cost

    @property
    def absolute_gap(self) -> float:
        """The gap, as money. Never zero, so that cutting ends."""
        return max(self.gap, 1e-7) * self.scale

    def _graph(self, site_buses: list[int]) -> Graph:
        system, flow = self.system, LinDistFlow(self.system, self.system.today)
        hosts = system.existing_kva.sum(axis=0) > 0
        hosts[site_buses] = True
        passive = flow.passive_flows()
        keep = flow.loading(*passive).max(axis=1) > 1
        if flow.stress(*passive, islanded=False)[1].max() > -0.1:
            self.voltages_matter = True
            keep[flow.drops(*passive).argmax(axis=0)] = True
        return merged_graph(system, hosts, MOST_LATERAL_LINES, keep)

    def _pools(self) -> list[Resource]:
        pools = self.investment.units(self.system.island_of)
        for pool in pools:
            summed_kva, pool.rating_kva = pool.rating_kva, self.model.variable("pooled_kva")
            self.model.require("pooled_rating", pool.rating_kva == summed_kva)
        return pools + existing_resources(self.system, all_together)

    def _limit_to_head_lines(self) -> None:
        """What units away from the PCC trade must pass the lines that leave it.

        Valid, as the rest of the import goes to the PCC's own bus, whose units give or take at most their ratings.
        """
        model, system, grid, head_kva = self.model, self.system, self.grid, self.system.head_kva
        if not np.isfinite(head_kva):
            return
        ratings = [self.investment.rating(technology.number, [system.pcc]) for technology in system.technologies]
        charging = total(ratings[technology.number] for technology in system.technologies if technology.stores)
        own_kw, loss_kw = system.feeder.demand_kw[system.pcc], grid.schedule.loss_kw
        for hour, (most_kw, least_kw) in enumerate(zip(own_kw, own_kw - system.renewable_kw[system.pcc], strict=True)):
            drawn = grid.imports[hour] - grid.exports[hour] - loss_kw[hour]
            model.require("head_lines", drawn <= float(most_kw) + head_kva + charging)
            model.require("head_lines", drawn >= float(least_kw) - head_kva - total(ratings))
            if hour in grid.two_way_hours:
                either = grid.imports[hour] + grid.exports[hour] - loss_kw[hour]
                model.require("head_lines", either <= float(max(most_kw, -least_kw)) + head_kva + total(ratings))

    def _add_faults(self) -> None:
        system, faults = self.system, self.faults
        self._supply_bound: SupplyBound | None = None
        if faults.is_modelled:
            outage_hours = faults.on_chosen_lines(self.model, self.topology, relaxed_paths)
            if system.counts_faults:
                price_per_kw = faults.lost_load_per_kwh * faults.outages(system.closed_today)[1]
                self._supply_bound = SupplyBound(self.supply, price_per_kw, self._stored_before())
                faults.add_cost(self.model, outage_hours, self._supply_bound.unserved_kw, self.supply.baseline_mean_kw)
            faults.add_saidi_target(self.model, outage_hours, self.supply)

    def _stored_before(self) -> dict[int, Variables]:
        """For each storage technology, as [pool, hour]."""
        numbers = np.array([battery.number for battery in self.grid.outputs.batteries.values()])
        stored = self.grid.schedule.stored_kwh.part(np.s_[:, self.system.hour_before])
        return {number: stored.part(numbers == number) for number in dict.fromkeys(numbers.tolist())}

    def stored_hours(self) -> np.ndarray:
        """The kWh above the floor for each kVA with which each technology begins each hour, in the last solution."""
        system, total_kva = self.system, self.rating_kva().sum(axis=1)
        stored_hours = np.zeros((len(system.technologies), system.hours))
        for number, stored in self._stored_before().items():
            stored_hours[number] = self.program.solution[stored.columns].sum(axis=0) / max(total_kva[number], 1e-6)
        return stored_hours

    def relax(self, cutoff: float = np.inf, *, thorough: bool = False) -> bool:
        """Solve under the present bounds, cutting until little is gained. False if nothing costs less than `cutoff`."""
        program, before, stalls = self.program, -np.inf, 0
        tolerance = (0.01 if thorough else 0.03) * self.absolute_gap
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
        return sum(island.separate(every_event, tolerance) for island in self.islands)

    def hardest_events(self) -> list[Event]:
        """One of each island."""
        if not self.islands:
            return []
        self.program.solve()
        binding = {event.island: event for event in reversed(binding_events(self.program, self.system))}
        return [binding.get(each.island, Event(each.island, each.cuts.order[0])) for each in self.islands]

    def rating_kva(self) -> np.ndarray:
        """[technology, bus] in the last solution."""
        return self.investment.installed_kva(self.program.solution[self.investment.new_kva.columns].clip(min=0))

    def unserved_kw(self) -> np.ndarray:
        """For each bus, the mean kW that a fault would leave unserved in the last solution, if faults count."""
        if not self._supply_bound:
            return np.zeros(self.system.size)
        return self.program.compile(self._supply_bound.unserved_kw).at(self.program.solution)

    def interrupted_share(self) -> np.ndarray:
        shares = self.supply.baseline_interrupted()
        for bus, share in self.supply.interrupted.items():
            shares[bus] = self.program.solution[share.columns[0]]
        return shares
