"""AC and linear power flow side by side, reduced to the figures that the check reports."""

from dataclasses import dataclass, fields

import numpy as np

from optimizer.assess.ac_flow import ac_flow
from optimizer.assess.built import BuiltNetwork
from optimizer.assess.checks.document import AcAndLinear, Extreme, PowerFlowFigures
from optimizer.case.sections import Network
from optimizer.dispatch import Operation


@dataclass(frozen=True)
class Comparison:
    """Tables are [AC or linear, node, hour], or [AC or linear, hour]."""

    voltage_pu: np.ndarray
    loading: np.ndarray  # 0 where the rating is unknown
    loss_kw: np.ndarray
    source_kva: np.ndarray  # [hour], what the AC source adds to the stored dispatch
    when: np.ndarray  # [hour], in words

    @classmethod
    def of(
        cls, grid: BuiltNetwork, operation: Operation, hours: np.ndarray, source: int, when: list[str]
    ) -> "Comparison":
        linear = grid.linear_flow(operation, hours)
        ac = ac_flow(grid, operation, hours, source, linear.voltage_pu[source])
        loading = grid.network.loading(np.array([ac.current_kva, linear.flow_kva]))
        voltage, loss = np.array([ac.voltage_pu, linear.voltage_pu]), np.array([ac.loss_kw, linear.loss_kw])
        return cls(voltage, loading, loss + grid.no_load_kw.sum(), ac.source_kva, np.array(when))

    @classmethod
    def joined(cls, parts: list["Comparison"]) -> "Comparison":
        return cls(*(np.concatenate([getattr(part, x.name) for part in parts], axis=-1) for x in fields(cls)))

    def extreme(self, values: np.ndarray, places: list[str], limit: float, sign: int = 1) -> Extreme | None:
        """The highest AC entry of `values[AC or linear, place, hour]`, or with `sign` -1 the lowest."""
        if np.isnan(values[0]).all():
            return None
        place, hour = np.unravel_index(np.nanargmax(sign * values[0]), values[0].shape)
        ac, linear = values[:, place, hour]
        return Extreme(ac=ac, linear=linear, limit=limit, place=places[place], when=str(self.when[hour]))

    def figures(self, grid: BuiltNetwork, limits: Network, weight: np.ndarray | float) -> PowerFlowFigures:
        buses, lines = [f"bus {bus}" for bus in grid.tree.buses], [f"line {line.line}" for line in grid.tree.lines]
        solved, rated = ~np.isnan(self.loss_kw[0]), np.isfinite(grid.network.rating_kva).any()
        ac_loss_kwh, linear_loss_kwh = (weight * self.loss_kw)[:, solved].sum(axis=1)
        return PowerFlowFigures(
            hours=len(solved),
            unsolved_hours=int((~solved).sum()),
            lowest_voltage_pu=self.extreme(self.voltage_pu, buses, limits.min_voltage_pu, -1),
            highest_voltage_pu=self.extreme(self.voltage_pu, buses, limits.max_voltage_pu),
            highest_loading=self.extreme(self.loading[:, 1:], lines, limits.max_loading) if rated else None,
            largest_voltage_error_pu=np.abs(self.voltage_pu[0] - self.voltage_pu[1])[:, solved].max(initial=0),
            ac_loss_kwh=ac_loss_kwh,
            linear_loss_kwh=linear_loss_kwh,
            hourly_lowest_voltage_pu=_series(self.voltage_pu.min(axis=1)),
            hourly_highest_voltage_pu=_series(self.voltage_pu.max(axis=1)),
            hourly_highest_loading=_series(self.loading.max(axis=1)),
        )


def _series(values: np.ndarray) -> AcAndLinear:
    ac, linear = values.round(5).tolist()
    return AcAndLinear(ac=[None if np.isnan(value) else value for value in ac], linear=linear)
