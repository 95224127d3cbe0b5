"""The limits that the three-phase circuit breaks with nothing built, with its taps set as the check would set them."""

from collections.abc import Iterable

import numpy as np
from dss import DSSException

from optimizer.assess.breaches import Breaches
from optimizer.assess.built import BuiltFeeder
from optimizer.assess.three_phase.circuit import phase_circuit
from optimizer.assess.three_phase.network import CircuitScript
from optimizer.assess.three_phase.snapshots import extreme_hours, snapshot_today
from optimizer.case import Case
from optimizer.result import Design

_TOLERANCE = 1e-4
_COLLAPSED_PU = 0.5  # below this the engine no longer gives a load its power


def phase_breaches(case: Case) -> Breaches | None:
    """On the worst phase of each load bus and line. None if one of the hours has no solution."""
    today, script = BuiltFeeder(case, Design()), CircuitScript(case)
    try:
        with phase_circuit(script, today) as circuit:
            hours = [circuit.solve(snapshot_today(today, hour)) for hour in extreme_hours(today)]
    except DSSException:
        return None
    if not all(hours):
        return None
    voltage_pu = np.abs([hour.measured.voltage_pu for hour in hours if hour])
    loading = np.abs([hour.measured.line_loading for hour in hours if hour]).max(axis=0)
    # The limits are the customers'. A bus without any, such as one above a regulator, must not widen them.
    at_loads = np.isin(buses := [point.bus for point in circuit.meters.voltages], [load.bus for load in case.loads])
    limits, voltage_pu = case.network, np.where(at_loads, voltage_pu, np.nan)
    if (voltage_pu < _COLLAPSED_PU).any():
        return None
    return Breaches(
        _beyond(buses, voltage_pu.min(axis=0), limits.min_voltage_pu, -1),
        _beyond(buses, voltage_pu.max(axis=0), limits.max_voltage_pu, 1),
        _beyond((point.line or "" for point in circuit.meters.lines), loading, limits.max_loading, 1),
    )


def _beyond(names: Iterable[str], values: np.ndarray, limit: float, sign: int) -> dict[str, float]:
    """The worst value of each name, the worst first."""
    worst: dict[str, float] = {}
    found = (pair for pair in zip(names, values.tolist(), strict=True) if sign * (pair[1] - limit) > _TOLERANCE)
    for name, value in sorted(found, key=lambda pair: -sign * pair[1]):
        worst.setdefault(name, value)
    return worst
