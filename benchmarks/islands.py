"""Repaired designs as islands on the scripts that their feeders came from.

    python benchmarks/islands.py FEEDERS [NAME ...] [--results FOLDER] [--gap SHARE] [--every-hour]

Each feeder is imported with no options and designed for the goal `full`, with repair, unless the folder holds its
result. OpenDSS then runs the original master and the overlay. The judge reads only the engine and the design's ratings.
"""

import argparse
import math
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from dss import DSS

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizer import Case, Result, design  # noqa: E402
from optimizer.assess.checks.three_phase import check_three_phase  # noqa: E402
from optimizer.exporters.overlay import overlay_script  # noqa: E402
from optimizer.importers.feeder.importing import import_feeder  # noqa: E402
from optimizer.importers.feeder_files import FeederFiles  # noqa: E402
from optimizer.importers.feeder_options import ImportOptions  # noqa: E402

MASTERS = {
    "ieee13": "IEEE13Nodeckt.dss",
    "ieee37": "ieee37.dss",
    "ieee123": "IEEE123Master.dss",
    "smartds_p4udt0": "Master.dss",
    "epri_ckt5": "Master_ckt5.dss",
}
ROUNDING = 1e-4  # of a rating


class IslandOnScript(NamedTuple):
    load_kw: float
    lowest_pu: float  # across any load that has a supply
    highest_pu: float
    forming_loading: float  # of the worst phase
    other_loading: float
    dead_loads: list[str]

    def holds(self, case: Case) -> bool:
        is_rated = max(self.forming_loading, self.other_loading) <= 1 + ROUNDING
        limits = case.network
        return is_rated and limits.min_voltage_pu <= self.lowest_pu and self.highest_pu <= limits.max_voltage_pu


def imported(folder: Path) -> Case:
    return import_feeder(FeederFiles.from_path(folder), ImportOptions()).case


def solved(engine: Any, master: Path, overlay: str) -> Any:
    """As a user would: `Redirect` to both, and `Solve`."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "design.dss").write_text(overlay, encoding="utf-8")
        engine.Text.Commands(["Clear", f'Redirect "{master}"', f'Redirect "{path}"', "Solve"])
    if not engine.ActiveCircuit.Solution.Converged:
        raise RuntimeError(f"The overlay does not solve on {master.name}.")
    return engine.ActiveCircuit


def judge(circuit: Any, result: Result) -> IslandOnScript:
    assert result.design is not None
    element, voltages_pu, dead, load_kw = circuit.ActiveCktElement, [], [], 0.0
    for load in circuit.Loads:
        across = _across_pu(circuit, load)
        dead += [load.Name] if max(across) < 0.01 else []
        voltages_pu += across if max(across) >= 0.01 else []
        load_kw += sum(element.Powers[::2])

    forming, others = [], [0.0]
    for name in circuit.AllElementNames:
        kind = name.partition(".")[0].lower()
        if kind not in ("vsource", "generator", "storage", "pvsystem") and ".mgp_ground" not in name:
            continue
        circuit.SetActiveElement(name)
        if not element.Enabled:
            continue
        phase_kva = np.abs(np.asarray(element.Powers).view(complex))[: element.NumPhases]
        if kind == "vsource":
            bus = element.BusNames[0].partition(".")[0].lower()
            (unit,) = (x for x in result.design.grid_forming if x.bus.lower() == bus)
            forming.append(phase_kva.max() * len(phase_kva) / unit.rating_kva)
        else:
            others.append(phase_kva.max() * len(phase_kva) / float(element.Properties("kva").Val))
    return IslandOnScript(load_kw, min(voltages_pu), max(voltages_pu), max(forming), max(others), dead)


def _across_pu(circuit: Any, load: Any) -> list[float]:
    """The voltage across each of its branches, over its own rated voltage."""
    element = circuit.ActiveCktElement
    volts, phases = np.asarray(element.Voltages).view(complex), element.NumPhases
    if load.IsDelta:
        across, rated_kv = (volts - np.roll(volts, -1))[:phases], load.kV
    else:
        across, rated_kv = volts[:phases] - volts[phases], load.kV / (math.sqrt(3) if phases > 1 else 1)
    return (np.abs(across) / (1000 * rated_kv)).tolist()


def report(name: str, folder: Path, results: Path, gap: float | None, every_hour: bool) -> bool:
    case, stored = imported(folder), results / f"{name}.json"
    if not stored.exists():
        stored.write_text(design(case, "full", repair=True, gap=gap).model_dump_json())
    result, engine = Result.model_validate_json(stored.read_text()), DSS.NewContext()
    assert result.repair is not None and result.objective is not None
    amended, started = result.amended_case(case), time.process_time()
    check, _ = check_three_phase(amended, result, [])
    seconds, limits = time.process_time() - started, case.network
    print(
        f"{name}: limits {limits.min_voltage_pu:g} to {limits.max_voltage_pu:g} pu; the check takes {seconds:.1f} s of "
        f"CPU; repair changed the cost by {100 * (result.objective / result.repair.first_objective - 1):+.2f} %"
    )
    for amendment in result.repair.amendments:
        print(f"  round {amendment.round}, {amendment.kind}: {amendment.change}")
    for text in (
        *result.repair.unrepaired,
        *(x.text for x in check.findings if x.is_screen or "nothing built" in x.text),
    ):
        print(f"  left: {text}")

    holds = True
    for title, hours in {"peak": [None], "every hour": list(range(24 * len(amended.days))) * every_hour}.items():
        scripts = (overlay_script(case, result, island=True, hour=hour) for hour in hours)
        if found := [judge(solved(engine, folder / MASTERS[name], script), result) for script in scripts]:
            failed = sum(not each.holds(case) or bool(each.dead_loads) for each in found)
            holds &= not failed
            print(
                f"  {title}: up to {max(x.load_kw for x in found):,.0f} kW; loads at "
                f"{min(x.lowest_pu for x in found):.4f} to {max(x.highest_pu for x in found):.4f} pu; worst phase "
                f"{100 * max(x.forming_loading for x in found):.2f} % on the grid-forming unit and "
                f"{100 * max(x.other_loading for x in found):.2f} % on another; {failed} of {len(found)} fail"
            )
    return holds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("feeders", type=Path, help="a folder with a folder for each feeder")
    parser.add_argument("names", nargs="*", default=list(MASTERS))
    parser.add_argument("--results", type=Path, help="keep the results here")
    parser.add_argument("--gap", type=float, help="of each design (default: the case's)")
    parser.add_argument("--every-hour", action="store_true", help="also a blackout from every representative hour")
    args = parser.parse_args()
    DSS.AllowChangeDir = False
    with tempfile.TemporaryDirectory() as scratch:
        results = args.results or Path(scratch)
        results.mkdir(exist_ok=True)
        verdicts = [
            report(name, args.feeders.resolve() / name, results, args.gap, args.every_hour) for name in args.names
        ]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main())
