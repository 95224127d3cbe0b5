"""The worst of each quantity over a circuit's solved hours, and how much of it the design answers for."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.checks.document import VERDICTS, Reading, UnitLoading, graded
from optimizer.assess.checks.power_flow import LOADING, VOLTAGE_PU
from optimizer.assess.three_phase.circuit import PhaseCircuit, SolvedHour, phase_circuit
from optimizer.assess.three_phase.meters import MeterPoint, phase_name
from optimizer.assess.three_phase.network import CircuitScript
from optimizer.assess.three_phase.snapshots import snapshot_today
from optimizer.case.phases import SPLIT_PHASE, nodes
from optimizer.result import Design, Unit

Quantity = Literal["low", "high", "unbalance", "line", "unit"]
UNBALANCE = (0.0002, 0.005)
TOLERANCES = {
    "low": VOLTAGE_PU,
    "high": VOLTAGE_PU,
    "unbalance": UNBALANCE,
    "line": LOADING,
    "unit": (1e-6, LOADING[1]),
}
# So little beyond today's value is no worsening. A tap's step alone moves a voltage by 0.006 pu.
_AS_TODAY = {"low": 0.001, "high": 0.001, "unbalance": 0.0005, "line": 0.005}
_MOST_UNITS = 20
GROUNDING_BANK = "grounding bank"


@dataclass(frozen=True)
class Gauge:
    """A quantity at all of its points."""

    quantity: Quantity
    points: list[MeterPoint]
    values: np.ndarray  # [hour, point]
    limit: float
    voltage_pu: np.ndarray | float = 1.0  # at which a line's current flows

    @property
    def sign(self) -> int:
        return -1 if self.quantity == "low" else 1

    @cached_property
    def excess(self) -> np.ndarray:
        return self.sign * (self.values - self.limit)

    @property
    def is_broken(self) -> bool:
        return bool((self.excess > TOLERANCES[self.quantity][0]).any())


def gauges(circuit: PhaseCircuit, hours: list[SolvedHour]) -> list[Gauge]:
    voltage_pu, unbalance, loading, line_pu = (np.abs(x) for x in zip(*(x.measured for x in hours), strict=True))
    meters, limits = circuit.meters, circuit.limits
    return [
        Gauge("low", meters.voltages, voltage_pu, limits.min_voltage_pu),
        Gauge("high", meters.voltages, voltage_pu, limits.max_voltage_pu),
        Gauge("unbalance", meters.unbalances, unbalance, circuit.script.case.phase_limits.max_unbalance),
        Gauge("line", meters.lines, loading, limits.max_loading, line_pu),
    ]


class FeederToday:
    """The worst that each point sees grid-tied with nothing built. It is solved only for hours that are asked about."""

    def __init__(self, script: CircuitScript, feeder: BuiltFeeder) -> None:
        self._script, self._timeline, self._hours = script, feeder.timeline, set[int]()
        self._peak_hour = int(feeder.total_demand_kw.argmax())
        self._worst: dict[tuple[Quantity, MeterPoint], tuple[float, float]] = {}  # signed, and times the voltage
        self.unsolved_hours: set[int] = set()

    def include(self, hours: set[int]) -> None:
        if not (new := sorted({*hours, self._peak_hour} - self._hours)):
            return
        self._hours.update(new)
        today = BuiltFeeder(self._script.case, Design(), timeline=self._timeline)
        with phase_circuit(self._script, today) as circuit:
            solved = {hour: circuit.solve(snapshot_today(today, hour)) for hour in new}
        self.unsolved_hours.update(hour for hour in new if solved[hour] is None)
        for gauge in gauges(circuit, found) if (found := [x for x in solved.values() if x]) else ():
            worst = [(gauge.sign * gauge.values * by).max(axis=0).tolist() for by in (1, gauge.voltage_pu)]
            for point, value, at_voltage in zip(gauge.points, *worst, strict=True):
                before = self._worst.get((gauge.quantity, point), (-np.inf, -np.inf))
                self._worst[gauge.quantity, point] = max(before[0], value), max(before[1], at_voltage)

    def worst(self, gauge: Gauge) -> np.ndarray:
        """[2, point], times the gauge's sign: the value, and the value times its voltage."""
        return np.array([self._worst.get((gauge.quantity, x), (-np.inf, -np.inf)) for x in gauge.points]).T


class Judged(NamedTuple):
    quantity: Quantity
    reading: Reading
    excess: float  # that the design answers for; negative within the limit
    hour: SolvedHour
    unit: Unit | None = None

    @property
    def severity(self) -> tuple[int, bool, float]:
        """What the feeder does today ranks below any breach by the design, and above all that keeps its limit."""
        reading = self.reading
        is_only_old = reading.today is not None and reading.verdict == "pass"
        beyond = abs(reading.value - (reading.limit or 0)) if is_only_old else self.excess
        return VERDICTS.index(reading.verdict), is_only_old, beyond / TOLERANCES[self.quantity][1]


def judged(gauge: Gauge, hours: list[SolvedHour], today: FeederToday) -> list[Judged]:
    """The worst of each phase. A line that carries no more kVA than today is no worse, whatever its voltage."""
    excess, before = gauge.excess, np.full(len(gauge.points), -np.inf)
    if gauge.is_broken:
        before, at_voltage = today.worst(gauge)
        allowed = np.maximum(before, at_voltage / np.maximum(gauge.voltage_pu, 0.5)) + _AS_TODAY[gauge.quantity]
        before = np.where(before > gauge.sign * gauge.limit, before, -np.inf)
        excess = np.where(np.isfinite(before), np.minimum(excess, gauge.sign * gauge.values - allowed), excess)
    tolerances, found = TOLERANCES[gauge.quantity], []
    ranks = np.where(excess > tolerances[0], 1e6 + excess, gauge.excess)
    phases = np.array([point.phase or "" for point in gauge.points])
    for phase in sorted(set(phases.tolist()), key=lambda name: (len(name), name)):
        hour, row = np.unravel_index(np.where(phases == phase, ranks, -np.inf).argmax(), ranks.shape)
        point, is_old = gauge.points[row], np.isfinite(before[row]) and gauge.excess[hour, row] > tolerances[0]
        reading = Reading(
            value=gauge.values[hour, row],
            limit=gauge.limit,
            verdict=graded(excess[hour, row], tolerances),
            bus=None if point.line else point.bus,
            line=point.line,
            phase=point.phase,
            when=hours[hour].snapshot.when,
            today=gauge.sign * before[row] if is_old else None,
        )
        found.append(Judged(gauge.quantity, reading, float(excess[hour, row]), hours[hour]))
    return found


def judged_units(circuit: PhaseCircuit, hours: list[SolvedHour]) -> tuple[list[UnitLoading], list[Judged]]:
    """The grid-forming unit, grounding banks, and the most loaded others. Only the first two can be overloaded."""
    loadings, found = list[UnitLoading](), list[Judged]()
    for unit, live, connection, shares, carries_imbalance in _unit_shares(circuit, hours):
        names = _unit_phase_names(circuit.script, unit.bus, live, connection)
        phases = []
        for name, share in zip(names, np.broadcast_to(shares, (len(hours), len(names))).T, strict=True):
            hour, value = hours[share.argmax()], float(share.max())
            verdict = graded(value - 1, TOLERANCES["unit"])
            phases.append(
                Reading(value=value, limit=1, verdict=verdict, bus=unit.bus, phase=name, when=hour.snapshot.when)
            )
            found += [Judged("unit", phases[-1], value - 1, hour, unit)] if carries_imbalance else []
        loadings.append(UnitLoading(unit=unit, forms_grid=bool(circuit.former) and not loadings, phases=phases))
    return loadings, found


def _unit_shares(
    circuit: PhaseCircuit, hours: list[SolvedHour]
) -> Iterator[tuple[Unit, tuple[int, ...], str | None, np.ndarray, bool]]:
    units = circuit.network.fleet.units
    if former := circuit.former:
        unit = Unit(bus=former.bus, technology=former.unit.technology or "", rating_kva=former.unit.rating_kva)
        yield unit, tuple(former.nodes), "wye", np.abs([hour.forming_loading for hour in hours]), True
    for number, bank in enumerate(circuit.banks):
        unit = Unit(bus=bank.bus, technology=GROUNDING_BANK, rating_kva=bank.rating_kva)
        yield unit, (1, 2, 3), "wye", np.abs([hour.bank_loading[number] for hour in hours]), True
    output_kva = np.abs([hour.settings.unit_kva for hour in hours])
    parts = [part for part in circuit.parts if part.rating_kva and units[part.row].kind != "capacitor"]
    parts.sort(key=lambda part: -output_kva[:, part.row].max() / units[part.row].rating_kva)
    for part in parts[: _MOST_UNITS - bool(former) - len(circuit.banks)]:
        whole, live = units[part.row], nodes(circuit.script.wiring.phases_at(part.bus, part.phases))
        unit = Unit(bus=part.bus, technology=whole.technology or whole.kind, rating_kva=part.rating_kva)
        yield unit, live, part.connection, output_kva[:, [part.row]] / whole.rating_kva, False


def _unit_phase_names(script: CircuitScript, bus: str, live: tuple[int, ...], connection: str | None) -> list[str]:
    if script.wiring.supply[bus].phases in SPLIT_PHASE:
        return [f"leg {node}" for node in live]
    if connection == "delta" and live[1:]:
        return [phase_name(script, bus, pair) for pair in (((1, 2), (2, 3), (1, 3)) if live[2:] else (live,))]
    return [phase_name(script, bus, (node,)) for node in live]
