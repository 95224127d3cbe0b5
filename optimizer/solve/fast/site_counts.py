"""How many units stand below each branch, and what follows where there are none.

None of this changes the optimum. It keeps the relaxation from spreading fractions of a site over the whole feeder.

Every cut here rests on one fact. Unless a closed tie gets around it, a line of today's tree is the only link between
the buses below it and the rest, so it carries their net demand. With no new unit on one side, that side's net demand
is at least `least_demand`, since all that could lower it has been taken off in full.

In an island, only the lines and the demand inside it count. The counts are still of the whole feeder, which is valid:
where there is no unit on one side at all, there is none on that side within the island.
"""

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.areas import Area
from optimizer.model.investment import Investment
from optimizer.model.network import SwitchedNetwork
from optimizer.model.operation import Schedule
from optimizer.model.power_flow import LinDistFlow
from optimizer.model.system import System
from optimizer.model.topology import Topology
from optimizer.solve.fast.blocks import BlockMeans
from optimizer.solve.fast.lifted_cuts import Lifting


def least_demand(system: System, area: Area) -> list[np.ndarray]:
    """An area's kW and kvar as [bus inside, hour], less all that today's resources and shedding could take off them."""
    existing_kva, inside = system.existing_kva.sum(axis=0), area.inside
    kw = area.own_kw - system.renewable_kw[inside] - existing_kva[inside, None]
    kvar = area.own_kvar - (system.renewable_kva + system.switched_kvar + existing_kva)[inside, None]
    if area.islanded and (loads := system.sheddable(area)):
        spare, buses = 1 - system.load_critical_share[loads, None], system.load_bus[loads]
        kw = kw - system.by_bus(buses, spare * system.load_kw[loads])[inside]
        kvar = kvar - system.by_bus(buses, spare * np.maximum(system.load_kvar[loads], 0))[inside]
    return [kw, kvar]


class SiteCounts:
    def __init__(self, model: Model, investment: Investment, topology: Topology) -> None:
        self.model, self.investment, self.topology = model, investment, topology
        self.system = system = investment.system
        graph = topology.graph
        shape = (len(system.technologies), len(graph.bus_of_zone))
        self.site_zone = graph.zone_of_bus[[site.bus for site in investment.sites]]
        self.below = model.variables("sites_below", shape, upper=len(investment.sites), integer=True)
        parts: list[list[list[Expr]]] = [[[] for _ in range(shape[1])] for _ in range(shape[0])]
        for site, zone, installed in zip(investment.sites, self.site_zone, investment.installed.items, strict=True):
            parts[site.technology][zone].append(installed)
        for technology, own in enumerate(parts):
            for branch in graph.branches[: shape[1] - 1]:
                own[branch.tail].append(self.below[technology, branch.head])
            for count, terms in zip(self.below[technology], own, strict=True):
                model.require("sites_below", count == total(terms))

        firm = [technology.number for technology in system.technologies if technology.is_firm]
        self._mixed = 0 < len(firm) < shape[0]
        # For each branch of today's tree, and for all units or just firm ones: 1 if none is below, or none outside.
        self._none: list[list[tuple[Expr, Expr]]] = []
        for branch in graph.branches[: shape[1] - 1]:
            bypassed = total(topology.closed[tie] for tie in branch.ties)
            counts = [
                (total(self.below[kinds, branch.head]), total(self.below[kinds, 0])) for kinds in (slice(None), firm)
            ]
            self._none.append(
                [(1 - inside - bypassed, 1 - (everywhere - inside) - bypassed) for inside, everywhere in counts]
            )
        self._passive = model.variables("passive", len(self._none)).items
        for passive, (no_unit, _) in zip(self._passive, self._none, strict=True):
            model.require("passive_loss", passive >= no_unit[0])
        self._require_relief()
        self.liftings: list[tuple[int, Lifting]] = []

    def _flows_below(self, area: Area) -> list[np.ndarray]:
        """`least_demand` at and below each of the feeder's buses."""
        return [self.system.today.below(area.everywhere(own)) for own in least_demand(self.system, area)]

    def _require_relief(self) -> None:
        """A line that cannot carry the demand on one side needs a unit on that side, or a tie around it."""
        system, tree = self.system, self.system.today

        def overloaded(area: Area) -> np.ndarray:
            """On the grid, by the demand below the line. In an island, by that of the rest of the island."""
            flow, broken = LinDistFlow(system, tree, area), np.zeros(system.size, dtype=bool)
            below = [flow.tree.below(x) for x in least_demand(system, area)]
            sides = [x[flow.tree.root] - x if area.islanded else x for x in below]
            broken[flow.buses] = flow.loading(*np.maximum(sides, 0)).max(axis=1) > 1 + 1e-6
            return broken

        areas = {area: overloaded(area) for area in (system.feeder, *system.islands)}
        for branch, (none, _) in zip(self.topology.graph.branches, self._none, strict=False):
            for area, buses in areas.items():
                if buses[branch.fed_bus]:
                    self.model.require("relieve_line", none[area.islanded] <= 0)

    def lift(self, network: SwitchedNetwork, other_kw: list[Expr], import_kw: list[Expr]) -> None:
        """Add liftings for a network's losses. `other_kw` is each block's output from units that are not firm.

        An opened line carries nothing. With no firm unit on one side, that side's flow falls short of its least
        demand by no more than the other units' output and the imports, which are the slack.
        """
        area, hours = network.outputs.area, network.outputs.hours
        below = [hours.pick(flow) for flow in self._flows_below(area)]
        above = [(demand - demand[area.root]).tolist() for demand in below]
        below = [demand.tolist() for demand in below]
        slack = [other + imported for other, imported in zip(other_kw, import_kw, strict=True)]
        opened = [None if isinstance(flag, int) else 1 - flag for flag in self.topology.closed]
        for (index, block, reactive), square in network.squares.items():
            found = [] if opened[index] is None else [Lifting(sign, 0.0, opened[index]) for sign in (1, -1)]
            if not (branch := network.branches[index]).is_tie:
                least, most = (flows[reactive][branch.fed_bus][block] for flows in (below, above))
                no_unit, no_firm = self._none[index]
                found.append(Lifting(1, least, no_unit[0]))
                if area.islanded or not reactive:
                    found.append(Lifting(-1, most, no_unit[1], import_kw[block]))
                if self._mixed and not reactive:
                    found.append(Lifting(1, least, no_firm[0], other_kw[block]))
                    found.append(Lifting(-1, most, no_firm[1], slack[block]))
            self.liftings += [(square, lifting) for lifting in found]

    def _passive_losses(self, hours: BlockMeans, area: Area) -> tuple[np.ndarray, list[Expr]]:
        """With nothing new below it, a line's hourly loss is known.

        Returns that loss as [kW or kvar, branch, block], and a bound on it for all the lines merged into zones. A
        unit on a merged lateral is credited with the whole loss of every merged line above it, which is the most that
        it can spare.
        """
        system, tree, graph = self.system, self.system.today, self.topology.graph
        squares = np.array([hours.pick(np.maximum(flow, 0) ** 2) for flow in self._flows_below(area)])
        squares[:, ~area.inside] = squares[:, area.root] = 0  # those lines lie outside
        branches = graph.branches[: len(self._none)]
        r = np.array([system.r[branch.lines].sum() for branch in branches])
        merged_kw = (tree.of_lines(system.r) * graph.absorbed)[:, None] * squares.sum(axis=0)
        spared_kw = (tree.along(merged_kw) * graph.absorbed[:, None])[[site.bus for site in self.investment.sites]]
        installed = self.investment.installed.items
        merged = [
            float(merged_kw[:, block].sum()) - dot(spared_kw[:, block], installed) for block in range(hours.count)
        ]
        return r[:, None] * squares[:, [branch.fed_bus for branch in branches]], merged

    def bound_line_losses(self, network: SwitchedNetwork, hours: BlockMeans) -> list[Expr]:
        """Returns the loss in each block that `network` does not model."""
        passive_kw, unmodelled = self._passive_losses(hours, network.outputs.area)
        for losses, by_branch in zip(network.line_loss_kw.items, passive_kw.tolist(), strict=False):
            for index, by_block in enumerate(by_branch):
                for block, loss_kw in enumerate(by_block):
                    if loss_kw > 1e-4:
                        self.model.require("passive_loss", losses[index, block] >= loss_kw * self._passive[index])
        if not network.outputs.reactive:
            unmodelled = [loss + dot(passive_kw[1, :, block], self._passive) for block, loss in enumerate(unmodelled)]
        return unmodelled

    def bound_losses(self, schedule: Schedule, hours: BlockMeans) -> None:
        """The same bound with no network at all."""
        passive_kw, merged = self._passive_losses(hours, schedule.outputs.area)
        for block, shares in enumerate(hours.mix):
            known = dot(passive_kw[:, :, block].sum(axis=0), self._passive) + merged[block]
            self.model.require("passive_loss", dot(shares, schedule.loss_kw.items) >= known)
