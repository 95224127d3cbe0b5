"""LinDistFlow on a graph whose lines may be switched: flows, ratings, losses and voltages."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from optimizer.model.algebra import Circle, Expr, Model, Square, Unless, total
from optimizer.model.operation import Outputs
from optimizer.model.system import System
from optimizer.model.topology import Topology

# From a branch, an hour and whether the flow is reactive.
Lifts = Callable[[int, int, bool], tuple[Unless, ...]]


class Network:
    """Each resource of `outputs` lies in one zone. The PCC's zone is balanced by the run's own system-wide balance."""

    def __init__(
        self,
        model: Model,
        system: System,
        topology: Topology,
        outputs: Outputs,
        worth: np.ndarray,
        most_flow_kva: float,
        lifts: Lifts = lambda branch, hour, reactive: (),
    ) -> None:
        self.model, self.system, self.topology, self.outputs = model, system, topology, outputs
        graph, count = topology.graph, outputs.hours.count
        shape = (len(graph.branches), count)
        self.rating_kva = np.array([system.rating_kva[branch.lines].min() for branch in graph.branches])
        most_kva = np.minimum(self.rating_kva, most_flow_kva).reshape(-1, 1)
        self.flow_kw = model.variables("flow_kw", shape, -most_kva, most_kva)
        self.flow_kvar = model.variables("flow_kvar", shape, -most_kva * outputs.reactive, most_kva * outputs.reactive)
        self.line_loss = losses = model.variables("line_loss", (1 + outputs.reactive, *shape))
        self.loss = [total(losses[:, :, hour].ravel()) for hour in range(count)]
        self._balance()

        for index, branch in enumerate(graph.branches):
            r, closed = float(system.r[branch.lines].sum()), topology.closed[index]
            limited = (outputs.reactive and np.isfinite(self.rating_kva[index])) or not isinstance(closed, int)
            radius = float(most_kva[index, 0]) * closed
            reach = min(float(most_kva[index, 0]), system.peak_kva)
            for hour, hour_worth in enumerate(worth.tolist()):
                flows = self.flow_kw[index, hour], self.flow_kvar[index, hour]
                if limited:
                    model.circles.append(Circle(*flows, radius))
                for reactive, flow in enumerate(flows[: len(losses.items)] if r else ()):
                    lifted = lifts(index, hour, bool(reactive))
                    model.squares.append(Square(losses[reactive, index, hour], flow, r, hour_worth, reach, lifted))

    def _balance(self) -> None:
        graph, outputs = self.topology.graph, self.outputs
        demand_kw = graph.by_zone(outputs.hours.pick(self.system.demand_kw)).tolist()
        drawn_kvar = graph.by_zone(outputs.hours.pick(self.system.drawn_kvar)).tolist()
        hosted, arriving, leaving = defaultdict(list), defaultdict(list), defaultdict(list)
        for index, resource in enumerate(outputs.resources):
            hosted[int(graph.zone_of_bus[resource.buses[0]])].append(index)
        for index, branch in enumerate(graph.branches):
            arriving[branch.head].append(index)
            leaving[branch.tail].append(index)
        for zone in range(1, len(graph.bus_of_zone)):
            for hour in range(outputs.hours.count):
                for name, flow, power, demand in (
                    ("active_balance", self.flow_kw, outputs.kw, demand_kw),
                    ("reactive_balance", self.flow_kvar, outputs.kvar, drawn_kvar),
                )[: 1 + outputs.reactive]:
                    terms = [flow[index, hour] for index in arriving[zone]]
                    terms += [-flow[index, hour] for index in leaving[zone]]
                    terms += [power(index, hour) for index in hosted[zone]]
                    self.model.require(name, total(terms) == demand[zone][hour])

    def add_voltages(self) -> None:
        model, system, graph = self.model, self.system, self.topology.graph
        count = self.outputs.hours.count
        lowest, highest = system.voltage_limits
        limits = np.tile([lowest, highest], (len(graph.bus_of_zone), 1))
        limits[0] = system.pcc_voltage_limits(self.outputs.islanded)
        # In thousandths, to keep the coefficients near 1.
        self.voltage = voltage = model.variables(
            "voltage", (len(limits), count), 1000 * limits[:, :1], 1000 * limits[:, 1:]
        )
        for index, branch in enumerate(graph.branches):
            r, x = (2000 * float(ohms[branch.lines].sum()) for ohms in (system.r, system.x))
            line, closed = branch.lines[0], self.topology.closed[index]
            tap = float(system.tap_range[line])
            least, most = (1 - tap) ** 2, (1 + tap) ** 2
            slack: Expr = 1000 * (highest - lowest) * (1 - closed)
            backwards = bool(tap) and graph.zone_of_bus[system.ends[line, 0]] != branch.tail
            for hour in range(count):
                drop = r * self.flow_kw[index, hour] + x * self.flow_kvar[index, hour]
                before, after = voltage[branch.tail, hour] - drop, voltage[branch.head, hour]
                if backwards:
                    before, after = voltage[branch.head, hour] + drop, voltage[branch.tail, hour]
                if not tap and isinstance(closed, int):
                    model.require("voltage_drop", after == before)
                else:
                    model.require("voltage_drop", after <= most * before + slack)
                    model.require("voltage_drop", after >= least * before - slack)


def flow_ceiling_kva(system: System, most_kva: np.ndarray) -> float:
    """No line carries more than everything on the feeder together. The margin covers even a square's flat sides."""
    given_kva = system.renewable_kva.sum() + system.switched_kvar.sum()
    return 1.5 * float(system.peak_kva + given_kva + most_kva.sum())
