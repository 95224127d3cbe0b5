"""One microgrid with its network left out, as a small linear program whose duals price every bus of the feeder.

It holds means over blocks of hours, a few extreme hours, and two events in blocks. Each is implied by the real hours,
as limits are convex and scale with the ratings. No row has a constant, so for any buses and ratings whatever, the cost
of their blackouts is at least the duals times their demands and ratings.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from optimizer.case.island_phases import BALANCED
from optimizer.model.algebra import Circle, Expr, Model, Variables, dot, total
from optimizer.model.areas import Hours
from optimizer.model.devices import Device, Resource
from optimizer.model.generators import GeneratorModel
from optimizer.model.operation import Outputs
from optimizer.model.phases import RELIEF_PER_KVA
from optimizer.model.resources import Shedding
from optimizer.model.storage import StorageModel
from optimizer.solve.boundaries.demands import Demands
from optimizer.solve.highs import SolverError
from optimizer.solve.monitor import Monitor
from optimizer.solve.outer_approximation import ConvexProgram

# Shares of the hours in blackouts, from those of most demand down. What is worth shedding is decided at the top.
BLOCK_SHARES = np.array([0.005, 0.015, 0.03, 0.05, 0.1, 0.15, 0.15, 0.2, 0.3])
EXTREME_HOURS, MOST_EVENT_BLOCKS = 10, 12
SHORTFALL_FACTOR = 1e3  # a kW that nothing can give costs this many times the dearest kVA


@dataclass(frozen=True)
class UnitOffer:
    """For each technology: new kVA from `least_kva` to `first_kva` at one price, then `more_kva` at another."""

    least_kva: np.ndarray
    first_kva: np.ndarray
    first_price: np.ndarray
    more_kva: np.ndarray
    more_price: np.ndarray


@dataclass(frozen=True)
class PlateSolution:
    new_kva: np.ndarray  # for each technology
    running_cost: float  # a year, with the price of any shortfall
    row_prices: np.ndarray  # for each row of `Demands`
    worth_per_kva: np.ndarray  # for each technology


class CopperPlate:
    def __init__(self, demands: Demands, monitor: Monitor) -> None:
        self.demands, self.system, self.model = demands, demands.system, Model()
        system, model, events = self.system, self.model, self.system.blackouts
        self._dark_hours = np.bincount(
            events.clock.ravel(), np.outer(events.rate, events.survival).ravel(), system.hours
        )
        lasts = any(x.stores or getattr(x, "fuel_hours", np.inf) < events.hours for x in system.technologies)
        self._event_blocks = (
            np.array_split(np.arange(events.hours), min(events.hours, MOST_EVENT_BLOCKS)) if lasts else []
        )
        self._first_event = len(BLOCK_SHARES) + EXTREME_HOURS
        self._slots = self._first_event + 2 * len(self._event_blocks)
        self._data: list[tuple[Variables, sparse.csr_array, bool]] = []  # with whether it is the imaginary part
        self._imbalance: list[Variables] = []

        count = len(system.technologies)
        self._new_kva, self._existing_kva = (
            model.variables("new_kva", (2, count)),
            model.variables("existing_kva", count),
        )
        self._rating_kva = model.variables("rating_kva", count)
        self._sun_rows, sun_kw = {}, {}
        for number in (x.number for x in system.technologies if x.profile is not None):
            sun_kw[number] = list(model.variables("sun_kw", self._slots).items)
            self._sun_rows[number] = len(model.constraints) + np.arange(self._slots)
            for kw in sun_kw[number]:
                model.require("solar_available", kw - self._rating_kva[number] <= 0)
        for rating, existing, *new in zip(
            self._rating_kva.items, self._existing_kva.items, *self._new_kva.items, strict=True
        ):
            model.require("rating", rating == existing + total(new))
        self._add_operation(sun_kw)
        self._limit_energy()
        if demands.imbalance_kva:
            self._carry_imbalance()
        self.program = ConvexProgram(model, monitor, system.case.solver.polygon_sides)
        self.program.sync()

    def _given(self, series: sparse.csr_array, *, imaginary: bool = False) -> np.ndarray:
        self._data.append((self.model.variables("data", self._slots), series, imaginary))
        return self._data[-1][0].items

    def _add_operation(self, sun_kw: dict[int, list[Expr]]) -> None:
        system, model, demands = self.system, self.model, self.demands
        nowhere = (), np.zeros(1, dtype=int), np.ones(1)
        resources = [Resource(x, *nowhere, self._rating_kva[x.number]) for x in system.technologies]
        most_kw = []
        if system.case.renewables:
            rating_kva = model.variable("renewable_kva")
            model.require("rating", rating_kva <= self._given(demands.renewable_kva)[0])
            resources.append(Resource(Device(system.case), *nowhere, rating_kva))
            most_kw.append(self._given(demands.renewable_kw))
        for price, (series, ratios) in demands.sheddable.items():
            resources.append(Resource(Shedding(system, price, ratios), *nowhere))
            most_kw.append(self._given(series))
        self.outputs = outputs = Outputs(model, system.islands[0], resources, Hours(np.zeros(self._slots, int)), sun_kw)
        for output_kw, most in zip(outputs.output_kw.items[len(system.technologies) :], most_kw, strict=True):
            for kw, available_kw in zip(output_kw, most, strict=True):
                model.require("available", kw <= available_kw)

        drawn_kw, drawn_kvar = self._given(demands.drawn_kva), self._given(demands.drawn_kva, imaginary=True)
        switched_kvar, self._short = self._given(demands.switched_kvar), model.variables("short", (3, self._slots))
        for slot, (short_kw, short_kvar, excess_kvar) in enumerate(self._short.items.T):
            # Losses are free, so supply may exceed demand.
            model.require("balance", total(x.kw(slot) for x in outputs.injections) + short_kw >= drawn_kw[slot])
            kvar = total(x.kvar(slot) for x in outputs.injections) + short_kvar - excess_kvar
            model.require("balance", kvar <= drawn_kvar[slot])
            model.require("balance", kvar + switched_kvar[slot] >= drawn_kvar[slot])
        self._hours_a_year = np.zeros(self._slots)
        self._hours_a_year[: len(BLOCK_SHARES)] = BLOCK_SHARES * self._dark_hours.sum()
        model.minimise(outputs.cost(self._hours_a_year))

    def _limit_energy(self) -> None:
        """Over all events together, and through each of the two. Batteries start full, and their floors do not leak."""
        model, per_year = self.model, self.system.blackouts.per_year
        lengths = np.array([len(block) for block in self._event_blocks])
        events = self._first_event + np.arange(2 * len(lengths)).reshape(2 * bool(len(lengths)), len(lengths))
        for power in self.outputs.injections:
            device, rating_kva = power.resource.device, power.resource.rating_kva
            if isinstance(device, GeneratorModel) and math.isfinite(device.fuel_hours):
                fuel_kwh = device.fuel_hours * power.usable_kva
                model.require("fuel", dot(self._hours_a_year, power.output_kw) <= per_year * fuel_kwh)
                for slots in events:
                    model.require("fuel", dot(lengths, power.output_kw[slots]) <= fuel_kwh)
            if isinstance(device, StorageModel):
                spec, full_kwh = device.spec, device.usable_hours * rating_kva
                gains = (device.gain_kwh(power, slot) for slot in range(self._slots))
                model.require("stored", dot(self._hours_a_year, gains) + per_year * full_kwh >= 0)
                for slots in events:
                    level_kwh = full_kwh
                    for slot, hours in zip(slots.tolist(), lengths.tolist(), strict=True):
                        kept = spec.retention_per_hour ** (hours - 1)
                        gain = (
                            spec.charge_efficiency * power.charge_kw[slot]
                            - kept / spec.discharge_efficiency * power.output_kw[slot]
                        )
                        before_kwh, level_kwh = level_kwh, model.variable("stored_kwh")
                        model.require("stored", level_kwh <= kept * spec.retention_per_hour * before_kwh + hours * gain)
                        model.require("stored", level_kwh <= full_kwh)
                        model.require("stored", level_kwh >= device.limits.storage_reserve * full_kwh)

    def _carry_imbalance(self) -> None:
        """All that may form the grid carry it together. Each kVA on one phase is taken to ease it all that it can."""
        system, model, demands, limits = self.system, self.model, self.demands, self.system.case.limits
        circle = 1 / math.cos(math.pi / system.case.solver.polygon_sides)  # the polygon that holds a circle
        powers, is_site = self.outputs.injections[: len(system.technologies)], demands.prospects.is_site
        uneven = [
            x.spec.phases == 1
            or any(
                system.phases.unit_skew(x.number, bus) != BALANCED for bus in np.flatnonzero(is_site[x.number]).tolist()
            )
            for x in system.technologies
        ]
        forming = [
            x
            for x, each in zip(powers, system.technologies, strict=True)
            if each.spec.forms_grid and each.spec.phases == 3
        ]
        reserve_kva, self._short_kva = model.variable("reserve_kva"), model.variables("short_kva", 1)
        room_kva = total(x.usable_kva for x in forming) - reserve_kva + self._short_kva[0]
        room_kva += RELIEF_PER_KVA * circle * dot(uneven, (x.usable_kva for x in powers))
        able_kva = dot(demands.prospects.forms_grid, self._rating_kva.items) + self._short_kva[0]
        uneven_kva, slots = self._given(demands.uneven_kva), range(self._first_event)
        if share := limits.forming_reserve:
            kw, kvar = self._given(demands.load_kva), self._given(demands.load_kva, imaginary=True)
            for slot in slots:
                model.require_circle("reserve", Circle(share * kw[slot], share * kvar[slot], circle * reserve_kva))
        for _ in "abc":
            self._imbalance += [model.variables("imbalance", self._slots) for _ in "pq"]
            extra_kw, extra_kvar = (3 * each.items for each in self._imbalance[-2:])
            for slot in slots:
                kw, kvar = total(x.kw(slot) for x in forming), total(x.kvar(slot) for x in forming)
                radius = room_kva + RELIEF_PER_KVA * circle * uneven_kva[slot]
                model.require_circle("phase_rating", Circle(kw + extra_kw[slot], kvar + extra_kvar[slot], radius))
                if (share := limits.max_imbalance_share) < 1:
                    model.require_circle(
                        "forming_size", Circle(extra_kw[slot], extra_kvar[slot], circle * share * able_kva)
                    )

    def _mix(self, rows: np.ndarray, imbalance_kva: np.ndarray) -> np.ndarray:
        """[slot, hour]: the hours that each slot is a mean of, chosen for this microgrid's demand."""
        system, demands, mix = self.system, self.demands, np.zeros((self._slots, self.system.hours))
        kva = demands.hourly(rows, demands.drawn_kva)
        net_kva = kva - demands.hourly(rows, demands.renewable_kw)
        critical_kva = net_kva - sum(demands.hourly(rows, series) for series, _ in demands.sheddable.values())
        order, weight = (
            np.argsort(-np.abs(net_kva), kind="stable"),
            self._dark_hours if self._dark_hours.any() else system.weight,
        )
        ends, edges = np.cumsum(weight[order]) / weight.sum(), np.append(0, np.cumsum(BLOCK_SHARES))
        overlap = np.minimum(ends, edges[1:, None]) - np.maximum(np.append(0, ends[:-1]), edges[:-1, None])
        mix[: len(BLOCK_SHARES), order] = overlap.clip(min=0) / BLOCK_SHARES[:, None]

        sun = np.mean([x.profile for x in system.technologies if x.profile is not None] or [0 * system.weight], axis=0)
        after_sun_kw = critical_kva.real - sun * critical_kva.real.mean() / max(sun.mean(), 1e-9)
        stresses = [
            critical_kva.real,
            abs(critical_kva),
            kva.imag,
            -kva.imag,
            after_sun_kw,
            abs(kva),
            *abs(net_kva + 3 * imbalance_kva),
        ]
        extremes = list(dict.fromkeys([*(int(x.argmax()) for x in stresses), *order[:EXTREME_HOURS].tolist()]))
        mix[len(BLOCK_SHARES) + np.arange(EXTREME_HOURS), extremes[:EXTREME_HOURS]] = 1
        clock, slot = system.blackouts.clock, self._first_event
        for kw in (critical_kva.real, after_sun_kw):
            hardest = clock[kw[clock].cumsum(axis=1).max(axis=1).argmax()]
            for block in self._event_blocks:
                np.add.at(mix[slot], hardest[block], 1 / len(block))
                slot += 1
        return mix

    def solve(self, top: int, buses: np.ndarray, offer: UnitOffer) -> PlateSolution:
        system, demands, program = self.system, self.demands, self.program
        rows, three_phase = demands.rows(top, buses), demands.prospects.three_phase[top]
        phases = demands.imbalance_kva[demands.nesting[top]] if three_phase else []
        imbalance_kva = (
            np.array([demands.hourly(rows, series) for series in phases]) if phases else np.zeros((3, system.hours))
        )
        mix = self._mix(rows, imbalance_kva)
        for variables, series, imaginary in self._data:
            values = mix @ demands.hourly(rows, series)
            program.set_bounds(variables.columns, *[values.imag if imaginary else values.real] * 2)
        parts = [part for kva in imbalance_kva @ mix.T for part in (kva.real, kva.imag)]
        for variables, values in zip(self._imbalance, parts, strict=False):
            program.set_bounds(variables.columns, values, values)
        for number, sun_rows in self._sun_rows.items():
            program.set_coefficients(
                sun_rows, self._rating_kva.columns[number], -(mix @ system.technologies[number].profile)
            )
        program.set_bounds(self._existing_kva.columns, *[system.existing_kva[:, buses].sum(axis=1)] * 2)
        program.set_bounds(
            self._new_kva.columns, [offer.least_kva, 0 * offer.least_kva], [offer.first_kva, offer.more_kva]
        )
        program.set_costs(self._new_kva.columns, [offer.first_price, offer.more_price])
        shortfall = [self._short.columns.ravel(), *([self._short_kva.columns] if self._imbalance else [])]
        program.set_costs(np.concatenate(shortfall), SHORTFALL_FACTOR * max(system.dearest_per_kva, *offer.more_price))

        tolerance_kva = 2e-4 * float(np.abs(demands.hourly(rows, demands.drawn_kva)).max()) + 1e-6
        while program.solve():
            if not program.refine(0.0, tolerance_kva):
                return self._solution(mix, three_phase)
        raise SolverError("A microgrid with no network had no solution.")

    def _solution(self, mix: np.ndarray, three_phase: bool) -> PlateSolution:
        program, demands, duals = self.program, self.demands, self.program.reduced_costs()

        def prices(variables: Variables, series: sparse.csr_array, imaginary: bool) -> np.ndarray:
            priced = series @ (demands.shapes @ (duals[variables.columns] @ mix))
            return priced.imag if imaginary else priced.real

        row_prices = np.sum([prices(*data) for data in self._data], axis=0)
        if three_phase:
            counted = (
                [prices(x, phases[n // 2], bool(n % 2)) for n, x in enumerate(self._imbalance)]
                for phases in demands.imbalance_kva
            )
            row_prices += np.min([np.sum(each, axis=0) for each in counted], axis=0)
        new_kva = program.solution[self._new_kva.columns]
        running_cost = program.objective - float((program.cost[self._new_kva.columns] * new_kva).sum())
        return PlateSolution(new_kva.sum(axis=0), running_cost, row_prices, -duals[self._existing_kva.columns])
