"""LinDistFlow on a tree that is decided, in terms of the resources alone.

On a given tree every flow is linear in the resources' outputs, so the losses of all lines fold into one square for
each resource, and this model grows with the resources rather than the buses. Limits join once they are broken.
"""

import numpy as np

from optimizer.model.algebra import Circle, Expr, Square, dot, total
from optimizer.model.devices import Injection
from optimizer.model.operation import Schedule
from optimizer.model.power_flow import VOLTAGE_SCALE, LinDistFlow, tap_limits, voltage_drop

RATING_TOLERANCE = 1e-6
VOLTAGE_TOLERANCE = 1e-6


class RadialNetwork:
    def __init__(self, flow: LinDistFlow, schedule: Schedule) -> None:
        self.model, self.flow, self.schedule = schedule.outputs.model, flow, schedule
        system, tree, outputs = flow.system, flow.tree, schedule.outputs
        resources, count = outputs.resources, outputs.hours.count
        spread = np.zeros((2, system.size, len(resources)))
        for index, resource in enumerate(resources):
            kvar_shares = resource.shares if resource.kvar_shares is None else resource.kvar_shares
            np.add.at(spread[0, :, index], resource.buses, resource.shares * resource.device.gives_kw)
            np.add.at(spread[1, :, index], resource.buses, kvar_shares)
        # Flow = passive − relief @ power, for kW and for kvar.
        self.relief = [tree.below(shares[flow.buses]).round(14) for shares in spread]
        self.passive = flow.passive_flows()
        self.power = [
            [[part(power, hour) for power in outputs.injections] for hour in range(count)]
            for part in (Injection.kw, Injection.kvar)
        ]
        self.watched_lines: set[int] = set()
        self.watched_buses: set[int] = set()
        self.voltage_controls: np.ndarray | None = None
        self._add_losses()

    def _add_losses(self) -> None:
        model, hours, root_r = self.model, self.schedule.outputs.hours, np.sqrt(self.flow.r)[:, None]
        self.residual_kw = self.flow.losses(*self.passive)
        terms = []
        for relief, passive, power in zip(self.relief, self.passive, self.power, strict=True):
            basis, triangle = np.linalg.qr(root_r * relief)
            triangle[np.abs(triangle) < 1e-9] = 0
            for row, centre in zip(triangle, basis.T @ (root_r * passive), strict=True):
                if row.any():
                    self.residual_kw = self.residual_kw - centre**2
                    terms.append((row, hours.data(centre), power))
        self.root = model.variables("root_loss", (len(terms), hours.count), lower=-np.inf)
        self.square = model.variables("line_loss", (len(terms), hours.count))
        residual_kw = hours.pick(self.residual_kw)
        self.offset = model.variables("residual_loss", hours.count, residual_kw, residual_kw)
        for hour, loss_price in enumerate(self.schedule.loss_price.tolist()):
            for index, (row, centre, power) in enumerate(terms):
                model.require("losses", self.root[index, hour] + dot(row, power[hour]) == centre[hour])
                square = Square(self.square[index, hour], self.root[index, hour], 1.0, loss_price)
                model.require_square("line_loss", square)
            model.require("losses", self.schedule.loss_kw[hour] == total(self.square[:, hour]) + self.offset[hour])

    def flows(self, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pick, (kw, kvar) = self.schedule.outputs.hours.pick, self.schedule.outputs.values(solution)
        return pick(self.passive[0]) - self.relief[0] @ kw, pick(self.passive[1]) - self.relief[1] @ kvar

    def watch_broken_limits(self, solution: np.ndarray) -> bool:
        """Add the limits that this solution breaks most. Returns whether there were any."""
        flow = self.flow
        kw, kvar = self.flows(solution)
        loading = flow.loading(kw, kvar)
        loading[list(self.watched_lines)] = 0
        lines = set(loading.argmax(axis=0)[loading.max(axis=0) > 1 + RATING_TOLERANCE].tolist())
        for bus in sorted(lines):
            self._watch_line(bus)

        drops = flow.drops(kw, kvar)
        broken = flow.voltages(drops, flow.area.islanded).excess > VOLTAGE_TOLERANCE
        buses: set[int] = set()
        for zone in range(len(flow.regulated) + 1) if broken.any() else ():
            members = np.flatnonzero(flow.tap_zone == zone)
            within = drops[members][:, broken]
            buses.update(members[within.argmax(axis=0)].tolist(), members[within.argmin(axis=0)].tolist())
        buses -= self.watched_buses
        for bus in sorted(buses):
            self._watch_bus(bus)
        return bool(lines or buses)

    def _watch_line(self, bus: int) -> None:
        self.watched_lines.add(bus)
        hours = self.schedule.outputs.hours
        flows = self.model.variables("flow", (2, hours.count), lower=-np.inf)
        for flow, relief, passive, power in zip(flows.items, self.relief, self.passive, self.power, strict=True):
            for hour, demand in enumerate(hours.data(passive[bus])):
                self.model.require("line_flow", flow[hour] + dot(relief[bus], power[hour]) == demand)
        for kw, kvar in flows.items.T:
            self.model.require_circle("line_rating", Circle(kw, kvar, float(self.flow.rating_kva[bus])))

    def _watch_bus(self, bus: int) -> None:
        if self.voltage_controls is None:
            self._add_voltage_controls()
        self.watched_buses.add(bus)
        lowest, highest = self.flow.system.voltage_limits
        count = self.schedule.outputs.hours.count
        within_limits = self.model.variables("voltage", count, VOLTAGE_SCALE * lowest, VOLTAGE_SCALE * highest)
        for limited, voltage in zip(within_limits.items, self._voltage(bus, self.flow.tap_zone[bus]), strict=True):
            self.model.require("voltage_drop", limited == voltage)

    def _add_voltage_controls(self) -> None:
        """The root's voltage, and what each tap makes of it."""
        flow, system, outputs = self.flow, self.flow.system, self.schedule.outputs
        limits = np.tile([-np.inf, np.inf], (len(flow.regulated) + 1, 1))
        limits[0] = VOLTAGE_SCALE * np.array(system.root_voltage_limits(flow.area.islanded))
        shape = (len(limits), outputs.hours.count)
        self.voltage_controls = self.model.variables("voltage_level", shape, limits[:, :1], limits[:, 1:]).items
        for bus in flow.regulated:
            (least, most), parent = tap_limits(float(system.tap_range[flow.tree.line[bus]])), flow.tree.parent[bus]
            at, other = (bus, parent) if flow.faces_down(bus) else (parent, bus)
            sides = zip(self._voltage(at, flow.tap_zone[other]), self._voltage(at, flow.tap_zone[at]), strict=True)
            for before, after in sides:
                self.model.require("voltage_drop", after <= most * before)
                self.model.require("voltage_drop", after >= least * before)

    def _voltage(self, bus: int, zone: int) -> list[Expr]:
        assert self.voltage_controls is not None
        r, x = (VOLTAGE_SCALE * ohms * self.flow.tree.feeds(bus) for ohms in (self.flow.r, self.flow.x))
        r, x = voltage_drop(r, x, kw=1, kvar=0), voltage_drop(r, x, kw=0, kvar=1)  # for each line on the path
        passive = self.schedule.outputs.hours.data(r @ self.passive[0] + x @ self.passive[1])
        per_kw, per_kvar = r @ self.relief[0], x @ self.relief[1]
        return [
            level - drop + dot(per_kw, kw) + dot(per_kvar, kvar)
            for level, drop, kw, kvar in zip(self.voltage_controls[zone], passive, *self.power, strict=True)
        ]
