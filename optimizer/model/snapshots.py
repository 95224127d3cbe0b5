"""The network at the mean of a block of hours, tied to a run that has every hour but only one bus.

Limits are convex and so are losses, so the mean of feasible hours is feasible and loses no more than they do. Any
number of snapshots therefore leaves the bound true.
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from optimizer.model.algebra import Expr, Variables, dot, total
from optimizer.model.hours import BlockMeans
from optimizer.model.network import Network, flow_ceiling_kva
from optimizer.model.operation import Outputs, Run, add_cycle_limit, add_fuel_limit
from optimizer.model.resources import Resource, given_resources, shed_resources
from optimizer.model.site_counts import SiteCounts
from optimizer.model.sites import outlet_kva
from optimizer.model.zoned import zoned_units


def pool_of(resource: Resource) -> Hashable:
    return resource.kind, resource.technology, resource.lost_load_per_kwh


class Snapshots:
    """`blocks` are sets of the run's hours. `imports` is None in an island."""

    def __init__(
        self, counts: SiteCounts, run: Run, blocks: list[np.ndarray], imports: Variables | None, *, reactive: bool
    ) -> None:
        model = self.model = counts.model
        self.counts, self.run, self.blocks = counts, run, blocks
        system, investment, graph = counts.system, counts.investment, counts.topology.graph
        self.islanded = islanded = imports is None
        weight = np.ones(run.outputs.hours.count) if islanded else system.weight
        hours = BlockMeans(run.outputs.hours.clock, weight, blocks)
        self.lengths, self.mix = hours.lengths, hours.mix

        def by_zone(row: int, bus: int, profile: str) -> Hashable:
            return graph.zone_of_bus[bus]

        resources, ratings = zoned_units(investment, graph)
        given = given_resources(system, by_zone) + (shed_resources(system, by_zone) if islanded else [])
        ratings += [resource.rating_kva for resource in given]
        self.outputs = Outputs(
            model,
            resources + given,
            ratings,
            hours,
            islanded=islanded,
            headroom=run.outputs.headroom,
            reactive=reactive,
        )
        self._tie_outputs()
        self._limit_outlets()

        pooled = run.outputs
        others = [index for index, each in enumerate(pooled.resources) if each.kind in ("storage", "solar")]
        other_kw = self._means([total(pooled.output[others, hour]) for hour in range(len(weight))])
        import_kw = [0.0] * len(blocks) if imports is None else self._means(list(imports.items))
        self.worth = np.array([run.worth[block].sum() for block in blocks])
        lifts = counts.lifts(hours, islanded, other_kw, import_kw)
        most_flow_kva = flow_ceiling_kva(system, investment.most_kva())
        self.network = Network(model, system, counts.topology, self.outputs, self.worth, most_flow_kva, lifts)
        merged_loss = counts.bound_line_losses(self.network, hours, islanded)
        for row, (loss, merged) in enumerate(zip(self.network.loss, merged_loss, strict=True)):
            model.require("block_loss", dot(self.mix[row], run.loss.items) >= loss + merged)
        if sum(len(block) for block in blocks) == len(weight):
            self._limit_energy()

    def _means(self, hourly: list[Expr]) -> list[Expr]:
        means = self.model.variables("block_mean", len(self.blocks)).items
        for mean, shares in zip(means, self.mix, strict=True):
            self.model.require("block_output", mean == dot(shares, hourly))
        return list(means)

    def _tie_outputs(self) -> None:
        zoned, pooled = self.outputs, self.run.outputs
        members: dict[Hashable, list[list[int]]] = defaultdict(lambda: [[], []])
        for side, outputs in enumerate((zoned, pooled)):
            for index, resource in enumerate(outputs.resources):
                members[pool_of(resource)][side].append(index)
        for in_zones, in_pool in members.values():
            stores = zoned.resources[in_zones[0]].kind == "storage"
            for name in ["output"] + ["charge"] * stores + ["kvar_out", "kvar_in"] * zoned.reactive:
                for row, shares in enumerate(self.mix):
                    mean = total(dot(shares, getattr(pooled, name)[index]) for index in in_pool)
                    self.model.require("block_output", total(getattr(zoned, name)[in_zones, row]) == mean)

    def _limit_outlets(self) -> None:
        """A battery or solar unit on a merged lateral can still send out no more than the lateral carries.

        Valid, as it can feed only the line and the demand below it. A second storage technology could take more.
        """
        system, investment = self.counts.system, self.counts.investment
        absorbed = self.counts.topology.graph.absorbed
        if not absorbed.any() or len(system.case.storage) > 1:
            return
        outlet = outlet_kva(system, absorbed)
        for index in self.outputs.storage:
            resource = self.outputs.resources[index]
            buses = [bus for bus in resource.buses.tolist() if np.isfinite(outlet[bus])]
            if buses and not system.existing_kva[resource.technology, buses].any():
                flags = [investment.flag(resource.technology, bus) for bus in buses]
                free_kva = investment.rating(resource.technology, sorted(set(resource.buses.tolist()) - set(buses)))
                for block in range(len(self.blocks)):
                    self.model.require("outlet", self.outputs.kw(index, block) <= dot(outlet[buses], flags) + free_kva)

    def _limit_energy(self) -> None:
        """The blocks cover the whole run, in order if it is an event, so each site's own energy can be followed.

        These are sums of hourly limits, or those limits with self-discharge left out, so real hours keep them.
        """
        model, outputs = self.model, self.outputs
        if self.islanded:
            add_fuel_limit(model, outputs, self.lengths)
        else:
            add_cycle_limit(model, outputs, self.lengths)
        for index in outputs.storage:
            technology = self.counts.system.technologies[outputs.resources[index].technology]
            spec, usable_kwh = technology.spec, technology.usable_hours * outputs.ratings[index]
            gains = [
                spec.charge_efficiency * charge - (1 / spec.discharge_efficiency) * output
                for charge, output in zip(outputs.charge[index], outputs.output[index], strict=True)
            ]
            if not self.islanded:
                leak_kw = (1 - spec.retention_per_hour) * technology.floor_hours * outputs.ratings[index]
                model.require("site_energy", dot(self.lengths / self.lengths.sum(), gains) >= leak_kw)
                continue
            drawn: Expr = 0.0
            for length, gain in zip(self.lengths.tolist(), gains, strict=True):
                before, drawn = drawn, model.variable("drawn_kwh")
                model.require("site_energy", drawn >= before - length * gain)
                model.require("site_energy", drawn <= usable_kwh)

    def bus_draw(self, solution: np.ndarray, rating_kva: np.ndarray, *, hourly: bool) -> list[np.ndarray]:
        """The kW and kvar that each bus draws, in each block or, with the pool's swings spread by rating, each hour."""
        system, resources = self.counts.system, self.outputs.resources
        spread = np.zeros((system.size, len(resources)))
        for index, resource in enumerate(resources):
            sizes = resource.shares * (resource.rating_kva or 1)
            np.add.at(
                spread[:, index],
                resource.buses,
                sizes if resource.technology < 0 else rating_kva[resource.technology, resource.buses] + 1e-9,
            )
        sizes = spread.sum(axis=0)
        powers = list(self.outputs.values(solution))
        if hourly:
            pooled, pools = self.run.outputs, [pool_of(each) for each in resources]
            same = np.array([[pool == pool_of(each) for each in pooled.resources] for pool in pools], dtype=float)
            same = same.reshape(len(resources), len(pooled.resources))
            share = same * sizes[:, None] / np.maximum((same * sizes[:, None]).sum(axis=0), 1e-12)
            in_block = (self.mix > 0).astype(float)
            powers = [
                mean @ in_block + share @ (pool - pool @ self.mix.T @ in_block)
                for mean, pool in zip(powers, pooled.values(solution), strict=True)
            ]
        pick = self.run.outputs.hours.pick if hourly else self.outputs.hours.pick
        demands = (system.demand_kw, system.drawn_kvar)
        return [
            pick(demand) - spread / np.maximum(sizes, 1e-12) @ power
            for demand, power in zip(demands, powers, strict=True)
        ]
