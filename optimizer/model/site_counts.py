"""How many units stand below each branch, and what follows where there are none.

None of this changes the optimum. It keeps the relaxation from spreading slivers of a site over the whole feeder.

Every cut here rests on one fact. Unless a closed tie gets around it, a line of today's tree is the only link between
the buses below it and the rest, so it carries their net demand. With no new unit on one side, that side's net demand
is at least `least_demand`, since all that could lower it has been taken off in full.
"""

import numpy as np

from optimizer.model.algebra import Expr, Model, Unless, dot, total
from optimizer.model.hours import BlockMeans
from optimizer.model.investment import Investment
from optimizer.model.network import Lifts, Network
from optimizer.model.operation import Run
from optimizer.model.power_flow import PowerFlow
from optimizer.model.topology import Topology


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

        generators = [index for index, each in enumerate(system.technologies) if each.kind == "generator"]
        self._mixed = 0 < len(generators) < shape[0]
        # For each branch of today's tree, and for all units or just generators: 1 if none is below, or none outside.
        self._none: list[list[tuple[Expr, Expr]]] = []
        for branch in graph.branches[: shape[1] - 1]:
            bypassed = total(topology.closed[tie] for tie in branch.ties)
            counts = [
                (total(self.below[kinds, branch.head]), total(self.below[kinds, 0]))
                for kinds in (slice(None), generators)
            ]
            self._none.append(
                [(1 - inside - bypassed, 1 - (everywhere - inside) - bypassed) for inside, everywhere in counts]
            )
        self._passive = model.variables("passive", len(self._none)).items
        for passive, (no_unit, _) in zip(self._passive, self._none, strict=True):
            model.require("passive_loss", passive >= no_unit[0])
        self._require_relief()

    def least_demand(self, islanded: bool) -> list[np.ndarray]:
        """kW and kvar as [bus, hour], less all that today's resources and shedding could take off them."""
        system = self.system
        existing_kva = system.existing_kva.sum(axis=0)
        kw = system.demand_kw - system.renewable_kw - existing_kva[:, None]
        kvar = system.drawn_kvar - (system.renewable_kva + system.switched_kvar + existing_kva)[:, None]
        if islanded:
            spare = np.array([[1 - load.critical_share] for load in system.case.loads])
            kw = kw - system.by_bus(system.load_bus, spare * system.load_kw)
            kvar = kvar - system.by_bus(system.load_bus, spare * np.maximum(system.load_kvar, 0))
        return [kw, kvar]

    def _require_relief(self) -> None:
        """A line that cannot carry the demand on one side needs a unit on that side, or a tie around it."""
        system, tree = self.system, self.system.today
        flow = PowerFlow(system, tree)
        downwards = [np.maximum(tree.below(demand), 0) for demand in self.least_demand(False)]
        upwards = [np.maximum(demand.sum(axis=0) - tree.below(demand), 0) for demand in self.least_demand(True)]
        overloaded = [
            flow.loading(*flows).max(axis=1) > 1 + 1e-6 for flows in (downwards, upwards)[: 1 + system.islands]
        ]
        for branch, (none, _) in zip(self.topology.graph.branches, self._none, strict=False):
            for side, buses in enumerate(overloaded):
                if buses[branch.fed_bus]:
                    self.model.require("relieve_line", none[side] <= 0)

    def lifts(self, hours: BlockMeans, islanded: bool, other_kw: list[Expr], import_kw: list[Expr]) -> Lifts:
        """`other_kw` is each block's output from units that are not generators.

        An opened line carries nothing. With no generator on one side, that side's flow falls short of its least
        demand by no more than the other units' output and the imports, which are the `spill`.
        """
        branches, closed = self.topology.graph.branches, self.topology.closed
        below = [hours.pick(self.system.today.below(demand)) for demand in self.least_demand(islanded)]
        above = [(demand - demand[self.system.pcc]).tolist() for demand in below]
        below = [demand.tolist() for demand in below]
        spill = [other + imported for other, imported in zip(other_kw, import_kw, strict=True)]
        opened = [None if isinstance(flag, int) else 1 - flag for flag in closed]

        def lifts(index: int, block: int, reactive: bool) -> tuple[Unless, ...]:
            found = [] if opened[index] is None else [Unless(sign, 0.0, opened[index]) for sign in (1, -1)]
            if branches[index].is_tie:
                return tuple(found)
            least, most = (flows[reactive][branches[index].fed_bus][block] for flows in (below, above))
            no_unit, no_generator = self._none[index]
            found.append(Unless(1, least, no_unit[0]))
            if islanded or not reactive:
                found.append(Unless(-1, most, no_unit[1], import_kw[block]))
            if self._mixed and not reactive:
                found += [
                    Unless(1, least, no_generator[0], other_kw[block]),
                    Unless(-1, most, no_generator[1], spill[block]),
                ]
            return tuple(found)

        return lifts

    def _passive_losses(self, hours: BlockMeans, islanded: bool) -> tuple[np.ndarray, list[Expr]]:
        """With nothing new below it, a line's hourly loss is known.

        Returns that loss as [kW or kvar, branch, block], and a bound on it for all the lines merged into zones. A
        unit on a merged lateral is credited with the whole loss of every merged line above it, which is the most that
        it can spare.
        """
        system, tree, graph = self.system, self.system.today, self.topology.graph
        squares = np.array([hours.pick(np.maximum(tree.below(x), 0) ** 2) for x in self.least_demand(islanded)])
        branches = graph.branches[: len(self._none)]
        r = np.array([system.r[branch.lines].sum() for branch in branches])
        merged_kw = (tree.of_lines(system.r) * graph.absorbed)[:, None] * squares.sum(axis=0)
        spared_kw = (tree.along(merged_kw) * graph.absorbed[:, None])[[site.bus for site in self.investment.sites]]
        installed = self.investment.installed.items
        merged = [
            float(merged_kw[:, block].sum()) - dot(spared_kw[:, block], installed) for block in range(hours.count)
        ]
        return r[:, None] * squares[:, [branch.fed_bus for branch in branches]], merged

    def bound_line_losses(self, network: Network, hours: BlockMeans, islanded: bool) -> list[Expr]:
        """Returns the loss in each block that `network` does not model."""
        passive_kw, unmodelled = self._passive_losses(hours, islanded)
        for losses, by_branch in zip(network.line_loss.items, passive_kw.tolist(), strict=False):
            for index, by_block in enumerate(by_branch):
                for block, loss_kw in enumerate(by_block):
                    if loss_kw > 1e-4:
                        self.model.require("passive_loss", losses[index, block] >= loss_kw * self._passive[index])
        if not network.outputs.reactive:
            unmodelled = [loss + dot(passive_kw[1, :, block], self._passive) for block, loss in enumerate(unmodelled)]
        return unmodelled

    def bound_run_losses(self, run: Run, hours: BlockMeans) -> None:
        """The same bound with no network at all."""
        passive_kw, merged = self._passive_losses(hours, run.outputs.islanded)
        for block, shares in enumerate(hours.mix):
            known = dot(passive_kw[:, :, block].sum(axis=0), self._passive) + merged[block]
            self.model.require("passive_loss", dot(shares, run.loss.items) >= known)
