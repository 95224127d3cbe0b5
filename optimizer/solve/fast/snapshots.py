"""The network at the mean of a block of hours, tied to a schedule that has every hour but only one bus.

Limits are convex and so are losses, so the mean of feasible hours is feasible and loses no more than they do. Any
number of snapshots therefore leaves the bound true.
"""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from optimizer.model.algebra import Expr, Variables, dot, total
from optimizer.model.devices import Injection, Resource
from optimizer.model.network import SwitchedNetwork
from optimizer.model.operation import Outputs, Schedule
from optimizer.model.resources import existing_resources, shed_resources, within
from optimizer.model.sites import outlet_kva
from optimizer.solve.fast.blocks import BlockMeans
from optimizer.solve.fast.site_counts import SiteCounts


class ActiveOutputs(Outputs):
    """Active power alone. That is a relaxation: any operation with its kvar left out keeps these limits."""

    reactive = False

    def _upper_bounds(self, resource: Resource) -> np.ndarray:
        most = super()._upper_bounds(resource)
        most[2:] = 0
        return most

    def _limit(self, power: Injection, hour: int) -> None:
        if power.resource.device.sized:
            self.model.require("unit_rating", power.kw_magnitude(hour) <= power.usable_kva)
            power.resource.device.limit_kw(self.model, power, hour)


class Snapshots:
    """`blocks` are sets of the schedule's hours. `imports` is None in an island."""

    def __init__(
        self,
        counts: SiteCounts,
        schedule: Schedule,
        blocks: list[np.ndarray],
        imports: Variables | None,
        reactive: bool,
    ) -> None:
        model = self.model = counts.model
        self.counts, self.schedule, self.blocks = counts, schedule, blocks
        system, investment, graph, pooled = counts.system, counts.investment, counts.topology.graph, schedule.outputs
        self.area = area = pooled.area
        weight = np.ones(pooled.hours.count) if area.islanded else system.weight
        hours = BlockMeans(pooled.hours.clock, weight, blocks)
        self.lengths, self.mix = hours.lengths, hours.mix

        def by_zone(row: int, bus: int, profile: str) -> Hashable:
            return graph.zone_of_bus[bus]

        resources = within(area, investment.units(graph.zone_of_bus) + existing_resources(system, by_zone))
        resources += shed_resources(system, area, by_zone)
        self.outputs = (Outputs if reactive else ActiveOutputs)(model, area, resources, hours)
        self._tie_outputs()
        self._limit_outlets()

        others = [row for row, x in enumerate(pooled.resources) if x.device.sized and not x.device.is_firm]
        other_kw = self._means([total(pooled.output_kw[others, hour]) for hour in range(len(weight))])
        import_kw = [0.0] * len(blocks) if imports is None else self._means(list(imports.items))
        self.loss_price = np.array([schedule.loss_price[block].sum() for block in blocks])
        self.network = SwitchedNetwork(counts.topology, investment, self.outputs, self.loss_price)
        counts.lift(self.network, other_kw, import_kw)
        merged_loss = counts.bound_line_losses(self.network, hours)
        for row, (loss, merged) in enumerate(zip(self.network.loss_kw, merged_loss, strict=True)):
            model.require("block_loss", dot(self.mix[row], schedule.loss_kw.items) >= loss + merged)
        if sum(len(block) for block in blocks) == len(weight):
            self._limit_energy()

    def _pool_of(self, resource: Resource) -> Hashable:
        device = resource.device
        return device.kind, device.number, device.running_per_kwh, self.counts.system.island_of[resource.buses[0]]

    def _means(self, hourly: list[Expr]) -> list[Expr]:
        means = self.model.variables("block_mean", len(self.blocks)).items
        for mean, shares in zip(means, self.mix, strict=True):
            self.model.require("block_output", mean == dot(shares, hourly))
        return list(means)

    def _tie_outputs(self) -> None:
        zoned, pooled = self.outputs, self.schedule.outputs
        members: dict[Hashable, list[list[int]]] = defaultdict(lambda: [[], []])
        for side, outputs in enumerate((zoned, pooled)):
            for index, resource in enumerate(outputs.resources):
                members[self._pool_of(resource)][side].append(index)
        for in_zones, in_pool in members.values():
            stores = zoned.resources[in_zones[0]].device.stores
            for name in ["output_kw"] + ["charge_kw"] * stores + ["kvar_out", "kvar_in"] * zoned.reactive:
                for row, shares in enumerate(self.mix):
                    mean = total(dot(shares, getattr(pooled, name)[index]) for index in in_pool)
                    self.model.require("block_output", total(getattr(zoned, name)[in_zones, row]) == mean)

    def _limit_outlets(self) -> None:
        """A battery or solar unit on a merged lateral can still send out no more than the lateral carries.

        Valid, as it can feed only the line and the demand below it. A second storage technology could take more.
        """
        system, investment = self.counts.system, self.counts.investment
        absorbed = self.counts.topology.graph.absorbed
        if not absorbed.any() or sum(technology.stores for technology in system.technologies) > 1:
            return
        outlet = outlet_kva(system, absorbed)
        for index in self.outputs.storage:
            resource = self.outputs.resources[index]
            buses = [bus for bus in resource.buses.tolist() if np.isfinite(outlet[bus])]
            if buses and not system.existing_kva[resource.device.number, buses].any():
                flags = [investment.flag(resource.device.number, bus) for bus in buses]
                free_kva = investment.rating(resource.device.number, sorted(set(resource.buses.tolist()) - set(buses)))
                for block in range(len(self.blocks)):
                    self.model.require(
                        "outlet", self.outputs.injections[index].kw(block) <= dot(outlet[buses], flags) + free_kva
                    )

    def _limit_energy(self) -> None:
        """The blocks cover the whole schedule, in order if it is an event, so each site's own energy can be followed.

        These are sums of hourly limits, or those limits with self-discharge left out, so real hours keep them.
        """
        model, outputs = self.model, self.outputs
        outputs.limit_energy(self.lengths)
        for index, battery in outputs.batteries.items():
            rating_kva = outputs.resources[index].rating_kva
            gains = [battery.gain_kwh(outputs.injections[index], block) for block in range(len(self.blocks))]
            if not self.area.islanded:
                mean_gain = dot(self.lengths / self.lengths.sum(), gains)
                model.require("site_energy", mean_gain >= battery.floor_leak_kw(rating_kva))
                continue
            drawn: Expr = 0.0
            for length, gain in zip(self.lengths.tolist(), gains, strict=True):
                before, drawn = drawn, model.variable("drawn_kwh")
                model.require("site_energy", drawn >= before - length * gain)
                model.require("site_energy", drawn <= battery.usable_hours * rating_kva)

    def bus_draw(self, solution: np.ndarray, rating_kva: np.ndarray, *, hourly: bool) -> list[np.ndarray]:
        """The kW and kvar that each bus draws, in each block or, with the pool's swings spread by rating, each hour."""
        system, resources = self.counts.system, self.outputs.resources
        spread = np.zeros((system.size, len(resources)))
        for index, resource in enumerate(resources):
            if resource.device.sized:
                sizes = rating_kva[resource.device.number, resource.buses] + 1e-9
            else:
                sizes = resource.shares * (resource.rating_kva or 1)
            np.add.at(spread[:, index], resource.buses, sizes)
        sizes = spread.sum(axis=0)
        powers = list(self.outputs.values(solution))
        if hourly:
            pooled, pools = self.schedule.outputs, [self._pool_of(each) for each in resources]
            same = np.array([[pool == self._pool_of(each) for each in pooled.resources] for pool in pools], dtype=float)
            same = same.reshape(len(resources), len(pooled.resources))
            share = same * sizes[:, None] / np.maximum((same * sizes[:, None]).sum(axis=0), 1e-12)
            in_block = (self.mix > 0).astype(float)
            powers = [
                mean @ in_block + share @ (pool - pool @ self.mix.T @ in_block)
                for mean, pool in zip(powers, pooled.values(solution), strict=True)
            ]
        pick = self.schedule.outputs.hours.pick if hourly else self.outputs.hours.pick
        demands = (self.area.demand_kw, self.area.drawn_kvar)
        return [
            pick(demand) - spread / np.maximum(sizes, 1e-12) @ power
            for demand, power in zip(demands, powers, strict=True)
        ]
