"""Import time of real feeders, and their stored circuits and balanced equivalents against the original scripts.

    python benchmarks/opendss_import.py FOLDER [--only NAME ...] [--design SECONDS [--repair]]

FOLDER holds one folder for each feeder. With --design, each imported case is also designed, for goal full.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from optimizer import Case, design, load_case  # noqa: E402
from optimizer.assess.ac_flow import ac_flow  # noqa: E402
from optimizer.assess.built import BuiltFeeder  # noqa: E402
from optimizer.assess.checks import run_checks  # noqa: E402
from optimizer.assess.checks.document import TITLES  # noqa: E402
from optimizer.case.days import Day  # noqa: E402
from optimizer.case.feeder import Capacitor  # noqa: E402
from optimizer.dispatch import DispatchUnit, Operation  # noqa: E402
from optimizer.importers.feeder_files import FileTree  # noqa: E402
from optimizer.importers.readers.opendss.child import run_script  # noqa: E402
from optimizer.importers.readers.opendss.masters import choose_master, master_scripts  # noqa: E402
from optimizer.result import Design  # noqa: E402
from tests.optimizer.feeders.fidelity import both_circuits, differences  # noqa: E402

MASTERS = {"ieee34": "34Bus/ieee34Mod1.dss"}  # where a folder has several


class ReferenceFlow:
    """OpenDSS's own unbalanced power flow at the script's loads."""

    def __init__(self, engine: Any) -> None:
        circuit, solution = engine.ActiveCircuit, engine.ActiveCircuit.Solution
        element = circuit.ActiveCktElement

        def buses() -> list[str]:
            return [bus.partition(".")[0].lower() for bus in element.BusNames]

        engine.Text.Command = "calcvoltagebases"
        solution.MaxIterations = solution.MaxControlIterations = 200
        solution.Solve()
        self.converged = solution.Converged
        self.load_kw = sum(load.kW for load in circuit.Loads)
        self.loss_kw = circuit.Losses[0] / 1000
        self.no_load_loss_kw = np.asarray(circuit.Transformers.AllLossesByType)[4::6].sum() / 1000

        self.voltage_pu = defaultdict(list)  # of each phase, by bus
        for node, voltage in zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True):
            if node.endswith((".1", ".2", ".3")):
                self.voltage_pu[node[:-2]].append(float(voltage))
        self.capacitor_kvar, self.solar_kw = defaultdict(float), defaultdict(float)  # by bus
        for _ in circuit.Capacitors:
            self.capacitor_kvar[buses()[0]] -= sum(element.Powers[1::2])
        for _ in circuit.PVSystems:
            self.solar_kw[buses()[0]] -= sum(element.Powers[::2])
        regulated = {control.Transformer.lower() for control in circuit.RegControls}
        self.taps = []  # each regulator's, with its buses
        for transformer in circuit.Transformers:
            if transformer.Name.lower() in regulated:
                transformer.Wdg = 2
                self.taps.append((transformer.Tap, buses()))


def at_the_engines_state(case: Case, solution: ReferenceFlow) -> tuple[BuiltFeeder, Operation]:
    """Every load at the script's kW, capacitors and solar at the engine's output, and taps at its mean by bank."""
    spelt = {bus.bus.lower(): bus.bus for bus in case.buses}
    outputs = [*solution.solar_kw.items(), *((bus, 1j * kvar) for bus, kvar in solution.capacitor_kvar.items())]
    units = [DispatchUnit(kind="capacitor", bus=spelt[bus], rating_kva=abs(kva)) for bus, kva in outputs]
    day = Day(day="peak", weight_days=365, profiles=dict.fromkeys(case.days[0].profiles, (1.0,) * 24))
    banks = tuple(Capacitor(bus=unit.bus, rating_kvar=unit.rating_kva) for unit in units)
    changes = {"days": (day,), "year": None, "capacitors": banks, "renewables": ()}
    grid = BuiltFeeder(case.model_copy(update=changes), Design(), units)
    ratios = [
        np.mean([tap for tap, buses in solution.taps if set(buses) == {line.from_bus.lower(), line.to_bus.lower()}])
        for line in grid.regulators
    ]
    kva = np.array([kva for _, kva in outputs], dtype=complex).reshape(-1, 1)
    return grid, Operation(
        p_kw=kva.real,
        q_kvar=kva.imag,
        level_kwh=[],
        loss_kw=[0],
        pcc_voltage_pu=[case.network.pcc_voltage_pu],
        regulator_ratio=np.reshape(ratios, (-1, 1)),
    )


def compare(case: Case, solution: ReferenceFlow) -> tuple[list[str], list[str]]:
    """Losses, and the voltages at the loads, by the optimiser's linear flow and by the AC check."""
    grid, operation = at_the_engines_state(case, solution)
    hour = np.array([0])
    flows = grid.linear_flow(operation, hour), ac_flow(grid, operation, hour, 0, operation.pcc_voltage_pu)
    losses = [f"{solution.loss_kw:,.1f}", f"{solution.no_load_loss_kw:,.1f}"]
    totals_kw = (flow.loss_kw[0] + grid.no_load_kw.sum() for flow in flows)
    losses += [f"{kw:,.1f} ({100 * (kw / solution.loss_kw - 1):+.0f} %)" for kw in totals_kw]
    buses = sorted({load.bus for load in case.loads})
    phases = [solution.voltage_pu[bus.lower()] for bus in buses]
    means = np.array([np.mean(voltages) for voltages in phases])
    voltages = [f"{min(map(min, phases)):.3f}"]
    for flow in flows:
        ours = flow.voltage_pu[grid.tree.nodes(buses), 0]
        voltages += [f"{ours.min():.3f}", f"{np.abs(ours - means).mean():.3f} / {np.abs(ours - means).max():.3f}"]
    return losses, voltages


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the feeders' folder names")
    parser.add_argument("--design", type=float, metavar="SECONDS", help="also design each, within this time")
    parser.add_argument("--repair", action="store_true", help="repair each design, and print its checks")
    args = parser.parse_args()
    imports, circuits, losses, voltages, cases = [], [], [], [], {}
    for folder in sorted(path.resolve() for path in args.folder.iterdir() if path.is_dir()):
        if args.only and folder.name not in args.only:
            continue
        upload = FileTree(folder=folder)
        master = MASTERS.get(folder.name) or choose_master(master_scripts(upload), folder.name)
        with tempfile.TemporaryDirectory() as out:
            started = sum(os.times()[2:4])
            command = [sys.executable, "-m", "optimizer", "import", str(folder), "--master", master, "--out", out]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=ROOT)
            seconds = sum(os.times()[2:4]) - started
            case = cases[folder.name] = load_case(out)
        original, ours = both_circuits(case, upload, master)
        worst_pu, loss_error = differences(original, ours)
        figures = f"{original.loss_kw:,.3f}", f"{ours.loss_kw:,.3f} ({100 * loss_error:+.3f} %)"
        circuits.append([folder.name, f"{len(ours.voltage_pu):,}", f"{worst_pu:.6f}", *figures])
        solution = ReferenceFlow(run_script(upload, master).engine)
        if not solution.converged:
            sys.exit(f"OpenDSS does not solve {folder.name}.")
        totals = (sum(load.peak_kw for load in case.loads), solution.load_kw)
        imports.append([folder.name, f"{len(case.buses):,}", *(f"{kw:,.1f}" for kw in totals), f"{seconds:.1f}"])
        for table, cells in zip((losses, voltages), compare(case, solution), strict=True):
            table.append([folder.name, *cells])
    print_table(["Feeder", "Buses", "Load, kW", "In OpenDSS, kW", "Import, CPU s"], imports)
    print_table(["Stored circuit", "Nodes", "Largest difference, pu", "Script's losses, kW", "Ours"], circuits)
    print_table(["Losses, kW", "OpenDSS", "of which no-load", "Linear model", "AC check"], losses)
    print_table(["Lowest voltage, pu", "OpenDSS", "Linear model", "Its error", "AC check", "Its error"], voltages)
    for name, case in cases.items() if args.design else ():
        result = design(case, time_limit_seconds=args.design, repair=args.repair)
        gap = "no design" if result.gap is None else f"gap {100 * result.gap:.2f} %"
        print(f"{name}: {result.status}, {gap}, {result.seconds:.0f} s", flush=True)
        if result.repair:
            checks, kinds = run_checks(case, result), [amendment.kind for amendment in result.repair.amendments]
            verdicts = {name: getattr(checks, name).verdict for name in TITLES}
            print(f"  {kinds} cost {100 * (result.objective / result.repair.first_objective - 1):.2f} %; {verdicts}")


if __name__ == "__main__":
    main()
