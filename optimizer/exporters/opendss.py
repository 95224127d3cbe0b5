"""A finished design as one OpenDSS script of one grid-tied hour. It is balanced unless the case has phases."""

import math
from collections.abc import Iterator

import numpy as np

from optimizer.assess.ac_flow import ac_flow
from optimizer.assess.built import BuiltFeeder
from optimizer.case import Case
from optimizer.case.feeder import Line
from optimizer.case.wiring import has_phases
from optimizer.exporters.dss_text import comment, dss_names, plain
from optimizer.problems import refuse
from optimizer.result import Result

_LEAST_OHM_PER_KV2 = 1e-6  # the engine cannot solve a true zero
_LEAST_LENGTH_KM = 0.001
_CONSTANT_POWER = "model=1 vminpu=0.5 vmaxpu=1.5"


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
    case, buses = grid.case, dss_names(bus.bus for bus in grid.case.buses)
    script = [
        comment(f"{case.name}, goal {result.goal}: grid-tied at {hour % 24:02}:00 on day {case.days[hour // 24].day}"),
        *(comment(f"Bus {name} is named {safe} here.") for name, safe in buses.items() if name != safe),
    ]
    if has_phases(case):
        from optimizer.exporters.own_circuit import circuit_commands  # which loads the engine

        script += circuit_commands(grid, hour, buses)
    else:
        script += _balanced_commands(grid, hour, buses)
    geographic = sum((bus.longitude is not None) - (bus.x is not None) for bus in case.buses) >= 0  # as most are
    for bus in case.buses:
        x, y = (bus.longitude, bus.latitude) if geographic else (bus.x, bus.y)
        if x is not None:
            script.append(f"SetBusXY bus={buses[bus.bus]} x={x!r} y={y!r}")
    return "\n".join([*script, "Solve", ""])


def _balanced_commands(grid: BuiltFeeder, hour: int, buses: dict[str, str]) -> Iterator[str]:
    case, kv = grid.case, grid.case.network.nominal_kv
    yield comment(f"A balanced three-phase equivalent at {kv:g} kV, in which transformers are series impedances.")
    yield comment("Taps, capacitors and units are held at this hour's dispatch.")
    yield "Clear"
    yield (
        f"New Circuit.{plain(case.name)} bus1={buses[case.network.pcc]} basekv={kv:.9g} "
        f"pu={grid.operation.pcc_voltage_pu[hour]:.9g} r1=0 r0=0 x1={1e-7 * kv**2:.3g} x0={1e-7 * kv**2:.3g}"
    )
    yield from _branches(grid, hour, buses)
    for number, load in enumerate(case.loads, start=1):
        share = case.network.load_scale * case.days[hour // 24].profiles[load.profile][hour % 24]
        yield (
            f"New Load.load{number} bus1={buses[load.bus]} kv={kv:.9g} kw={share * load.peak_kw:.9g} "
            f"kvar={share * load.peak_kvar:.9g} numcust={load.customers} {_CONSTANT_POWER}"
        )
    for bus, kw in zip(grid.tree.buses, grid.no_load_kw.tolist(), strict=True):
        if kw:
            head = f"no_load_{buses[bus]} bus1={buses[bus]} kv={kv:.9g}"
            yield f"New Load.{head} kw={kw:.9g} kvar=0 numcust=0 {_CONSTANT_POWER}"
    yield from _units(grid, hour, buses)
    yield from (f"Set VoltageBases=[{kv:.9g}]", "CalcVoltageBases", "Set MaxIterations=100")


def _capacitor_voltages(grid: BuiltFeeder, hour: int) -> dict[str, float]:
    """The design takes a capacitor's output as constant, so it is rated at its bus's AC voltage in this hour."""
    voltages = ac_flow(grid, grid.operation, grid.hours, 0, grid.operation.pcc_voltage_pu).voltage_pu[:, hour]
    return dict(zip(grid.tree.buses, np.nan_to_num(voltages, nan=1).tolist(), strict=True))


def _branches(grid: BuiltFeeder, hour: int, buses: dict[str, str]) -> Iterator[str]:
    case, closed = grid.case, {line.line for line in grid.tree.lines}
    kv, names = case.network.nominal_kv, dss_names(line.line for line in case.branches)
    for line in case.branches:
        if line.status == "candidate" and line.line not in grid.design.lines_built:
            continue
        name, far_end = names[line.line], buses[line.to_bus]
        state = "" if line.line in closed else " enabled=no"
        kva = line.rating_kva or 0  # the engine takes 0 for no limit, and would otherwise assume 400 and 600 A
        ratings = "normamps={0:.9g} emergamps={0:.9g}".format(kva / (math.sqrt(3) * kv))
        if line.kind == "regulator" and line.line in closed:
            # The impedance comes first, then an ideal ratio. No bus of the case can hold a # here.
            ratio = grid.operation.regulator_ratio[grid.regulators.index(line), hour]
            yield (
                f"New Transformer.{name} buses=[{name}#tap {far_end}] kvs=[{kv:.9g} {kv:.9g}] kvas=[100000 100000] "
                f"xhl=0.01 %loadloss=0 ppm_antifloat=0 taps=[1 {ratio:.9g}]"
            )
            far_end = f"{name}#tap"
        yield f"New Line.{name} bus1={buses[line.from_bus]} bus2={far_end} {_line_data(line, kv)} {ratings}{state}"


def _line_data(line: Line, kv: float) -> str:
    km, least_ohm = max(line.length_km, _LEAST_LENGTH_KM), _LEAST_OHM_PER_KV2 * kv**2
    r, x = line.r_ohm / km, (line.x_ohm if line.r_ohm + line.x_ohm > least_ohm else least_ohm) / km
    switch = "switch=yes " if line.kind == "switch" else ""
    return f"{switch}r1={r:.9g} x1={x:.9g} r0={r:.9g} x0={x:.9g} c1=0 c0=0 length={km:.9g} units=km"


def _units(grid: BuiltFeeder, hour: int, buses: dict[str, str]) -> Iterator[str]:
    case, operation, kv = grid.case, grid.operation, grid.case.network.nominal_kv
    voltage_pu = _capacitor_voltages(grid, hour) if case.capacitors else {}
    for row, unit in enumerate(grid.fleet.units):
        kw, kvar, kva = operation.p_kw[row, hour], operation.q_kvar[row, hour], unit.rating_kva
        head = f"{plain(unit.technology or unit.kind)}_{row + 1} bus1={buses[unit.bus]}"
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
