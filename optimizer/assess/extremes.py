"""The highest flows and the lowest and highest voltages of a power flow."""

from dataclasses import dataclass

import numpy as np

from optimizer.assess.flows import Flows


@dataclass(frozen=True)
class Extremes:
    """The worst that each closed line and each bus sees over some hours."""

    loading: dict[str, float]  # only lines whose rating is known
    peak_kva: dict[str, float]
    lowest_voltage_pu: dict[str, float]
    highest_voltage_pu: dict[str, float]
    demand_kw: np.ndarray

    @classmethod
    def of(cls, flows: Flows) -> "Extremes":
        loading = zip(flows.lines, flows.loading.max(axis=1).tolist(), strict=True)
        return cls(
            loading={line: share for line, share in loading if not np.isnan(share)},
            peak_kva=dict(zip(flows.lines, np.hypot(flows.p_kw, flows.q_kvar).max(axis=1).tolist(), strict=True)),
            lowest_voltage_pu=dict(zip(flows.buses, flows.voltage_pu.min(axis=1).tolist(), strict=True)),
            highest_voltage_pu=dict(zip(flows.buses, flows.voltage_pu.max(axis=1).tolist(), strict=True)),
            demand_kw=flows.demand_kw,
        )
