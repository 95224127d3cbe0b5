"""Line flows and bus voltages of a stored dispatch, for maps and charts."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.built import BuiltFeeder, BuiltNetwork
from optimizer.case import Case
from optimizer.dispatch import Operation
from optimizer.result import Result


@dataclass(frozen=True)
class Flows:
    buses: list[str]  # in an event, only those in islands
    lines: list[str]  # the closed ones
    voltage_pu: np.ndarray  # [bus, hour]
    p_kw: np.ndarray  # [line, hour], positive from from_bus to to_bus
    q_kvar: np.ndarray  # [line, hour]
    loading: np.ndarray  # [line, hour], as a share of the rating; NaN where that is unknown
    demand_kw: np.ndarray  # [hour], before any shedding


def power_flow(case: Case, result: Result, event: int | None = None) -> Flows:
    """Linear power flow of every grid-tied hour, or of the islands' events from representative hour `event`."""
    grid = BuiltFeeder.of(case, result)
    if event is None:
        return _flows(grid, grid.operation, grid.hours)
    parts = [_flows(island, island.events[event], island.event_hours[event]) for island in grid.islands]
    return Flows(
        buses=[bus for part in parts for bus in part.buses],
        lines=[line for part in parts for line in part.lines],
        **{x: np.vstack([getattr(part, x) for part in parts]) for x in ("voltage_pu", "p_kw", "q_kvar", "loading")},
        demand_kw=np.sum([part.demand_kw for part in parts], axis=0),
    )


def _flows(grid: BuiltNetwork, operation: Operation, hours: np.ndarray) -> Flows:
    tree, network, flow = grid.tree, grid.network, grid.linear_flow(operation, hours)
    kva = np.array([1 if tree.points_down(node) else -1 for node in range(1, tree.size)])[:, None] * flow.flow_kva[1:]
    loading = np.where(np.isinf(network.rating_kva)[:, None], np.nan, network.loading(flow.flow_kva))[1:]
    lines = [line.line for line in tree.lines]
    return Flows(tree.buses, lines, flow.voltage_pu, kva.real, kva.imag, loading, grid.total_demand_kw[hours])
