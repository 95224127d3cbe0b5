"""Consecutive hours of an area's operation, on the grid or as an island."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimizer.model.algebra import Expr, Model, Variables, dot, total
from optimizer.model.areas import Area, Hours
from optimizer.model.devices import Injection, Resource, UpperBounds
from optimizer.model.storage import StorageModel


class Outputs:
    """The power of `resources` as [resource, hour], within each one's hourly limits.

    `available_kw` takes the place of rating × profile for the resources that it names.
    """

    reactive = True

    def __init__(
        self,
        model: Model,
        area: Area,
        resources: Sequence[Resource],
        hours: Hours,
        available_kw: Mapping[int, Sequence[Expr]] | None = None,
    ) -> None:
        self.model, self.area, self.resources, self.hours = model, area, resources, hours
        axes = [resource.label for resource in resources], hours.count
        most = np.array([self._upper_bounds(x) for x in resources]).reshape(-1, 4, hours.count).swapaxes(0, 1)
        self.output_kw = model.variables("output_kw", axes, upper=most[0])  # (6, 15)
        self.charge_kw = model.variables("charge_kw", axes, upper=most[1])  # (14, 15)
        self.kvar_out = model.variables("kvar_out", axes, upper=most[2])  # (40)
        self.kvar_in = model.variables("kvar_in", axes, upper=most[3])  # (40)
        self.variables = self.output_kw, self.charge_kw, self.kvar_out, self.kvar_in
        self.injections = [
            Injection(
                resource,
                area.islanded,
                self._usable_kva(resource),
                (available_kw or {}).get(index) or self._available_kw(resource),
                *(each[index] for each in self.variables),
            )
            for index, resource in enumerate(resources)
        ]
        self.batteries = {row: x.device for row, x in enumerate(resources) if isinstance(x.device, StorageModel)}
        self.storage = list(self.batteries)
        for power in self.injections:
            with model.at(*power.resource.label):
                for hour in range(hours.count):
                    self._limit(power, hour)

    def _usable_kva(self, resource: Resource) -> Expr:
        headroom = self.area.headroom * resource.device.sized
        return (1 - headroom) * resource.rating_kva if headroom else resource.rating_kva

    def _available_kw(self, resource: Resource) -> list[Expr]:
        available = [] if resource.available is None else self.hours.pick(resource.available).tolist()
        return [share * resource.rating_kva for share in available] if resource.device.sized else available

    def _upper_bounds(self, resource: Resource) -> np.ndarray:
        """As [field of `UpperBounds`, hour]."""
        bounds: UpperBounds = resource.device.upper_bounds(resource, self.area.islanded)
        most = np.outer(bounds, np.ones(self.hours.count))
        if not resource.device.sized and resource.available is not None:
            most[0] = self.hours.pick(resource.available)
        # A circle of fixed radius may get its sides only once it is broken, so until then a bound must do.
        fixed = resource.device.sized and isinstance(resource.rating_kva, float)
        return np.minimum(most, self._usable_kva(resource)) if fixed else most

    def _limit(self, power: Injection, hour: int) -> None:
        power.resource.device.limit_kw(self.model, power, hour)
        power.resource.device.limit_kvar(self.model, power, hour)

    def limit_energy(self, lengths: np.ndarray) -> None:
        for power in self.injections:
            with self.model.at(*power.resource.label):
                power.resource.device.limit_energy(self.model, power, lengths)

    def cost(self, weights: np.ndarray) -> Expr:
        return total(power.resource.device.cost(power, weights) for power in self.injections)

    def co2_kg(self, weights: np.ndarray) -> Expr:
        return total(dot(x.resource.device.co2_kg_per_kwh * weights, x.output_kw) for x in self.injections)

    def values(self, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Net kW and kvar into the network."""
        output_kw, charge_kw, kvar_out, kvar_in = (solution[each.columns] for each in self.variables)
        return output_kw - charge_kw, kvar_out - kvar_in


class Schedule:
    """Outputs, with the batteries' levels and the area's losses. A network says what those losses must be.

    `loss_price` is about what a kW of loss in each hour costs a year. An event has each battery's level `at_start`.
    """

    def __init__(self, outputs: Outputs, loss_price: np.ndarray, at_start: Sequence[Expr] | None = None) -> None:
        self.outputs, self.loss_price = outputs, loss_price
        model, levels = outputs.model, []
        for row, (index, battery) in enumerate(outputs.batteries.items()):
            with model.at(*outputs.resources[index].label):
                first = None if at_start is None else at_start[row]
                levels.append(battery.add_levels(model, outputs.injections[index], first))
        self.stored_kwh = Variables.stack(levels, outputs.hours.count)
        self.loss_kw = model.variables("loss_kw", outputs.hours.count)

    def add_balance(self, pcc_kw: Sequence[Expr] | None = None, pcc_kvar: Sequence[Expr] | None = None) -> None:
        """The sum over the area's buses, which stands for its root's own balance. An island has no PCC (27)."""
        outputs, nothing = self.outputs, [0] * self.outputs.hours.count
        model, area, hours = outputs.model, outputs.area, outputs.hours
        demand_kw, drawn_kvar = hours.data(area.own_kw.sum(axis=0)), hours.data(area.own_kvar.sum(axis=0))
        for hour, (kw, kvar) in enumerate(zip(pcc_kw or nothing, pcc_kvar or nothing, strict=True)):
            supply_kw = total(power.kw(hour) for power in outputs.injections) + kw - self.loss_kw[hour]
            supply_kvar = total(power.kvar(hour) for power in outputs.injections) + kvar
            model.require("active_balance", supply_kw == demand_kw[hour], "all", hour)  # (18)
            model.require("reactive_balance", supply_kvar == drawn_kvar[hour], "all", hour)  # (19)
