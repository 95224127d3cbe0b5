"""The commands of an overlay. Those of an island set it as the three-phase check does."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from optimizer.assess.built import BuiltFeeder, BuiltIsland, BuiltNetwork
from optimizer.assess.events import hour_name, start_levels_kwh
from optimizer.assess.three_phase.circuit import SOLUTION_SETTINGS, phase_circuit
from optimizer.assess.three_phase.equipment import FormingSource, UnitPart, grounding_bank, unit_parts
from optimizer.assess.three_phase.network import CONSTANT_POWER, CircuitScript, RegulatedWinding
from optimizer.assess.three_phase.snapshots import Snapshot, grid_snapshot, island_snapshot
from optimizer.assess.three_phase.zones import GroundZones
from optimizer.case.feeder import Capacitor, Line
from optimizer.exporters.dss_text import comment, dss_names
from optimizer.exporters.dss_units import new_unit, output_properties
from optimizer.exporters.own_names import BRANCH_CLASSES, OverlayCircuit, own_element
from optimizer.problems import refuse

_UNIT_CLASSES = ("generator", "storage", "pvsystem")


class OverlayWriter:
    def __init__(self, feeder: BuiltFeeder, hour: int, title: str) -> None:
        self.feeder, self.case, self.hour, self.title = feeder, feeder.case, hour, title
        self.script, self._when = OverlayCircuit(feeder.case), hour_name(feeder.case, hour)
        self._closed = {line.line for line in feeder.tree.lines}
        self._labels = dss_names(self._label(feeder, row) for row in range(len(feeder.fleet.units)))
        self._zones = GroundZones(feeder, self.script.wiring, [feeder.tree.buses[0]])

    def grid_tied(self) -> Iterator[str]:
        yield from self._heading(f"what to build, with each new unit at its output {self._when} (hour {self.hour})")
        yield comment("Your source, loads, existing units and controls stay as they are.")
        yield from self._lines(self._closed)
        feeder = self.feeder
        output_kva, levels_kwh = grid_snapshot(feeder, self.hour).unit_kva, feeder.operation.level_kwh[:, self.hour]
        new = (part for part in unit_parts(feeder, self._zones) if part.existing is None)
        yield from _section("New units", (self._new_unit(feeder, part, output_kva, levels_kwh) for part in new))
        banks = (f"{command} enabled=no" for command in self._banks())
        yield from _section("Grounding banks, which are switched in only for an island", banks)
        yield from self._voltage_bases(with_banks=False)

    def islanded(self) -> Iterator[str]:
        feeder = self.feeder
        yield from self._heading(f"the first hour of a blackout that starts {self._when} (hour {self.hour})")
        yield from _section("The wider grid is lost", ["BatchEdit Vsource..* enabled=no"])
        yield "Set Mode=Snapshot LoadModel=PowerFlow LoadMult=1 GenMult=1 Year=0"
        yield "Set ControlMode=Off"
        island_of = {bus: number for number, island in enumerate(feeder.islands) for bus in island.tree.buses}
        kept = (x for x in feeder.tree.lines if island_of.get(x.from_bus) == island_of.get(x.to_bus))
        yield from self._lines({line.line for line in kept})
        yield from _section("Grounding banks", self._banks())
        engine_script = CircuitScript(self.case)
        for island in feeder.islands:
            yield from self._island(island, engine_script)
        outside = (part for part in unit_parts(feeder, self._zones) if part.bus not in island_of)
        yield from _section("Units in no island are off", self._switched_off(feeder, outside))
        yield from self._voltage_bases(with_banks=True)
        yield SOLUTION_SETTINGS

    def _heading(self, what: str) -> Iterator[str]:
        yield comment(f"{self.title}: {what}.")
        yield comment(
            f"Redirect this after your master script, and then Solve. New names begin with {self.script.prefix}."
        )

    def _lines(self, closed: Collection[str]) -> Iterator[str]:
        """A tie is opened even if it is open today, since an import opens the loops of a meshed model."""
        script, commands, built = self.script, [], {*self._closed, *self.feeder.design.lines_built}
        for line in self.case.branches:
            is_closed = line.line in closed
            if script.is_new(line):
                if line.line in built:
                    commands += [command + " enabled=no" * (not is_closed) for command in script.branches([line])]
            elif not is_closed or line.status == "open":
                commands += _switched(line, is_closed)
            elif not line.elements:
                commands.append(comment(f"Line {line.line} has no name in your model. Add it if that lacks it."))
        return _section("Lines to build, close and open", commands)

    def _banks(self) -> Iterator[str]:
        for number, bank in enumerate(self.feeder.design.grounding, start=1):
            yield grounding_bank(self.script, bank, f"{self.script.prefix}ground{number}")

    def _voltage_bases(self, with_banks: bool) -> Iterator[str]:
        script, commands = self.script, self.script.voltage_bases(self.script.new_buses)
        for number, bank in enumerate(self.feeder.design.grounding if with_banks else (), start=1):
            kv = script.wiring.supply[bank.bus].kv
            commands.append(f"SetkVBase bus={script.prefix}ground{number} kvll={kv:.9g}")
        return _section("Voltage bases of new buses", commands if commands[1:] else [])

    def _island(self, island: BuiltIsland, engine_script: CircuitScript) -> Iterator[str]:
        snapshot = island_snapshot(island, self.hour)
        with phase_circuit(engine_script, island, self.feeder.design.grounding) as circuit:
            solved = circuit.solve(snapshot)
        source_pu, taps, output_kva = solved.settings if solved else circuit.planned_settings(snapshot)
        if not solved:
            yield comment(f"WARNING: the three-phase check finds no solution for the island{island.at} in this hour.")

        assert island.forming_row is not None
        former = FormingSource(self.script, island, self._name(island, island.forming_row))
        replaced = (x for x in unit_parts(island, circuit.zones) if x.row == former.row and x.existing)
        title = f"The grid-forming unit{' of the island' * bool(island.at)}{island.at}"
        yield from _section(
            f"{title}: {former.unit.rating_kva:,.1f} kVA of {former.unit.technology}, behind its impedance",
            [*self._switched_off(island, replaced), *former.commands(source_pu)],
        )
        started_kwh = start_levels_kwh(self.feeder.operation.level_kwh)[island.battery_rows, self.hour]
        levels_kwh = np.array([started_kwh, island.events[self.hour].level_kwh[:, 0]]).mean(axis=0)
        units = (x for part in circuit.parts for x in self._unit_in_island(island, part, output_kva, levels_kwh))
        yield from _section("Other units, and switched capacitors", units)
        windings = self.script.regulated_windings(island.tree.lines)
        yield from _section("Taps", map(self._tap, windings, taps))
        yield from _section("Loads, at constant power and less any that is shed", self._loads(island, snapshot))

    def _tap(self, winding: RegulatedWinding, tap: float) -> str:
        if not self.script.is_new(winding.line):
            name = winding.transformer.element.source_name
            if not name:
                refuse(
                    f"The regulator {winding.line.line} is not as your model has it, so its taps cannot be set.",
                    "Make the same change in your model, and import it again.",
                )
            transformer = winding.transformer._replace(name=own_element(name, ("transformer", "autotrans")))
            winding = winding._replace(transformer=transformer)
        return winding.set_to(tap)

    def _loads(self, island: BuiltIsland, snapshot: Snapshot) -> Iterator[str]:
        named = set()
        for row, load, kva in zip(island.load_rows.tolist(), island.loads, snapshot.load_kva.tolist(), strict=True):
            if load.source_name and load.source_name.lower() not in named:
                named.add(load.source_name.lower())
                head = f"Edit {own_element(load.source_name, ['load'])}"
            else:
                terminal = self.script.terminal(load.bus, load.phases, load.connection)
                head = f"New Load.{self.script.prefix}load{row + 1} {terminal}"
            yield f"{head} kw={kva.real:.9g} kvar={kva.imag:.9g} {CONSTANT_POWER}"

    @staticmethod
    def _label(network: BuiltNetwork, row: int) -> str:
        unit = network.fleet.units[row]
        return f"{unit.technology or unit.kind}_{unit.bus}"

    def _name(self, network: BuiltNetwork, row: int, part: UnitPart | None = None) -> str:
        name = self.script.prefix + self._labels[self._label(network, row)]
        return name if part is None or part.existing is None else f"{name}_existing{self._existing_row(part)}"

    def _existing_row(self, part: UnitPart) -> int:
        tables = self.case.existing_units, self.case.renewables, self.case.capacitors
        return next(row for table in tables for row, item in enumerate(table, start=1) if item is part.existing)

    def _new_unit(self, network: BuiltNetwork, part: UnitPart, output_kva: np.ndarray, levels_kwh: np.ndarray) -> str:
        return new_unit(self.script, network, part, self._name(network, part.row, part), output_kva, levels_kwh)

    def _unit_in_island(
        self, island: BuiltIsland, part: UnitPart, output_kva: np.ndarray, levels_kwh: np.ndarray
    ) -> Iterator[str]:
        if isinstance(part.existing, Capacitor):
            yield from self._capacitor(island, part, part.existing, output_kva[part.row].imag)
        elif part.existing and (name := part.existing.source_name):
            element, kind = own_element(name, _UNIT_CLASSES), name.partition(".")[0]
            yield f"Edit {element} {output_properties(island, part, kind, output_kva, levels_kwh)}"
        elif part.rating_kva:
            yield self._new_unit(island, part, output_kva, levels_kwh)

    def _capacitor(self, island: BuiltIsland, part: UnitPart, bank: Capacitor, kvar: float) -> Iterator[str]:
        terminal, is_on = self.script.terminal(part.bus, part.phases, part.connection), kvar > 1e-6
        if not bank.source_name:
            yield from [f"New Capacitor.{self._name(island, part.row, part)} {terminal} kvar={kvar:.9g}"] * int(is_on)
        elif bank.switched:
            element, rated_kv = own_element(bank.source_name, ["capacitor"]), terminal.rpartition(" ")[2]
            if is_on:
                yield from (f"Edit {element} numsteps=1 {rated_kv} kvar={kvar:.9g} states=[1]", f"Close {element} 1")
            else:
                yield f"Edit {element} enabled=no"

    def _switched_off(self, network: BuiltNetwork, parts: Iterable[UnitPart]) -> Iterator[str]:
        for part in parts:
            if part.existing is None:
                idle, empty = np.zeros(len(network.fleet.units), complex), np.zeros(len(network.fleet.batteries.rows))
                yield f"{self._new_unit(network, part, idle, empty)} enabled=no"
            elif part.existing.source_name and not isinstance(part.existing, Capacitor):
                yield f"Edit {own_element(part.existing.source_name, _UNIT_CLASSES)} enabled=no"


def _switched(line: Line, is_closed: bool) -> Iterator[str]:
    if not line.elements or not all(element.source_name for element in line.elements):
        refuse(
            f"Line {line.line} has to be switched, and the case does not know its name in your model.",
            "Add it to your model as the case has it, and import that again.",
        )
    for element in line.elements:
        name = own_element(element.source_name or "", BRANCH_CLASSES)
        yield from [f"Edit {name} enabled=yes"] * is_closed
        for terminal in range(1, max(len(element.windings), 2) + 1):
            yield f"{'Close' if is_closed else 'Open'} {name} {terminal}"


def _section(title: str, commands: Iterable[str]) -> Iterator[str]:
    if commands := list(commands):
        yield from ("", comment(title), *commands)
