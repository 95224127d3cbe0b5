"""Flows, ratings, losses and voltages (18–22) on a graph whose lines may be switched."""

from collections import defaultdict

import numpy as np

from optimizer.model.algebra import Circle, Expr, Square, total
from optimizer.model.investment import Investment
from optimizer.model.operation import Outputs, Schedule
from optimizer.model.power_flow import VOLTAGE_SCALE, tap_limits, voltage_drop
from optimizer.model.topology import Topology


def add_network(topology: Topology, investment: Investment, schedule: Schedule) -> "SwitchedNetwork":
    network = SwitchedNetwork(topology, investment, schedule.outputs, schedule.loss_price)
    network.add_voltages()
    for hour, loss_kw in enumerate(network.loss_kw):
        network.model.require("losses", schedule.loss_kw[hour] == loss_kw, hour)  # (22)
    return network


class SwitchedNetwork:
    """Each resource of `outputs` lies in one zone. Branches outside their area carry nothing."""

    def __init__(self, topology: Topology, investment: Investment, outputs: Outputs, loss_price: np.ndarray) -> None:
        self.model, self.system, self.topology, self.outputs = outputs.model, topology.system, topology, outputs
        model, system, graph, count = self.model, self.system, topology.graph, outputs.hours.count
        inside = np.array([outputs.area.inside[system.ends[x.lines]].all() for x in graph.branches], dtype=bool)
        self.branches = {index: graph.branches[index] for index in np.flatnonzero(inside).tolist()}
        self.root = int(graph.zone_of_bus[outputs.area.root])
        self.rating_kva = np.array([system.rating_kva[branch.lines].min() for branch in graph.branches])
        # No line carries more than everything on the feeder together. The margin covers even a square's flat sides.
        existing_kva = system.renewable_kva.sum() + system.switched_kvar.sum()
        ceiling_kva = 1.5 * float(system.peak_kva + existing_kva + investment.most_kva().sum())
        most_kva = (np.minimum(self.rating_kva, ceiling_kva) * inside).reshape(-1, 1)
        most_kvar, axes = most_kva * outputs.reactive, (topology.names, count)
        self.flow_kw = model.variables("flow_kw", axes, -most_kva, most_kva)
        self.flow_kvar = model.variables("flow_kvar", axes, -most_kvar, most_kvar)
        self.parts = ["p", "q"][: 1 + outputs.reactive]
        self.line_loss_kw = losses = model.variables("line_loss_kw", (self.parts, *axes))
        self.loss_kw = [total(losses[:, inside, hour].ravel()) for hour in range(count)]
        self._balance()

        self.squares: dict[tuple[int, int, int], int] = {}  # by branch, hour and part: the place in `model.squares`
        for index, branch in self.branches.items():
            name, r, closed = topology.names[index], float(system.r[branch.lines].sum()), topology.closed[index]
            limited = (outputs.reactive and np.isfinite(self.rating_kva[index])) or not isinstance(closed, int)
            radius, flow_scale = float(most_kva[index, 0]) * closed, min(float(most_kva[index, 0]), system.peak_kva)
            for hour, price in enumerate(loss_price.tolist()):
                flows = self.flow_kw[index, hour], self.flow_kvar[index, hour]
                if limited:
                    model.require_circle("line_rating", Circle(*flows, radius), name, hour)  # (21)
                for part, letter in enumerate(self.parts if r else ()):
                    self.squares[index, hour, part] = len(model.squares)
                    square = Square(losses[part, index, hour], flows[part], r, price, flow_scale)
                    model.require_square("line_loss", square, letter, name, hour)  # (22)

    def _balance(self) -> None:
        """At every zone but the root's."""
        model, graph, outputs = self.model, self.topology.graph, self.outputs
        demand_kw = graph.by_zone(outputs.hours.pick(outputs.area.demand_kw)).tolist()
        drawn_kvar = graph.by_zone(outputs.hours.pick(outputs.area.drawn_kvar)).tolist()
        hosted, arriving, leaving = defaultdict(list), defaultdict(list), defaultdict(list)
        for power in outputs.injections:
            hosted[int(graph.zone_of_bus[power.resource.buses[0]])].append(power)
        for index, branch in self.branches.items():
            arriving[branch.head].append(index)
            leaving[branch.tail].append(index)

        def inflow(flows: np.ndarray, zone: int, hour: int) -> list[Expr]:
            return [*(flows[x, hour] for x in arriving[zone]), *(-flows[x, hour] for x in leaving[zone])]

        for zone, bus in enumerate(graph.bus_of_zone):
            name = self.system.bus_names[bus]
            for hour in range(outputs.hours.count if outputs.area.inside[bus] and zone != self.root else 0):
                kw = total(inflow(self.flow_kw.items, zone, hour) + [power.kw(hour) for power in hosted[zone]])
                model.require("active_balance", kw == demand_kw[zone][hour], name, hour)  # (18)
                if outputs.reactive:
                    kvar = total(inflow(self.flow_kvar.items, zone, hour) + [x.kvar(hour) for x in hosted[zone]])
                    model.require("reactive_balance", kvar == drawn_kvar[zone][hour], name, hour)  # (19)

    def add_voltages(self) -> None:
        model, system, graph, count = self.model, self.system, self.topology.graph, self.outputs.hours.count
        lowest, highest = system.voltage_limits
        limits = np.tile([lowest, highest], (len(graph.bus_of_zone), 1))
        limits[self.root] = system.root_voltage_limits(self.outputs.area.islanded)
        names, limits = [system.bus_names[bus] for bus in graph.bus_of_zone], VOLTAGE_SCALE * limits
        self.voltage = voltage = model.variables("voltage", (names, count), limits[:, :1], limits[:, 1:])  # (20)
        for index, branch in self.branches.items():
            r, x = (VOLTAGE_SCALE * float(ohms[branch.lines].sum()) for ohms in (system.r, system.x))
            name, line, closed = self.topology.names[index], branch.lines[0], self.topology.closed[index]
            least, most = tap_limits(tap := float(system.tap_range[line]))
            slack: Expr = VOLTAGE_SCALE * (highest - lowest) * (1 - closed)
            backwards = bool(tap) and graph.zone_of_bus[system.ends[line, 0]] != branch.tail
            for hour in range(count):
                drop = voltage_drop(r, x, self.flow_kw[index, hour], self.flow_kvar[index, hour])
                before, after = voltage[branch.tail, hour] - drop, voltage[branch.head, hour]
                if backwards:
                    before, after = voltage[branch.head, hour] + drop, voltage[branch.tail, hour]
                if not tap and isinstance(closed, int):
                    model.require("voltage_drop", after == before, name, hour)  # (20)
                else:
                    model.require("voltage_drop", after <= most * before + slack, name, hour)  # (20)
                    model.require("voltage_drop", after >= least * before - slack, name, hour)  # (20)
