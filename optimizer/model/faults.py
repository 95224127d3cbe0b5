"""Faults inside the microgrid (31–39): how often and how long each bus is cut off, and what that costs."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.backup import Backup
from optimizer.model.grid_tied import GridTied
from optimizer.model.investment import Investment
from optimizer.model.protection import Protection
from optimizer.model.self_supply import SelfSupply
from optimizer.model.shortage import Shortage
from optimizer.model.supply_paths import SupplyPaths
from optimizer.model.system import System
from optimizer.model.topology import Topology

# Σ over buses of weight × amount × outage hours a year, given the most that each amount can be.
OutageHours = Callable[[np.ndarray, Sequence[Expr], np.ndarray], Expr]


class FaultModel:
    def __init__(self, system: System) -> None:
        self.system = system
        self.bus_rates, self.bus_hours = system.bus_failures, system.bus_failures * system.bus_repair_hours
        energy = system.mean(system.load_kw)
        value, bus_energy = (system.by_bus(system.load_bus, part) for part in (energy * system.load_price, energy))
        self.lost_load_per_kwh = np.divide(value, bus_energy, where=bus_energy > 0, out=np.zeros(system.size))
        self.customers = system.by_bus(system.load_bus, system.load_customers)
        self.protection = None if system.reconfigures else Protection(system)
        # What the SAIDI target leaves for faults, once the blackouts that a design cannot ride through are counted.
        self.fault_saidi_target_hours: float | None = None
        if system.case.limits.max_saidi_hours is not None and self.customers.any():
            self.fault_saidi_target_hours = system.case.limits.max_saidi_hours - self.least_blackout_saidi_hours()

    @property
    def is_modelled(self) -> bool:
        return self.system.counts_faults or self.fault_saidi_target_hours is not None

    def least_blackout_saidi_hours(self) -> float:
        hours = Backup(self.system).outcome().outages[:, 1]
        return float(hours @ self.system.load_customers / max(self.customers.sum(), 1))

    def repair_hours(self, in_service: np.ndarray) -> np.ndarray:
        """For each bus, the longest that one failure can cut it off with these lines in service, rounded up."""
        system = self.system
        if self.protection:
            hours = self.protection.longest_hours(in_service)
        else:
            tree = system.tree(in_service)
            hours = tree.highest_along(tree.of_lines(self._line_repair_hours))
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
        slowest = int(np.where(tree.feeds(bus), tree.of_lines(self._line_repair_hours), -1).argmax())
        return np.array([tree.loop(*system.ends[tie])[slowest] for tie in system.ties], dtype=bool)

    def outages(self, in_service: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each bus, outages a year and their hours, with these lines in service."""
        if self.protection:
            return self.bus_rates + self.protection.rates, self.bus_hours + self.protection.hours_with(in_service)
        tree = self.system.tree(in_service)
        rates, hours = (
            tree.along(tree.of_lines(x)) for x in (self.system.line_failures, self.system.line_outage_hours)
        )
        return self.bus_rates + rates, self.bus_hours + hours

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

    def on_chosen_lines(
        self, model: Model, topology: Topology, new_paths: Callable[[Model, Topology], SupplyPaths] = SupplyPaths
    ) -> OutageHours:
        """(33), by the lines that are chosen."""
        system, protection = self.system, self.protection
        if protection is None:
            paths = new_paths(model, topology)
            return lambda weights, amounts, most: (
                dot(weights * self.bus_hours, amounts) + paths.outage_hours(weights, amounts, most)
            )
        tie_in_service = dict(zip(system.ties.tolist(), topology.tie_in_service.items, strict=True))

        def outage_hours(weights: np.ndarray, amounts: Sequence[Expr], most: np.ndarray) -> Expr:
            terms = [dot(weights * (self.bus_hours + protection.hours), amounts)]
            for (top, ties), saved_hours in protection.savings.items():
                buses = system.today.order[system.today.first[top] : system.today.last[top]]
                if scale := float(weights[buses] @ most[buses]):
                    # Exact for integral ties: the section's amount is restored if one is built, and else nothing.
                    name, amount = system.bus_names[top], dot(weights[buses] / scale, (amounts[x] for x in buses))
                    restored = model.variable("restored_share", name, upper=1)
                    model.require("restored", restored <= amount, name)
                    model.require("restored", restored <= total(tie_in_service[tie] for tie in ties), name)
                    terms.append(-float(saved_hours) * scale * restored)
            return total(terms)

        return outage_hours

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
        with model.at("cost"):
            model.minimise(outage_hours(self.lost_load_per_kwh, unserved_kw, most_kw))  # (38, 39)

    def add_saidi_target(self, model: Model, outage_hours: OutageHours, supply: SelfSupply) -> None:
        if self.fault_saidi_target_hours is not None:
            shares = self.customers / self.customers.sum()
            interrupted = supply.interrupted_share()
            with model.at("saidi"):
                saidi_hours = outage_hours(shares, interrupted, supply.baseline_interrupted())
            model.require("saidi_target", saidi_hours <= self.fault_saidi_target_hours)
