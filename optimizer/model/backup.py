"""Blackouts outside every island: existing generators and batteries serve their own bus, and all else goes dark."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.model.areas import EventSet
from optimizer.model.devices import TechnologyModel
from optimizer.model.storage import StorageModel
from optimizer.model.system import System

# For each existing battery, by technology and bus: the kWh above its floor at the end of each representative hour.
Stored = Mapping[tuple[int, int], np.ndarray]


@dataclass(frozen=True)
class BackupOutcome:
    outages: np.ndarray  # for each load: interruptions, hours and kWh not supplied, a year
    running_cost: np.ndarray  # for each bus: fuel, wear, kvar and refilling, a year


class Backup:
    """Generators run first, the cheapest before the others, and then batteries. A bus's dearest load is served first.

    So what the generators burn does not depend on any level, and a fuller battery never serves less.
    """

    def __init__(self, system: System) -> None:
        self.system, self.events, self.outside = system, system.blackouts, system.island_of < 0
        served = self.outside & system.existing_kva.any(axis=0) & system.demand_kw.any(axis=1)
        self.buses = np.flatnonzero(served).tolist()
        self.chances = np.outer(self.events.rate, self.events.survival)

    def _units(self, bus: int) -> list[TechnologyModel]:
        present = (x for x in self.system.technologies if self.system.existing_kva[x.number, bus])
        return sorted(present, key=lambda technology: (technology.running_per_kwh, technology.name))

    def batteries(self, bus: int) -> list[StorageModel]:
        return [technology for technology in self._units(bus) if isinstance(technology, StorageModel)]

    def generate(self, bus: int) -> tuple[dict[TechnologyModel, np.ndarray], np.ndarray]:
        """Each generator's kW, and what is left within the ratings of all units, as [event, hour of the event]."""
        system, ratings_kva = self.system, self.system.existing_kva[:, bus]
        kw, kva = system.demand_kw[bus], np.hypot(system.demand_kw[bus], system.demand_kvar[bus])
        left_kw = (kw * np.minimum(1, ratings_kva.sum() / np.maximum(kva, 1e-12)))[self.events.clock]
        outputs = {}
        for technology in self._units(bus):
            outputs[technology] = technology.backup_kw(ratings_kva[technology.number], left_kw)
            left_kw = np.maximum(left_kw - outputs[technology], 0)
        return outputs, left_kw

    def discharge(
        self, battery: StorageModel, bus: int, wanted_kw: np.ndarray, stored: Stored | None = None
    ) -> tuple[np.ndarray, float]:
        """A battery's kW in each event, and the yearly cost of refilling it."""
        system, events, rating_kva = self.system, self.events, self.system.existing_kva[battery.number, bus]
        full_kwh = np.full(system.hours, battery.usable_hours * rating_kva)
        tied_kwh = full_kwh if stored is None else stored[battery.number, bus]
        kw, levels_kwh = battery.discharge(rating_kva, wanted_kw, tied_kwh[system.hour_before])
        refill = events.rate @ (events.refill_per_kwh * (tied_kwh[events.clock] - levels_kwh)).sum(axis=1)
        return kw, float(refill) / battery.spec.charge_efficiency

    @cached_property
    def co2_kg_by_bus(self) -> np.ndarray:
        kg = np.zeros(self.system.size)
        for bus in self.buses:
            kg[bus] = sum(each.co2_kg_per_kwh * (kw * self.chances).sum() for each, kw in self.generate(bus)[0].items())
        return kg

    @property
    def co2_kg(self) -> float:
        return float(self.co2_kg_by_bus.sum())

    def outcome(self, stored: Stored | None = None) -> BackupOutcome:
        """Without `stored`, batteries are full, which gives the fewest outages."""
        system, events, clock = self.system, self.events, self.events.clock
        dark = np.bincount(clock.ravel(), self.chances.ravel(), minlength=system.hours)
        outages, costs = np.zeros((len(system.load_kw), 3)), np.zeros(system.size)
        outages[:, 0], outages[:, 1], outages[:, 2] = events.rate.sum(), dark.sum(), system.load_kw @ dark
        for bus in self.buses:
            outputs, left_kw = self.generate(bus)
            for battery in self.batteries(bus):
                outputs[battery], refill_cost = self.discharge(battery, bus, left_kw, stored)
                left_kw = left_kw - outputs[battery]
                costs[bus] += refill_cost
            served_kw = np.sum(list(outputs.values()), axis=0)
            kvar_per_kw = np.abs(system.demand_kvar[bus]) / np.maximum(system.demand_kw[bus], 1e-12)
            hourly = system.case.economics.der_reactive_per_kvarh * kvar_per_kw[clock] * served_kw
            hourly += sum(technology.running_per_kwh * kw for technology, kw in outputs.items())
            costs[bus] += (hourly * self.chances).sum()
            for load in sorted(np.flatnonzero(system.load_bus == bus), key=lambda load: -system.load_price[load]):
                demand_kw = system.load_kw[load][clock]
                lost_kw, served_kw = np.maximum(demand_kw - served_kw, 0), np.maximum(served_kw - demand_kw, 0)
                outages[load] = events.rate @ load_outages(events, lost_kw, demand_kw)
        return BackupOutcome(outages * self.outside[system.load_bus, None], costs)

    def least_costs(self) -> np.ndarray:
        """By bus. Exact, but with a battery. That loses least when full, and refills at most its capacity."""
        outcome, events = self.outcome(), self.events
        most_per_kwh = events.rate @ np.abs(events.refill_per_kwh).sum(axis=1)
        for bus in self.buses:
            if batteries := self.batteries(bus):
                kwh = (
                    self.system.existing_kva[x.number, bus] * x.spec.hours / x.spec.charge_efficiency for x in batteries
                )
                outcome.running_cost[bus] = -most_per_kwh * sum(kwh)
        return outcome.running_cost + self.system.by_bus(
            self.system.load_bus, self.system.load_price * outcome.outages[:, 2]
        )


def load_outages(events: EventSet, lost_kw: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
    """From [..., hour of the event] to expected interruptions, hours and kWh. A share of load is one of customers."""
    lost = np.divide(lost_kw, demand_kw, where=demand_kw > 0, out=np.zeros_like(demand_kw))
    interruptions = np.maximum.accumulate(lost, axis=-1) @ events.duration_pmf
    return np.stack([interruptions, lost @ events.survival, lost_kw @ events.survival], axis=-1)
