"""Faults inside the microgrid (31–39): how often and how long each bus is cut off, and what that costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.backup import Backup
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.protection import Exposure
from optimizer.model.self_supply import SelfSupply
from optimizer.model.shortage import Shortage
from optimizer.model.supply_paths import SupplyPaths
from optimizer.model.system import System
from optimizer.model.topology import Topology
from optimizer.model.tree import RootedTree

# Σ over buses of weight × amount × outage hours a year, given the most that each amount can be.
OutageHours = Callable[[np.ndarray, Sequence[Expr], np.ndarray], Expr]


NewPaths = Callable[[Model, Topology, np.ndarray], SupplyPaths]


@dataclass(frozen=True)
class _Scope:
    """Buses, and the lines whose failures cut them off. Those above an island's top are events of that island."""

    buses: np.ndarray
    lines: np.ndarray
    exposure: Exposure | None  # under the protection model


class FaultModel:
    def __init__(self, system: System) -> None:
        self.system = system
        self.bus_rates, self.bus_hours = system.bus_failures, system.bus_failures * system.bus_repair_hours
        energy = system.mean(system.load_kw)
        value, bus_energy = (system.by_bus(system.load_bus, part) for part in (energy * system.load_price, energy))
        self.lost_load_per_kwh = np.divide(value, bus_energy, where=bus_energy > 0, out=np.zeros(system.size))
        self.customers = system.by_bus(system.load_bus, system.load_customers)
        self.protection = system.interruptions.protection
        self._scopes = self._find_scopes()
        # For each bus: the faults above its island that outlast the longest event, and their hours beyond it.
        self.overrun_rates, self.overrun_hours = np.zeros((2, system.size))
        for island in system.islands:
            rates, beyond_hours = island.faults_above[0], (island.faults_above[1] - island.events.hours).clip(min=0)
            self.overrun_rates[island.inside] = rates @ (beyond_hours > 0)
            self.overrun_hours[island.inside] = rates @ beyond_hours
        # What the SAIDI target leaves for faults, once the blackouts that a design cannot ride through are counted.
        self.fault_saidi_target_hours: float | None = None
        if system.case.limits.max_saidi_hours is not None and self.customers.any():
            overrun_hours = self.overrun_hours @ self.customers / self.customers.sum()
            unavoidable_hours = self.least_blackout_saidi_hours() + float(overrun_hours)
            self.fault_saidi_target_hours = system.case.limits.max_saidi_hours - unavoidable_hours

    def _find_scopes(self) -> list[_Scope]:
        system, buses = self.system, dict[bytes, np.ndarray]()
        everywhere = system.interruptions.lines_below(system.pcc)
        parts = [(system.interruptions.lines_below(x.root, standby=x.extent.standby), x.inside) for x in system.islands]
        lines = {counted.tobytes(): counted for counted, _ in [(everywhere, None), *parts]}
        for counted, inside in [(everywhere, system.island_of < 0), *parts]:
            buses[counted.tobytes()] = buses.get(counted.tobytes(), False) | inside
        return [
            _Scope(inside, lines[key], self.protection.exposure(lines[key]) if self.protection else None)
            for key, inside in buses.items()
            if inside.any()
        ]

    @property
    def is_modelled(self) -> bool:
        return self.system.counts_faults or self.fault_saidi_target_hours is not None

    def least_blackout_saidi_hours(self) -> float:
        hours = Backup(self.system).outcome().outages[:, 1]
        return float(hours @ self.system.load_customers / max(self.customers.sum(), 1))

    def repair_hours(self, in_service: np.ndarray) -> np.ndarray:
        """For each bus, the longest that one failure can cut it off with these lines in service, rounded up."""
        system, tree, hours = self.system, self.system.tree(in_service), np.zeros(self.system.size)
        for scope in self._scopes:
            if self.protection:
                hours += scope.buses * self.protection.longest_hours(in_service, scope.lines)
            else:
                hours += scope.buses * tree.highest_along(tree.of_lines(self._line_repair_hours * scope.lines))
        return np.ceil(np.maximum(np.maximum(hours, system.bus_repair_hours * (self.bus_rates > 0)), 1) - 1e-9)

    @property
    def _line_repair_hours(self) -> np.ndarray:
        return self.system.repair_hours * (self.system.line_failures > 0)

    @cached_property
    def least_repair_hours(self) -> np.ndarray:
        """No choice of lines gives a bus less, and a shorter repair only helps its units, so a bound may use these.

        A minimum spanning tree holds the path to each bus whose longest line is shortest.
        """
        system = self.system
        if self.protection:
            return self.repair_hours(system.line_allowed)
        return self.repair_hours(system.spanning_lines(-self._line_repair_hours))

    @property
    def has_choice_of_repairs(self) -> bool:
        """Whether some choice of lines could give a bus a longer repair than its least."""
        system = self.system
        longest = self.repair_hours(system.closed_today)
        if not self.protection and len(system.ties):
            longest = np.maximum(longest, np.ceil(self._line_repair_hours[system.line_allowed].max() - 1e-9))
        return bool((longest > self.least_repair_hours)[np.setdiff1d(system.load_bus, system.pcc)].any())

    def shortening_ties(self, bus: int) -> np.ndarray:
        """Which of `system.ties` could shorten a bus's repair. With none in service, it is at least today's."""
        system, tree = self.system, self.system.today
        if self.protection:
            return np.full(len(system.ties), True)
        counted = next(scope.lines for scope in self._scopes if scope.buses[bus])
        slowest = int(np.where(tree.feeds(bus), tree.of_lines(self._line_repair_hours * counted), -1).argmax())
        return np.array([tree.loop(*system.ends[tie])[slowest] for tie in system.ties], dtype=bool)

    def outages(self, in_service: np.ndarray, tree: RootedTree | None = None) -> tuple[np.ndarray, np.ndarray]:
        """For each bus, the outages a year in which only its own units can serve it, and their hours."""
        system, rates, hours = self.system, self.bus_rates, self.bus_hours
        tree = tree or system.tree(in_service)
        for scope in self._scopes:
            if self.protection and scope.exposure:
                more = [scope.exposure.rates, self.protection.hours_with(scope.exposure, in_service)]
            else:
                more = [
                    tree.along(tree.of_lines(x * scope.lines)) for x in (system.line_failures, system.line_outage_hours)
                ]
            rates, hours = rates + scope.buses * more[0], hours + scope.buses * more[1]
        return rates, hours

    def self_supply(self, model: Model, investment: Investment, topology: Topology) -> SelfSupply:
        """For a model whose lines are still to be chosen."""
        least = self.least_repair_hours
        today = np.maximum(self.repair_hours(self.system.closed_today), least)
        supply = SelfSupply(model, self.system, investment, least)
        supply.today = Shortage(self.system, today)
        for bus in supply.buses:
            if today[bus] > least[bus]:
                supply.shortened[bus] = topology.tie_in_service.part(self.shortening_ties(bus))
        return supply

    def on_given_lines(self, in_service: np.ndarray) -> OutageHours:
        hours = self.outages(in_service)[1]
        return lambda weights, amounts, most: dot(weights * hours, amounts)

    def on_chosen_lines(self, model: Model, topology: Topology, new_paths: NewPaths = SupplyPaths) -> OutageHours:
        """(33), by the lines that are chosen."""
        parts: list[tuple[np.ndarray, OutageHours]] = []
        for scope in self._scopes:
            if scope.exposure:
                parts.append((scope.buses, partial(self._with_restoration, model, topology, scope.exposure)))
            else:
                paths = new_paths(model, topology, self.system.line_outage_hours * scope.lines)
                parts.append((scope.buses, paths.outage_hours))
        return lambda weights, amounts, most: (
            dot(weights * self.bus_hours, amounts)
            + total(part(weights * buses, amounts, most) for buses, part in parts)
        )

    def _with_restoration(
        self,
        model: Model,
        topology: Topology,
        exposure: Exposure,
        weights: np.ndarray,
        amounts: Sequence[Expr],
        most: np.ndarray,
    ) -> Expr:
        system, terms = self.system, [dot(weights * exposure.hours, amounts)]
        tie_in_service = dict(zip(system.ties.tolist(), topology.tie_in_service.items, strict=True))
        for (top, ties), saved_hours in exposure.savings.items():
            buses = system.today.subtree(top)
            if scale := float(weights[buses] @ most[buses]):
                # Exact for integral ties: the section's amount is restored if one is built, and else nothing.
                name, amount = system.bus_names[top], dot(weights[buses] / scale, (amounts[x] for x in buses))
                restored = model.variable("restored_share", name, upper=1)
                model.require("restored", restored <= amount, name)
                model.require("restored", restored <= total(tie_in_service[tie] for tie in ties), name)
                terms.append(-float(saved_hours) * scale * restored)
        return total(terms)

    def add_to(self, model: Model, topology: Topology, grid: GridTied) -> None:
        if self.is_modelled:
            supply, system = self.self_supply(model, grid.investment, topology), self.system
            outage_hours = self.on_chosen_lines(model, topology)
            if system.counts_faults:
                unserved_kw = supply.exact_unserved(grid.stored_before)
                self.add_cost(model, outage_hours, unserved_kw, system.mean(system.demand_kw))
            self.add_saidi_target(model, outage_hours, supply)

    def add_cost(
        self, model: Model, outage_hours: OutageHours, unserved_kw: Sequence[Expr], most_kw: np.ndarray
    ) -> None:
        model.minimise(float(self.lost_load_per_kwh * self.overrun_hours @ self.system.mean(self.system.demand_kw)))
        with model.at("cost"):
            model.minimise(outage_hours(self.lost_load_per_kwh, unserved_kw, most_kw))  # (38, 39)

    def add_saidi_target(self, model: Model, outage_hours: OutageHours, supply: SelfSupply) -> None:
        if self.fault_saidi_target_hours is not None:
            shares = self.customers / self.customers.sum()
            interrupted = supply.interrupted_share()
            with model.at("saidi"):
                saidi_hours = outage_hours(shares, interrupted, supply.baseline_interrupted())
            model.require("saidi_target", saidi_hours <= self.fault_saidi_target_hours)
