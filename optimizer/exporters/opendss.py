"""A finished design as one OpenDSS script: the balanced network at one grid-tied hour."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from optimizer.assess.ac_flow import ac_flow
from optimizer.assess.built import BuiltFeeder
from optimizer.case import Case
from optimizer.case.feeder import Line
from optimizer.problems import refuse
from optimizer.result import Result

_LEAST_OHM_PER_KV2 = 1e-6  # the engine cannot solve a true zero
_LEAST_LENGTH_KM = 0.001
_CONSTANT_POWER = "model=1 vminpu=0.5 vmaxpu=1.5"


def dss_names(names: Iterable[str]) -> dict[str, str]:
    """A distinct name for each that OpenDSS, which ignores letter case and splits at dots and spaces, keeps whole."""
    renamed: dict[str, str] = {}
    taken: set[str] = set()
    for name in sorted(set(names), key=lambda name: (_plain(name) != name, name)):
        candidates = (_plain(name) if number == 1 else f"{_plain(name)}_{number}" for number in count(1))
        renamed[name] = next(candidate for candidate in candidates if candidate.lower() not in taken)
        taken.add(renamed[name].lower())
    return renamed


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", name)


def exported_hour(case: Case, result: Result, hour: int | None) -> tuple[BuiltFeeder, int]:
    if result.design is None or result.dispatch is None:
        refuse("This result has no design with a dispatch.", "Export a result that design wrote.")
    grid = BuiltFeeder.of(case, result)
    hour = int(grid.total_demand_kw.argmax()) if hour is None else hour
    if not 0 <= hour < len(grid.hours):
        refuse(f"There is no representative hour {hour}.", f"Choose from 0 to {len(grid.hours) - 1}.")
    return grid, hour


def opendss_script(case: Case, result: Result, hour: int | None = None) -> str:
    """The script for a representative hour, counted from 0 through all days. By default, that of peak demand."""
    grid, hour = exported_hour(case, result, hour)
    case = grid.case
    kv, day = case.network.nominal_kv, case.days[hour // 24]
    buses = dss_names(bus.bus for bus in case.buses)
    title = comment(f"{case.name}, goal {result.goal}: grid-tied at {hour % 24:02}:00 on day {day.day}")
    script = [
        title,
        comment(f"A balanced three-phase equivalent at {kv:g} kV, in which transformers are series impedances."),
        comment("Taps, capacitors and units are held at this hour's dispatch."),
        *(comment(f"Bus {name} is named {safe} here.") for name, safe in buses.items() if name != safe),
        "Clear",
        f"New Circuit.{_plain(case.name)} bus1={buses[case.network.pcc]} basekv={kv:.9g} "
        f"pu={grid.operation.pcc_voltage_pu[hour]:.9g} r1=0 r0=0 x1={1e-7 * kv**2:.3g} x0={1e-7 * kv**2:.3g}",
        *_branches(grid, hour, buses),
    ]
    for number, load in enumerate(case.loads, start=1):
        share = case.network.load_scale * day.profiles[load.profile][hour % 24]
        script.append(
            f"New Load.load{number} bus1={buses[load.bus]} kv={kv:.9g} kw={share * load.peak_kw:.9g} "
            f"kvar={share * load.peak_kvar:.9g} numcust={load.customers} {_CONSTANT_POWER}"
        )
    script += _units(grid, hour, buses)
    script += [f"Set VoltageBases=[{kv:.9g}]", "CalcVoltageBases"]
    geographic = any(bus.longitude is not None for bus in case.buses)
    for bus in case.buses:
        x, y = (bus.longitude, bus.latitude) if geographic else (bus.x, bus.y)
        if x is not None:
            script.append(f"SetBusXY bus={buses[bus.bus]} x={x!r} y={y!r}")
    return "\n".join([*script, "Set MaxIterations=100", "Solve", ""])


def _capacitor_voltages(grid: BuiltFeeder, hour: int) -> dict[str, float]:
    """The design takes a capacitor's output as constant, so it is rated at its bus's AC voltage in this hour."""
    voltages = ac_flow(grid, grid.operation, grid.hours, 0, grid.operation.pcc_voltage_pu).voltage_pu[:, hour]
    return dict(zip(grid.tree.buses, np.nan_to_num(voltages, nan=1).tolist(), strict=True))


def comment(text: str) -> str:
    return "! " + text.encode("ascii", "backslashreplace").decode()


def _branches(grid: BuiltFeeder, hour: int, buses: dict[str, str]) -> Iterator[str]:
    case, closed = grid.case, {line.line for line in grid.tree.lines}
    kv, names = case.network.nominal_kv, dss_names(line.line for line in case.branches)
    for line in case.branches:
        if line.status == "candidate" and line.line not in grid.design.lines_built:
            continue
        name, far_end = names[line.line], buses[line.to_bus]
        state = "" if line.line in closed else " enabled=no"
        if line.kind == "regulator" and line.line in closed:
            # The impedance comes first, then an ideal ratio. No bus of the case can hold a # here.
            ratio = grid.operation.regulator_ratio[grid.regulators.index(line), hour]
            yield (
                f"New Transformer.{name} buses=[{name}#tap {far_end}] kvs=[{kv:.9g} {kv:.9g}] kvas=[100000 100000] "
                f"xhl=0.01 %loadloss=0 ppm_antifloat=0 taps=[1 {ratio:.9g}]"
            )
            far_end = f"{name}#tap"
        yield f"New Line.{name} bus1={buses[line.from_bus]} bus2={far_end} {_line_data(line, kv)}{state}"


def _line_data(line: Line, kv: float) -> str:
    km, least_ohm = max(line.length_km, _LEAST_LENGTH_KM), _LEAST_OHM_PER_KV2 * kv**2
    r, x = line.r_ohm / km, (line.x_ohm if line.r_ohm + line.x_ohm > least_ohm else least_ohm) / km
    switch = "switch=yes " if line.kind == "switch" else ""
    rating = f" normamps={line.rating_kva / (math.sqrt(3) * kv):.9g}" if line.rating_kva else ""
    return f"{switch}r1={r:.9g} x1={x:.9g} r0={r:.9g} x0={x:.9g} c1=0 c0=0 length={km:.9g} units=km{rating}"


def _units(grid: BuiltFeeder, hour: int, buses: dict[str, str]) -> Iterator[str]:
    case, operation, kv = grid.case, grid.operation, grid.case.network.nominal_kv
    voltage_pu = _capacitor_voltages(grid, hour) if case.capacitors else {}
    for row, unit in enumerate(grid.fleet.units):
        kw, kvar, kva = operation.p_kw[row, hour], operation.q_kvar[row, hour], unit.rating_kva
        head = f"{_plain(unit.technology or unit.kind)}_{row + 1} bus1={buses[unit.bus]}"
        if kva <= 0:
            continue
        if unit.kind == "capacitor":
            size = f"kvar={kvar:.9g}" if kvar > 0 else f"kvar={kva:.9g} enabled=no"
            yield f"New Capacitor.{head} kv={kv * voltage_pu[unit.bus]:.9g} {size}"
        elif unit.kind == "generator":
            yield f"New Generator.{head} kv={kv:.9g} kw={kw:.9g} kvar={kvar:.9g} kva={kva:.9g} {_CONSTANT_POWER}"
        elif unit.kind == "storage":
            levels = operation.level_kwh[grid.fleet.batteries.rows.tolist().index(row)]
            yield (
                f"New Storage.{head} kv={kv:.9g} kwrated={kva:.9g} kva={kva:.9g} "
                f"kwhrated={kva * case.storage[unit.technology or ''].hours:.9g} "
                f"kwhstored={(levels[hour - 1] + levels[hour]) / 2:.9g} %reserve=0 %idlingkw=0 dispmode=external "
                f"kw={kw:.9g} kvar={kvar:.9g} {_CONSTANT_POWER}"
            )
        else:
            yield (
                f"New PVSystem.{head} kv={kv:.9g} kva={kva:.9g} pmpp={kva:.9g} irradiance={kw / kva:.9g} "
                f"%cutin=0 %cutout=0 kvar={kvar:.9g} {_CONSTANT_POWER}"
            )
