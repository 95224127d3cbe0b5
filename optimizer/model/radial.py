"""The network of a run whose tree is decided, in terms of the resources alone.

On a given tree every flow is linear in the resources' outputs, so the losses of all lines fold into one square for
each resource, and this model grows with the resources rather than the buses. Limits join once they are broken.
"""

import numpy as np

from optimizer.model.algebra import Circle, Expr, Model, Square, dot, total
from optimizer.model.operation import Run
from optimizer.model.power_flow import PowerFlow

RATING_TOLERANCE = 1e-6
VOLTAGE_TOLERANCE = 1e-6


class RadialNetwork:
    def __init__(self, model: Model, flow: PowerFlow, run: Run) -> None:
        self.model, self.flow, self.run = model, flow, run
        system, tree, outputs = flow.system, flow.tree, run.outputs
        resources, count = outputs.resources, outputs.hours.count
        spread = np.zeros((2, system.size, len(resources)))
        for index, resource in enumerate(resources):
            kvar_shares = resource.shares if resource.kvar_shares is None else resource.kvar_shares
            np.add.at(spread[0, :, index], resource.buses, resource.shares * (resource.kind != "capacitor"))
            np.add.at(spread[1, :, index], resource.buses, kvar_shares)
        # Flow = passive − relief @ power, for kW and for kvar.
        self.relief = [tree.below(shares).round(14) for shares in spread]
        self.passive = [tree.below(system.demand_kw), tree.below(system.drawn_kvar)]
        self.power = [
            [[power(index, hour) for index in range(len(resources))] for hour in range(count)]
            for power in (outputs.kw, outputs.kvar)
        ]
        self.watched_lines: set[int] = set()
        self.watched_buses: set[int] = set()
        self.voltage_controls: np.ndarray | None = None
        self._add_losses()

    def _add_losses(self) -> None:
        model, hours, root_r = self.model, self.run.outputs.hours, np.sqrt(self.flow.r)[:, None]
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
        for hour, worth in enumerate(self.run.worth.tolist()):
            for index, (row, centre, power) in enumerate(terms):
                model.require("losses", self.root[index, hour] + dot(row, power[hour]) == centre[hour])
                model.squares.append(Square(self.square[index, hour], self.root[index, hour], 1.0, worth))
            model.require("losses", self.run.loss[hour] == total(self.square[:, hour]) + self.offset[hour])

    def flows(self, solution: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        pick, (kw, kvar) = self.run.outputs.hours.pick, self.run.outputs.values(solution)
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
        broken = flow.voltages(drops, self.run.outputs.islanded).excess > VOLTAGE_TOLERANCE
        buses: set[int] = set()
        for area in range(len(flow.regulated) + 1) if broken.any() else ():
            members = np.flatnonzero(flow.area == area)
            within = drops[members][:, broken]
            buses.update(members[within.argmax(axis=0)].tolist(), members[within.argmin(axis=0)].tolist())
        buses -= self.watched_buses
        for bus in sorted(buses):
            self._watch_bus(bus)
        return bool(lines or buses)

    def _watch_line(self, bus: int) -> None:
        self.watched_lines.add(bus)
        hours = self.run.outputs.hours
        flows = self.model.variables("flow", (2, hours.count), lower=-np.inf)
        for flow, relief, passive, power in zip(flows.items, self.relief, self.passive, self.power, strict=True):
            for hour, demand in enumerate(hours.data(passive[bus])):
                self.model.require("line_flow", flow[hour] + dot(relief[bus], power[hour]) == demand)
        self.model.circles += [Circle(kw, kvar, float(self.flow.rating_kva[bus])) for kw, kvar in flows.items.T]

    def _watch_bus(self, bus: int) -> None:
        if self.voltage_controls is None:
            self._add_voltage_controls()
        self.watched_buses.add(bus)
        lowest, highest = self.flow.system.voltage_limits
        count = self.run.outputs.hours.count
        within_limits = self.model.variables("voltage", count, 1000 * lowest, 1000 * highest)
        for limited, voltage in zip(within_limits.items, self._voltage(bus, self.flow.area[bus]), strict=True):
            self.model.require("voltage_drop", limited == voltage)

    def _add_voltage_controls(self) -> None:
        """The PCC's voltage and what each tap makes of it, in thousandths of squared per-unit."""
        flow, system, outputs = self.flow, self.flow.system, self.run.outputs
        limits = np.tile([-np.inf, np.inf], (len(flow.regulated) + 1, 1))
        limits[0] = 1000 * np.array(system.pcc_voltage_limits(outputs.islanded))
        shape = (len(limits), outputs.hours.count)
        self.voltage_controls = self.model.variables("voltage_level", shape, limits[:, :1], limits[:, 1:]).items
        for bus in flow.regulated:
            tap, parent = float(system.tap_range[flow.tree.line[bus]]), flow.tree.parent[bus]
            at, other = (bus, parent) if flow.faces_down(bus) else (parent, bus)
            sides = zip(self._voltage(at, flow.area[other]), self._voltage(at, flow.area[at]), strict=True)
            for before, after in sides:
                self.model.require("voltage_drop", after <= (1 + tap) ** 2 * before)
                self.model.require("voltage_drop", after >= (1 - tap) ** 2 * before)

    def _voltage(self, bus: int, area: int) -> list[Expr]:
        assert self.voltage_controls is not None
        path = self.flow.tree.feeds(bus)
        r, x = 2000 * self.flow.r * path, 2000 * self.flow.x * path
        passive = self.run.outputs.hours.data(r @ self.passive[0] + x @ self.passive[1])
        per_kw, per_kvar = r @ self.relief[0], x @ self.relief[1]
        return [
            level - drop + dot(per_kw, kw) + dot(per_kvar, kvar)
            for level, drop, kw, kvar in zip(self.voltage_controls[area], passive, *self.power, strict=True)
        ]
