"""The figures behind the audit and the checks: agreement with outside references, and speed.

    python benchmarks/checks.py [CASE ...] [--results FOLDER] [--speed]

It designs each case, unless the folder already holds its result as NAME.json.
"""

import argparse
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
from dss import DSS

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.result_pages import with_service_drops  # noqa: E402
from optimizer import Case, Result, design  # noqa: E402
from optimizer.assess.ac_flow import ac_flow  # noqa: E402
from optimizer.assess.audit import audit  # noqa: E402
from optimizer.assess.built import BuiltFeeder  # noqa: E402
from optimizer.assess.checks import run_checks  # noqa: E402
from optimizer.assess.events import event_hours, start_levels_kwh  # noqa: E402
from optimizer.assess.reliability import analyse_reliability  # noqa: E402
from optimizer.assess.survival import simulate_outages  # noqa: E402
from optimizer.commands.shared import open_case  # noqa: E402
from optimizer.examples import load_example  # noqa: E402
from optimizer.exporters.opendss import dss_names, opendss_script  # noqa: E402

SEEDS = 200


def test_system() -> None:
    for name in ("rbts2-a", "rbts2-e"):
        runs = [analyse_reliability(load_example(name), seed=seed) for seed in range(SEEDS)]
        found, spread = runs[0], runs[0].monte_carlo.saidi_hours
        covered = sum(
            run.monte_carlo.saidi_hours.mean_low <= run.saidi_hours <= run.monte_carlo.saidi_hours.mean_high
            for run in runs
        )
        print(
            f"{name}: SAIFI {found.saifi:.4f}, SAIDI {found.saidi_hours:.4f} h, CAIDI {found.caidi_hours:.3f} h, "
            f"ASAI {found.asai:.7f}, EENS {found.eens_kwh:,.1f} kWh; simulated SAIDI {spread.mean_low:.3f} to "
            f"{spread.mean_high:.3f} h, an interval that holds the analysis for {covered} of {SEEDS} seeds"
        )


def difference_from_opendss_pu(case: Case, result: Result) -> float:
    """The largest, over every bus and representative hour."""
    assert result.dispatch is not None
    grid, operation, engine = BuiltFeeder.of(case, result), result.dispatch.grid, DSS.NewContext()
    ours = ac_flow(grid, operation, grid.hours, 0, operation.pcc_voltage_pu).voltage_pu
    names, largest = dss_names(bus.bus for bus in case.buses), 0.0
    for hour in grid.hours.tolist():
        engine.Text.Commands(opendss_script(case, result, hour))
        circuit = engine.ActiveCircuit
        theirs = dict(zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True))
        voltages = [theirs[f"{names[bus].lower()}.1"] for bus in grid.tree.buses]
        largest = max(largest, np.abs(ours[:, hour] - voltages).max())
    return largest


def events_that_the_simulation_fails(case: Case, result: Result) -> int:
    """The optimiser has shown that every one can be served, so each is a false alarm."""
    grid = BuiltFeeder.of(case, result)
    levels = start_levels_kwh(grid.operation.level_kwh)
    return np.count_nonzero(simulate_outages(grid, event_hours(case), levels).shed_kwh)


def cpu_seconds(function: Callable, *arguments: object) -> float:
    started = time.process_time()
    function(*arguments)
    return time.process_time() - started


def speed(name: str, case: Case, result: Result) -> None:
    tracemalloc.start()
    findings = audit(case, result)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"{name}: audit {cpu_seconds(audit, case, result):.2f} s and {peak_mb:.0f} MB ({len(findings)} findings), "
        f"reliability {cpu_seconds(analyse_reliability, case, result):.2f} s, "
        f"all checks {cpu_seconds(run_checks, case, result):.1f} s of CPU time"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["village", "campus", "ieee123"], metavar="CASE")
    parser.add_argument("--results", type=Path)
    parser.add_argument("--speed", action="store_true", help="also time the audit and the checks")
    args = parser.parse_args()
    test_system()
    for source in args.cases:
        case, name = open_case(source), Path(source).name
        stored = args.results and args.results / f"{name}.json"
        result = Result.model_validate_json(stored.read_bytes()) if stored and stored.exists() else design(case)
        figures = run_checks(case, result).ac_power_flow.grid_tied
        print(
            f"{name}: AC is within {difference_from_opendss_pu(case, result):.1e} pu of OpenDSS, and "
            f"{figures.largest_voltage_error_pu:.4f} pu of the linear model, whose losses it exceeds by "
            f"{100 * (figures.ac_loss_kwh / figures.linear_loss_kwh - 1):.1f} %; the survival simulation fails "
            f"{events_that_the_simulation_fails(case, result)} of {24 * len(case.days)} proven events"
        )
        if args.speed:
            speed(name, case, result)
            speed(f"{name} spread over 5,000 buses", *with_service_drops(case, result, 5000))


if __name__ == "__main__":
    main()
