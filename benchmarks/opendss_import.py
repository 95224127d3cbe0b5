"""Import time of real feeders, and their balanced equivalents against OpenDSS's own unbalanced power flow.

    python benchmarks/opendss_import.py FOLDER [--only NAME ...] [--design SECONDS]

FOLDER holds one folder for each feeder. With --design, each imported case is also designed, for goal full.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from optimizer import Case, design, load_case, parse_case  # noqa: E402
from optimizer.importers.feeder.limits import flow_today  # noqa: E402
from optimizer.importers.opendss.circuit import Solution  # noqa: E402
from optimizer.importers.opendss.process import compile_circuit  # noqa: E402
from optimizer.importers.opendss.upload import Upload, choose_master, master_scripts  # noqa: E402


def at_the_engines_state(case: Case, solution: Solution) -> Case:
    """The case with every load at the script's kW, and its capacitors and solar at the engine's output."""
    document = case.model_dump(exclude={"year"})
    flat = dict.fromkeys(case.days[0].profiles, [1.0] * 24)
    spelt = {bus.bus.lower(): bus.bus for bus in case.buses}
    document["days"] = [{"day": "peak", "weight_days": 365, "profiles": flat}]
    document["capacitors"] = [
        {"bus": spelt[bus], "rating_kvar": max(kvar, 0), "switched": False}
        for bus, kvar in solution.capacitor_kvar.items()
    ]
    document["renewables"] = [
        {"bus": spelt[bus], "rating_kva": kw, "profile": "solar"} for bus, kw in solution.solar_kw.items()
    ]
    return parse_case(document)


def compare(case: Case, solution: Solution) -> list[str]:
    """Our linear flows with each regulator at the mean of the taps that the engine chose."""
    today = flow_today(at_the_engines_state(case, solution))
    engine = {bus: solution.voltage_pu[bus.lower()] for bus in today.buses}
    squared, loss_kw = {case.network.pcc: (case.network.pcc_voltage_pu or 1) ** 2}, 0.0
    base = 1000 * case.network.nominal_kv**2
    for bus, line, kva in zip(today.buses[1:], today.lines, today.flow_kva[:, 0], strict=True):
        parent = line.from_bus if line.to_bus == bus else line.to_bus
        loss_kw += line.r_ohm * abs(kva) ** 2 / base
        if line.kind == "regulator":
            taps = [tap for tap, buses in solution.taps if {bus.lower(), parent.lower()} == set(buses)]
            ratio = np.mean(taps) ** (1 if line.to_bus == bus else -1)
        else:
            ratio = 1.0
        squared[bus] = ratio**2 * (squared[parent] - 2 * (line.r_ohm * kva.real + line.x_ohm * kva.imag) / base)
    buses = sorted({load.bus for load in case.loads})
    ours = np.sqrt([squared[bus] for bus in buses])
    means = np.array([np.mean(engine[bus]) for bus in buses])
    return [
        f"{loss_kw:,.1f}",
        f"{solution.loss_kw:,.1f} ({solution.no_load_loss_kw:,.1f})",
        f"{100 * (loss_kw / solution.loss_kw - 1):+.0f} %",
        f"{ours.min():.3f}",
        f"{means.min():.3f}",
        f"{min(min(engine[bus]) for bus in buses):.3f}",
        f"{np.abs(ours - means).mean():.3f} / {np.abs(ours - means).max():.3f}",
    ]


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(cells)} |")
    print(flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="the feeders' folder names")
    parser.add_argument("--design", type=float, metavar="SECONDS", help="also design each, within this time")
    args = parser.parse_args()
    imports, flows, cases = [], [], {}
    for folder in sorted(path.resolve() for path in args.folder.iterdir() if path.is_dir()):
        if args.only and folder.name not in args.only:
            continue
        with tempfile.TemporaryDirectory() as out:
            started = time.perf_counter()
            command = [sys.executable, "-m", "optimizer", "import", str(folder), "--out", out]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL, cwd=ROOT)
            seconds = time.perf_counter() - started
            case = cases[folder.name] = load_case(out)
        upload = Upload(folder=folder)
        circuit = compile_circuit(upload, choose_master(master_scripts(upload), folder.name), solve=True)
        if circuit.solution is None or not circuit.solution.converged:
            sys.exit(f"OpenDSS does not solve {folder.name}.")
        totals = (sum(load.peak_kw for load in case.loads), sum(load.kw for load in circuit.loads))
        imports.append([folder.name, f"{len(case.buses):,}", *(f"{kw:,.1f}" for kw in totals), f"{seconds:.1f}"])
        flows.append([folder.name, *compare(case, circuit.solution)])
    print_table(["Feeder", "Buses", "Load, kW", "In OpenDSS, kW", "Import, s"], imports)
    losses = ["Our losses, kW", "OpenDSS (of which no-load)", "Difference"]
    voltages = ["Our lowest voltage, pu", "OpenDSS, mean of phases", "OpenDSS, worst phase", "Error, mean / largest"]
    print_table(["Feeder", *losses, *voltages], flows)
    for name, case in cases.items() if args.design else ():
        result = design(case, time_limit_seconds=args.design)
        gap = "no design" if result.gap is None else f"gap {100 * result.gap:.2f} %"
        print(f"{name}: {result.status}, {gap}, {result.seconds:.0f} s", flush=True)


if __name__ == "__main__":
    main()
