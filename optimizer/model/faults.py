"""Faults inside the microgrid: how often and how long each bus is cut off, and what that costs."""

from collections.abc import Callable, Sequence

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.protection import Protection
from optimizer.model.self_supply import SelfSupply
from optimizer.model.supply_paths import SupplyPaths
from optimizer.model.system import System
from optimizer.model.topology import Topology

# Σ over buses of weight × amount × outage hours a year, given the most that each amount can be.
OutageHours = Callable[[np.ndarray, Sequence[Expr], np.ndarray], Expr]


class Faults:
    def __init__(self, system: System) -> None:
        self.system = system
        default = system.case.bus_equipment
        self.bus_rates, self.bus_hours = np.zeros(system.size), np.zeros(system.size)
        for index, bus in enumerate(system.case.buses):
            rate = default.failures_per_year if bus.failures_per_year is None else bus.failures_per_year
            self.bus_rates[index] = rate
            self.bus_hours[index] = rate * (default.repair_hours if bus.repair_hours is None else bus.repair_hours)
        energy = system.mean(system.load_kw)
        value, bus_energy = (system.by_bus(system.load_bus, part) for part in (energy * system.load_price, energy))
        self.lost_load_per_kwh = np.divide(value, bus_energy, where=bus_energy > 0, out=np.zeros(system.size))
        self.customers = system.by_bus(system.load_bus, system.load_customers)
        self.protection = None if system.reconfigures else Protection(system)
        # What the SAIDI target leaves for faults, once the blackouts that a design cannot ride through are counted.
        self.fault_saidi_target_hours: float | None = None
        if system.case.limits.max_saidi_hours is not None and self.customers.any():
            blackout_hours = system.case.islanding.events_per_year * float(system.lasting.sum())
            self.fault_saidi_target_hours = system.case.limits.max_saidi_hours - (not system.islands) * blackout_hours

    def outages(self, on: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each bus, outages a year and their hours, when these lines are on."""
        if self.protection:
            return self.bus_rates + self.protection.rates, self.bus_hours + self.protection.hours_with(on)
        tree = self.system.tree(on)
        rates, hours = (
            tree.along(tree.of_lines(x)) for x in (self.system.line_failures, self.system.line_outage_hours)
        )
        return self.bus_rates + rates, self.bus_hours + hours

    def on_given_lines(self, on: np.ndarray) -> OutageHours:
        hours = self.outages(on)[1]
        return lambda weights, amounts, most: dot(weights * hours, amounts)

    def on_chosen_lines(self, model: Model, topology: Topology, *, exact: bool) -> OutageHours:
        system, protection = self.system, self.protection
        if protection is None:
            paths = SupplyPaths(model, topology, exact=exact)
            return lambda weights, amounts, most: (
                dot(weights * self.bus_hours, amounts) + paths.outage_hours(weights, amounts, most)
            )
        tie_on = dict(zip(system.ties.tolist(), topology.tie_on.items, strict=True))

        def outage_hours(weights: np.ndarray, amounts: Sequence[Expr], most: np.ndarray) -> Expr:
            terms = [dot(weights * (self.bus_hours + protection.hours), amounts)]
            for (top, ties), saved_hours in protection.savings.items():
                buses = system.today.order[system.today.first[top] : system.today.last[top]]
                if scale := float(weights[buses] @ most[buses]):
                    restored = model.variable("restored", upper=1)
                    model.require("restored", restored <= dot(weights[buses] / scale, (amounts[x] for x in buses)))
                    model.require("restored", restored <= total(tie_on[tie] for tie in ties))
                    terms.append(-float(saved_hours) * scale * restored)
            return total(terms)

        return outage_hours

    def add_cost(
        self, model: Model, outage_hours: OutageHours, unserved_kw: Sequence[Expr], most_kw: np.ndarray
    ) -> None:
        model.minimise(outage_hours(self.lost_load_per_kwh, unserved_kw, most_kw))

    def add_saidi_target(self, model: Model, outage_hours: OutageHours, supply: SelfSupply) -> None:
        if self.fault_saidi_target_hours is not None:
            shares = self.customers / self.customers.sum()
            saidi_hours = outage_hours(shares, supply.interrupted_share(), supply.bare_interrupted())
            model.require("saidi_target", saidi_hours <= self.fault_saidi_target_hours)
