"""What each resource can give in an hour, and how storage carries energy from one hour to the next."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from optimizer.model.algebra import Circle, Expr, Model, Variables, dot, total
from optimizer.model.hours import Hours
from optimizer.model.resources import Resource
from optimizer.model.system import System


class Outputs:
    """The power of `resources` over `hours`, as [resource, hour]. `solar_kw` replaces rating × profile.

    Without `reactive`, only active power is modelled, which is a relaxation: any operation with its kvar left
    out keeps these limits. `headroom` is the share of each sized unit that is not to be used.
    """

    def __init__(
        self,
        model: Model,
        resources: Sequence[Resource],
        ratings: Sequence[Expr],
        hours: Hours,
        *,
        islanded: bool,
        headroom: float = 0.0,
        reactive: bool = True,
        solar_kw: Mapping[int, Sequence[Expr]] | None = None,
    ) -> None:
        self.resources, self.ratings, self.hours, self.islanded = resources, ratings, hours, islanded
        self.reactive, self.headroom = reactive, headroom
        self.usable_kva = [
            (1 - headroom) * rating if headroom and resource.technology >= 0 else rating
            for resource, rating in zip(resources, ratings, strict=True)
        ]
        shape = (len(resources), hours.count)
        most = {name: np.zeros(shape) for name in ("output", "charge", "kvar_out", "kvar_in")}
        for index, resource in enumerate(resources):
            for name, limit in self._bounds(resource).items():
                # A circle of fixed radius gets its sides only once it is broken, so until then a bound must do.
                if resource.technology >= 0 and isinstance(ratings[index], float):
                    limit = np.minimum(limit, self.usable_kva[index])
                most[name][index] = limit if reactive or not name.startswith("kvar") else 0.0
        self.most_output_kw = most["output"]
        self.output = model.variables("output", shape, upper=most["output"])
        self.charge = model.variables("charge", shape, upper=most["charge"])
        self.kvar_out = model.variables("kvar_out", shape, upper=most["kvar_out"])
        self.kvar_in = model.variables("kvar_in", shape, upper=most["kvar_in"])
        self.storage = [index for index, resource in enumerate(resources) if resource.kind == "storage"]
        for index in range(len(resources)):
            self._limit(model, index, (solar_kw or {}).get(index))

    def _bounds(self, resource: Resource) -> dict[str, float | np.ndarray]:
        if resource.kind == "capacitor":
            return {"kvar_out": resource.rating_kva}
        if resource.kind == "generator" and resource.spec.outage_only and not self.islanded:
            return {}
        if resource.kind in ("renewable", "shed"):
            assert resource.available is not None
            kvar = resource.rating_kva if resource.kind == "renewable" else np.inf
            return {"output": self.hours.pick(resource.available), "kvar_out": kvar, "kvar_in": kvar}
        charge = np.inf if resource.kind == "storage" else 0.0
        return {"output": np.inf, "charge": charge, "kvar_out": np.inf, "kvar_in": np.inf}

    def _limit(self, model: Model, index: int, solar_kw: Sequence[Expr] | None) -> None:
        resource, rating, spec = self.resources[index], self.usable_kva[index], self.resources[index].spec
        if resource.kind == "capacitor" or (not self.reactive and resource.technology < 0):
            return
        if resource.kind == "solar" and solar_kw is None:
            assert resource.available is not None
            solar_kw = [share * self.ratings[index] for share in self.hours.pick(resource.available).tolist()]
        for hour in range(self.hours.count):
            output = self.output[index, hour]
            if resource.kind == "shed":
                least, most = resource.kvar_per_kw
                model.require("shed_power_factor", self.kvar(index, hour) >= least * output)
                model.require("shed_power_factor", self.kvar(index, hour) <= most * output)
                continue
            active = output + self.charge[index, hour] if resource.kind == "storage" else output
            reactive = self.kvar_out[index, hour] + self.kvar_in[index, hour]
            if self.reactive:
                model.circles.append(Circle(active, reactive, rating, quadrant=True))
            else:
                model.require("unit_rating", active <= rating)
            if solar_kw is not None:
                model.require("solar_available", output <= solar_kw[hour])
            if resource.kind == "generator":
                if spec.max_active_share < 1:
                    model.require("active_share", output <= spec.max_active_share * rating)
                if spec.max_reactive_share < 1 and self.reactive:
                    model.require("reactive_share", reactive <= spec.max_reactive_share * rating)
                if spec.min_power_factor and self.reactive:
                    model.require("power_factor", reactive <= math.tan(math.acos(spec.min_power_factor)) * output)

    def kw(self, index: int, hour: int) -> Expr:
        output = self.output[index, hour]
        return output - self.charge[index, hour] if self.resources[index].kind == "storage" else output

    def kvar(self, index: int, hour: int) -> Expr:
        return self.kvar_out[index, hour] - self.kvar_in[index, hour]

    def total_kw(self, hour: int) -> Expr:
        return total(self.kw(index, hour) for index in range(len(self.resources)))

    def total_kvar(self, hour: int) -> Expr:
        return total(self.kvar(index, hour) for index in range(len(self.resources)))

    def values(self, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Net kW and kvar into the network."""
        return (
            solution[self.output.columns] - solution[self.charge.columns],
            solution[self.kvar_out.columns] - solution[self.kvar_in.columns],
        )

    def cost(self, system: System, weights: np.ndarray) -> Expr:
        """Running, CO2, reactive, curtailment and shedding costs, with each hour counted `weights` times."""
        economics = system.case.economics
        terms = []
        for index, resource in enumerate(self.resources):
            per_kwh = resource.spec.running_per_kwh if resource.spec else resource.lost_load_per_kwh
            if resource.kind == "generator":
                per_kwh += system.co2_cost_per_kwh(resource.spec)
            if resource.kind == "renewable" and not self.islanded:
                per_kwh = -economics.curtailment_per_kwh
                terms.append(economics.curtailment_per_kwh * float(weights @ self.most_output_kw[index]))
            terms.append(dot(per_kwh * weights, self.output[index]))
            if resource.kind not in ("capacitor", "shed"):
                for kvar in (self.kvar_out, self.kvar_in):
                    terms.append(dot(economics.der_reactive_per_kvarh * weights, kvar[index]))
        return total(terms)

    def co2_kg(self, weights: np.ndarray) -> Expr:
        return total(
            dot(resource.spec.co2_kg_per_kwh * weights, self.output[index])
            for index, resource in enumerate(self.resources)
            if resource.kind == "generator"
        )


@dataclass
class Run:
    """Consecutive hours of operation, grid-tied or islanded. A network model says what `loss` must be."""

    outputs: Outputs
    stored: Variables  # [storage resource, hour]: kWh above the floor, at the end of the hour
    loss: Variables
    worth: np.ndarray  # about what a kW of loss in each hour costs a year


def add_storage(model: Model, system: System, outputs: Outputs, stored: Variables, before: np.ndarray) -> None:
    """Tie each hour's level to the level `before` it."""
    for row, index in enumerate(outputs.storage):
        technology = system.technologies[outputs.resources[index].technology]
        spec, rating = technology.spec, outputs.ratings[index]
        floor_leak = (1 - spec.retention_per_hour) * technology.floor_hours * rating
        for hour in range(outputs.hours.count):
            gain = (
                spec.charge_efficiency * outputs.charge[index, hour]
                - (1 / spec.discharge_efficiency) * outputs.output[index, hour]
            )
            kept = spec.retention_per_hour * before[row, hour] - floor_leak
            model.require("storage_level", stored[row, hour] == kept + gain)
            model.require("storage_capacity", stored[row, hour] <= technology.usable_hours * rating)
            if reserve := system.case.limits.storage_reserve:
                model.require("storage_reserve", stored[row, hour] >= reserve * technology.usable_hours * rating)


def add_cycle_limit(model: Model, outputs: Outputs, weights: np.ndarray) -> None:
    for index in outputs.storage:
        spec = outputs.resources[index].spec
        daily_kwh = dot(weights / 365, outputs.output[index]) + dot(weights / 365, outputs.charge[index])
        model.require("storage_cycles", daily_kwh <= 2 * spec.max_cycles_per_day * spec.hours * outputs.ratings[index])


def add_fuel_limit(model: Model, outputs: Outputs, lengths: np.ndarray) -> None:
    for index, resource in enumerate(outputs.resources):
        if resource.kind == "generator" and resource.spec.fuel_hours:
            burnt_kwh = dot(lengths, outputs.output[index])
            model.require("fuel_on_site", burnt_kwh <= resource.spec.fuel_hours * outputs.usable_kva[index])
