"""The commands of a case's whole three-phase circuit, with a design on it, at one grid-tied hour."""

from collections.abc import Iterator

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.three_phase.circuit import SOLUTION_SETTINGS, phase_circuit
from optimizer.assess.three_phase.equipment import grounding_bank
from optimizer.assess.three_phase.network import CONSTANT_POWER, CircuitScript, EngineElement
from optimizer.assess.three_phase.snapshots import grid_snapshot
from optimizer.case import Case
from optimizer.case.feeder import Line
from optimizer.exporters.dss_text import comment, dss_names, plain
from optimizer.exporters.dss_units import new_unit


class NamedCircuit(CircuitScript):
    """Commands in the case's own names."""

    def __init__(self, case: Case, bus_names: dict[str, str]) -> None:
        super().__init__(case, bus_names)
        self._line_names = dss_names(line.line for line in case.branches)

    def elements(self, line: Line) -> list[EngineElement]:
        """Those after the first are numbered. No name of a line can hold a # here."""
        return [
            item._replace(
                name=f"{item.name.partition('.')[0]}.{self._line_names[line.line]}{f'#{row + 1}' * (row > 0)}"
            )
            for row, item in enumerate(super().elements(line))
        ]


def circuit_commands(grid: BuiltFeeder, hour: int, bus_names: dict[str, str]) -> Iterator[str]:
    case, script, snapshot = grid.case, NamedCircuit(grid.case, bus_names), grid_snapshot(grid, hour)
    with phase_circuit(CircuitScript(case), grid) as circuit:
        solved = circuit.solve(snapshot)
    source_pu, taps, output_kva = solved.settings if solved else circuit.planned_settings(snapshot)
    yield comment("The case's three-phase circuit, with taps, capacitors and units as the three-phase check sets them.")
    if not solved:
        yield comment("WARNING: the three-phase check finds no solution in this hour.")
    yield from script.source(source_pu, name=plain(case.name))
    closed = {line.line for line in grid.tree.lines}
    for line in case.branches:
        if line.status != "candidate" or line.line in grid.design.lines_built:
            yield from (command + " enabled=no" * (line.line not in closed) for command in script.branches([line]))
    yield from (each.set_to(tap) for each, tap in zip(script.regulated_windings(grid.tree.lines), taps, strict=True))
    for number, (load, kva) in enumerate(zip(case.loads, snapshot.load_kva.tolist(), strict=True), start=1):
        yield (
            f"New Load.load{number} {script.terminal(load.bus, load.phases, load.connection)} kw={kva.real:.9g} "
            f"kvar={kva.imag:.9g} numcust={load.customers} {CONSTANT_POWER}"
        )
    for number, part in enumerate(circuit.parts, start=1):
        unit, kvar = grid.fleet.units[part.row], output_kva[part.row].imag
        name = f"{plain(unit.technology or unit.kind)}_{number}"
        if part.rating_kva and unit.kind == "capacitor":
            size = f"kvar={kvar:.9g}" if kvar > 0 else f"kvar={part.rating_kva:.9g} enabled=no"
            yield f"New Capacitor.{name} {script.terminal(part.bus, part.phases, part.connection)} {size}"
        elif part.rating_kva:
            yield new_unit(script, grid, part, name, output_kva, grid.operation.level_kwh[:, hour])
    for number, bank in enumerate(grid.design.grounding, start=1):  # switched in only for an island
        yield f"{grounding_bank(script, bank, f'ground##{number}')} enabled=no"
    yield from (*script.voltage_bases(bus_names), SOLUTION_SETTINGS)
