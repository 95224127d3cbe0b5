"""A case's stored circuit beside the script that it was imported from, both solved by OpenDSS."""

from typing import NamedTuple

import numpy as np
from dss import DSS

from optimizer.assess.three_phase.network import CONSTANT_POWER, CircuitScript
from optimizer.case.files import read_packed_folder
from optimizer.case.writing import case_files
from optimizer.importers.readers.opendss.child import run_script


class SolvedCircuit(NamedTuple):
    voltage_pu: dict[tuple[str, int], float]  # by the script's bus, and node
    loss_kw: float


def _solved(engine, script, bus_names, to_neutral=()):
    circuit, solution = engine.ActiveCircuit, engine.ActiveCircuit.Solution
    solution.MaxIterations, solution.MaxControlIterations, solution.Tolerance = 200, 200, 1e-7
    solution.Solve()
    assert solution.Converged
    buses, voltage_pu = {bus_names[bus.bus].lower(): bus for bus in script.case.buses if bus.source_name}, {}
    phasors = dict(zip(circuit.AllNodeNames, np.asarray(circuit.AllBusVolts).view(complex), strict=True))
    for name, volts in phasors.items():
        name, _, node = name.partition(".")
        if name in buses and int(node) <= 3:
            bus, volts = buses[name], volts - (phasors.get(f"{name}.4", 0) if name in to_neutral else 0)
            voltage_pu[bus.source_name, int(node)] = abs(volts) / (1000 * script.wiring.supply[bus.bus].kv_to_neutral)
    return SolvedCircuit(voltage_pu, circuit.Losses[0] / 1000)


def through_files(case):
    """The case as it is read from its own folder."""
    return read_packed_folder(case_files(case), "case")


def stored_circuit(case, kvar=None, more=()):
    """With nothing built, and every load at its peak."""
    script, engine = CircuitScript(case), DSS.NewContext()
    engine.Text.Commands(
        [
            *script.source(),
            *script.branches(line for line in case.branches if line.status == "existing"),
            *script.loads([case.network.load_scale * complex(load.peak_kw, load.peak_kvar) for load in case.loads]),
            *script.capacitors([bank.rating_kvar for bank in case.capacitors] if kvar is None else kvar),
            *more,
            *script.voltage_bases(script.bus_names),
        ]
    )
    return _solved(engine, script, script.bus_names)


def both_circuits(case, upload, master):
    """The script's, with constant-power loads, and ours with the taps, capacitors and output that it settles on."""
    script, engine = CircuitScript(case), run_script(upload, master).engine
    circuit = engine.ActiveCircuit
    engine.Text.Command = "batchedit load..* model=1 vlowpu=0.1 vminpu=0.2 vmaxpu=3"
    terminals = (circuit.ActiveCktElement.BusNames[0] for _ in circuit.Loads)
    to_neutral = {terminal.partition(".")[0].lower() for terminal in terminals if terminal.endswith(".4")}
    original = _solved(engine, script, {bus.bus: bus.source_name for bus in case.buses}, to_neutral)

    def drawn_kva(row):
        circuit.SetActiveElement(row.source_name)
        return np.asarray(circuit.ActiveCktElement.Powers).view(complex).sum()

    state = []
    for winding in script.regulated_windings(case.branches):
        circuit.Transformers.Name = winding.transformer.element.source_name.partition(".")[2]
        circuit.Transformers.Wdg = winding.number
        state.append(winding.set_to(circuit.Transformers.Tap))
    for row, unit in enumerate((*case.renewables, *case.existing_units)):
        terminal, kva = script.terminal(unit.bus, unit.phases, unit.connection), -drawn_kva(unit)
        state.append(f"New Generator.g{row} {terminal} kw={kva.real} kvar={kva.imag} {CONSTANT_POWER}")
    kvar = [bank.rating_kvar * (abs(drawn_kva(bank)) > 0.01) for bank in case.capacitors]
    return original, stored_circuit(case, kvar, state)


def differences(original, ours):
    """The largest in voltage, in pu, and that in losses as a share. Both must have the same live nodes."""
    assert {node for node, pu in original.voltage_pu.items() if pu > 0.4} <= ours.voltage_pu.keys()
    worst_pu = max(abs(pu - original.voltage_pu[node]) for node, pu in ours.voltage_pu.items())
    return worst_pu, ours.loss_kw / original.loss_kw - 1
