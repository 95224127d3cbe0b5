"""Blackouts with no islanding: existing generators and batteries serve their own bus, and all else goes dark."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from optimizer.model.algebra import Expr, Model, dot
from optimizer.model.system import System

# For each existing battery, by technology and bus: the kWh above its floor at the end of each representative hour.
Stored = Mapping[tuple[int, int], np.ndarray]


@dataclass(frozen=True)
class BackupOutcome:
    outages: np.ndarray  # for each load: interruptions, hours and kWh not supplied, a year
    running_cost: float  # fuel, wear, kvar and refilling, a year


class Backup:
    """Generators run first, the cheapest before the others, and then batteries. A bus's dearest load is served first.

    So what the generators burn does not depend on any level, and a fuller battery never serves less.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.buses = np.flatnonzero(system.existing_kva.any(axis=0) & system.demand_kw.any(axis=1)).tolist()
        self._chances = np.outer(system.event_rate, system.lasting)

    def _units(self, bus: int, kind: str) -> list[int]:
        technologies = self.system.technologies
        present = [x for x in np.flatnonzero(self.system.existing_kva[:, bus]).tolist() if technologies[x].kind == kind]
        return sorted(present, key=lambda x: (technologies[x].spec.running_per_kwh, technologies[x].name))

    def _generate(self, bus: int) -> tuple[dict[int, np.ndarray], np.ndarray]:
        """Each generator's kW, and what is left within the ratings of all units, as [event, hour of the event]."""
        system = self.system
        kw, kva = system.demand_kw[bus], np.hypot(system.demand_kw[bus], system.demand_kvar[bus])
        left_kw = (kw * np.minimum(1, system.existing_kva[:, bus].sum() / np.maximum(kva, 1e-12)))[system.event_clock]
        outputs = {}
        for number in self._units(bus, "generator"):
            spec, rating_kva = system.technologies[number].spec, system.existing_kva[number, bus]
            burnt_kwh = np.minimum(left_kw, spec.max_active_share * rating_kva).cumsum(axis=1)
            outputs[number] = np.diff(np.minimum(burnt_kwh, (spec.fuel_hours or np.inf) * rating_kva), prepend=0)
            left_kw = np.maximum(left_kw - outputs[number], 0)
        return outputs, left_kw

    @cached_property
    def co2_kg(self) -> float:
        technologies = self.system.technologies
        outputs = (pair for bus in self.buses for pair in self._generate(bus)[0].items())
        return float(sum(technologies[x].spec.co2_kg_per_kwh * (kw * self._chances).sum() for x, kw in outputs))

    def outcome(self, stored: Stored | None = None) -> BackupOutcome:
        """Without `stored`, batteries are full, which gives the fewest outages."""
        system = self.system
        dark = np.bincount(system.event_clock.ravel(), self._chances.ravel(), minlength=system.hours)
        outages = np.zeros((len(system.load_kw), 3))
        outages[:, 0], outages[:, 1], outages[:, 2] = system.event_rate.sum(), dark.sum(), system.load_kw @ dark
        cost = 0.0
        for bus in self.buses:
            outputs, left_kw = self._generate(bus)
            for number in self._units(bus, "storage"):
                outputs[number], refill_cost = self._discharge(number, bus, left_kw, stored)
                left_kw, cost = left_kw - outputs[number], cost + refill_cost
            served_kw = np.sum(list(outputs.values()), axis=0)
            kvar_per_kw = np.abs(system.demand_kvar[bus]) / np.maximum(system.demand_kw[bus], 1e-12)
            hourly = system.case.economics.der_reactive_per_kvarh * kvar_per_kw[system.event_clock] * served_kw
            hourly += sum(system.technologies[number].spec.running_per_kwh * kw for number, kw in outputs.items())
            cost += float((hourly * self._chances).sum())
            for load in sorted(np.flatnonzero(system.load_bus == bus), key=lambda load: -system.load_price[load]):
                demand_kw = system.load_kw[load][system.event_clock]
                lost_kw, served_kw = np.maximum(demand_kw - served_kw, 0), np.maximum(served_kw - demand_kw, 0)
                outages[load] = system.event_rate @ load_outages(system, lost_kw, demand_kw)
        return BackupOutcome(outages, cost)

    def _discharge(
        self, number: int, bus: int, wanted_kw: np.ndarray, stored: Stored | None
    ) -> tuple[np.ndarray, float]:
        """A battery's kW in each event, and the yearly cost of refilling it."""
        system, technology = self.system, self.system.technologies[number]
        spec, rating_kva = technology.spec, system.existing_kva[number, bus]
        tied_kwh = (
            np.full(system.hours, technology.usable_hours * rating_kva) if stored is None else stored[number, bus]
        )
        leak_kwh = (1 - spec.retention_per_hour) * technology.floor_hours * rating_kva
        stored_kwh, kw, missing_kwh = tied_kwh[system.hour_before], np.zeros_like(wanted_kw), np.zeros_like(wanted_kw)
        for hour in range(system.event_hours):
            stored_kwh = spec.retention_per_hour * stored_kwh - leak_kwh
            kw[:, hour] = np.clip(spec.discharge_efficiency * stored_kwh, 0, np.minimum(wanted_kw[:, hour], rating_kva))
            stored_kwh = stored_kwh - kw[:, hour] / spec.discharge_efficiency
            missing_kwh[:, hour] = tied_kwh[system.event_clock[:, hour]] - stored_kwh
        return kw, float(system.event_rate @ (system.refill_per_kwh * missing_kwh).sum(axis=1)) / spec.charge_efficiency

    def reward_reserves(self, model: Model, stored_before: Callable[[int, int, int], Expr]) -> None:
        """Credit the load that the batteries' levels would serve, so that they are run with blackouts in mind.

        This only steers the dispatch, and `outcome` then prices it.
        """
        system = self.system
        for bus in self.buses:
            left_kw, loads = self._generate(bus)[1], system.load_bus == bus
            price = np.average(system.load_price[loads], weights=system.load_kw[loads].sum(axis=1))
            for number in self._units(bus, "storage"):
                spec, full_kw = system.technologies[number].spec, self._discharge(number, bus, left_kw, None)[0]
                left_kw = left_kw - full_kw
                drawn_per_kw = spec.retention_per_hour ** -np.arange(1.0, system.event_hours + 1)
                for start in np.flatnonzero((full_kw * self._chances).any(axis=1)).tolist():
                    hours = np.flatnonzero(full_kw[start])
                    served = model.variables("backup_kw", len(hours), upper=full_kw[start, hours]).items
                    drawn_kwh = dot(drawn_per_kw[hours] / spec.discharge_efficiency, served)
                    model.require("backup_level", drawn_kwh <= stored_before(number, bus, start))
                    model.minimise(dot(-price * self._chances[start, hours], served))


def load_outages(system: System, lost_kw: np.ndarray, demand_kw: np.ndarray) -> np.ndarray:
    """From [..., hour of the event] to expected interruptions, hours and kWh. A share of load is one of customers."""
    lost = np.divide(lost_kw, demand_kw, where=demand_kw > 0, out=np.zeros_like(demand_kw))
    figures = np.maximum.accumulate(lost, axis=-1) @ system.ending, lost @ system.lasting, lost_kw @ system.lasting
    return np.stack(figures, axis=-1)
