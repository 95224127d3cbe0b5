"""Line flows and bus voltages of a stored dispatch, for maps and charts."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.events import event_hours
from optimizer.assess.microgrid import Microgrid
from optimizer.case import Case
from optimizer.result import Result


@dataclass(frozen=True)
class Flows:
    buses: list[str]
    lines: list[str]  # the closed ones
    voltage_pu: np.ndarray  # [bus, hour]
    p_kw: np.ndarray  # [line, hour], positive from from_bus to to_bus
    q_kvar: np.ndarray  # [line, hour]
    loading: np.ndarray  # [line, hour], as a share of the rating; NaN where that is unknown
    demand_kw: np.ndarray  # [hour], before any shedding


def power_flow(case: Case, result: Result, event: int | None = None) -> Flows:
    """Linear power flow of every grid-tied hour, or of the event that starts at representative hour `event`."""
    grid = Microgrid.of(case, result)
    assert result.dispatch is not None
    hours = grid.hours if event is None else event_hours(grid.case)[event]
    flow = grid.linear_flow(result.dispatch.grid if event is None else result.dispatch.events[event], hours)
    direction = np.array([1 if grid.tree.points_down(node) else -1 for node in range(1, grid.tree.size)])[:, None]
    return Flows(
        buses=grid.tree.buses,
        lines=[line.line for line in grid.tree.lines],
        voltage_pu=flow.voltage_pu,
        p_kw=direction * flow.flow_kva.real[1:],
        q_kvar=direction * flow.flow_kva.imag[1:],
        loading=np.where(np.isinf(grid.network.rating_kva)[:, None], np.nan, grid.network.loading(flow.flow_kva))[1:],
        demand_kw=grid.total_demand_kw[hours],
    )
