"""The solver's table: time, memory, bounds and phases for each case, and the fast method against ccg.

    python benchmarks/solver.py [WORD ...] [--ccg-from BUSES]

Each row is one whole `python -m optimizer design` process, audit included. Words choose the rows whose names contain
them; "ccg" chooses the comparison, which takes up to half an hour. Exits 1 if a row misses its target.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

import solver_cases as cases  # noqa: E402

from optimizer import Case, Design, design  # noqa: E402
from optimizer.case.sections import Fixed, FixedUnit  # noqa: E402
from optimizer.case.writing import save_case  # noqa: E402
from optimizer.examples import load_example  # noqa: E402

GOALS = ("base", "reliability", "resilience", "full")
PLAIN = "ieee37 full"
MOST_TIMES_PLAIN, LEAST_TIMES_CCG, CCG_SECONDS = 3, 20, 600
PHASES = ("bounding", "searching", "sizing", "verifying events", "auditing")


@dataclass
class Row:
    name: str
    case: Callable[[], Case]
    goal: str = "full"
    gap: float = 0.005
    most_seconds: float | None = None  # unset for a variant of the plain case
    most_gb: float = 1
    tightened: bool = False


ROWS = [
    *(Row(f"ieee37 {goal}", partial(load_example, "ieee37"), goal, most_seconds=20) for goal in GOALS),
    *(Row(f"ieee123 {goal}", partial(load_example, "ieee123"), goal, most_seconds=60, most_gb=2) for goal in GOALS),
    Row("1,200 buses, gap 1 %", partial(cases.generated_feeder, 1200, 30), gap=0.01, most_seconds=600, most_gb=6),
    Row("ieee37, 24 days", partial(cases.with_more_days, "ieee37", 3)),
    Row("ieee37, 72-hour events", partial(cases.with_longer_events, "ieee37", 72)),
    *(
        Row(f"ieee37, ratings × {x}", partial(cases.with_lower_ratings, "ieee37", x), tightened=True)
        for x in (0.25, 0.15)
    ),
    *(
        Row(f"ieee37, 1 ± {x} pu", partial(cases.with_narrower_voltages, "ieee37", 1 - x, 1 + x), tightened=True)
        for x in (0.002, 0.0015)
    ),
    Row("ieee37, gap 0.1 %", partial(load_example, "ieee37"), gap=0.001, most_seconds=600),
]


def measure(
    case: Case, goal: str, gap: float, method: str = "fast", limit_seconds: float = CCG_SECONDS
) -> tuple[dict, float, float]:
    """The result, the seconds and the peak GB of a process that designs this case."""
    with tempfile.TemporaryDirectory() as folder:
        source, out = Path(folder, "case.json"), Path(folder, "result.json")
        save_case(case, source)
        options = ["--goal", goal, "--gap", gap, "--method", method, "--time-limit", limit_seconds, "--out", out]
        command = [sys.executable, "-m", "optimizer", "design", source, *options]
        started, peak_bytes = time.monotonic(), 0
        process = psutil.Popen(list(map(str, command)), cwd=ROOT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak_bytes = max(peak_bytes, process.memory_info().rss)
            time.sleep(0.02)
        return json.loads(out.read_text()), time.monotonic() - started, peak_bytes / 1e9


def plain_sites_under(case: Case, plain: Design) -> str:
    """What becomes of the plain case's sites and lines under tighter limits, when they are sized afresh."""
    units = tuple(FixedUnit(bus=unit.bus, technology=unit.technology) for unit in plain.units)
    lines = {"lines_built": tuple(plain.lines_built), "lines_opened": tuple(plain.lines_opened)}
    fixed = Fixed(units=units, other_units=False, other_lines=False, **lines)
    result = design(case.model_copy(update={"fixed": fixed}), gap=0.05, time_limit_seconds=20)
    return f"{result.objective:,.0f}" if result.objective else result.status


def print_table(rows: list[Row]) -> bool:
    columns = ["Case", "s", "Target, s", "× plain", "GB", "Objective", "Bound", "Gap, %", *PHASES]
    print("| " + " | ".join(columns) + " |\n|---" + "|--:" * (len(columns) - 1) + "|")
    plain, plain_seconds, _ = measure(load_example("ieee37"), "full", 0.005)
    all_met, remarks = True, []
    for row in rows:
        case = row.case()
        result, seconds, peak_gb = measure(case, row.goal, row.gap, limit_seconds=max(row.most_seconds or 0, 120))
        if row.name == PLAIN:
            plain_seconds = seconds
        most_seconds = row.most_seconds or MOST_TIMES_PLAIN * plain_seconds
        met = result["status"] == "optimal" and seconds <= most_seconds and peak_gb <= row.most_gb
        all_met &= met
        cells = [
            row.name + ("" if met else " (missed)"),
            f"{seconds:.1f}",
            f"{most_seconds:.0f}",
            "" if row.most_seconds else f"{seconds / plain_seconds:.1f}",
            f"{peak_gb:.2f}",
            *(f"{result[key]:,.0f}" for key in ("objective", "lower_bound")),
            f"{100 * result['gap']:.2f}",
            *(f"{result['phase_seconds'].get(phase, 0):.1f}" for phase in PHASES),
        ]
        print("| " + " | ".join(cells) + " |", flush=True)
        if row.tightened:
            outcome = plain_sites_under(case, Design(**plain["design"]))
            remarks.append(f"{row.name}, with the plain case's sites: {outcome}")
    print("", *remarks, sep="\n")
    return all_met


def compare_with_ccg(bus_count: int) -> bool:
    """Grow a sub-feeder of ieee37 a bus at a time, until ccg no longer finishes."""
    print("\n| Buses | ccg, s | Gap, % | fast, s | Gap, % | Ratio |\n" + "|--:" * 6 + "|")
    ratio = 0.0
    while bus_count <= 37:
        case = cases.sub_feeder("ieee37", bus_count)
        (slow, slow_seconds, _), (fast, fast_seconds, _) = (measure(case, "full", 0.005, x) for x in ("ccg", "fast"))
        finished = slow["status"] == "optimal"
        gaps = ["none" if result["gap"] is None else f"{100 * result['gap']:.2f}" for result in (slow, fast)]
        times = f"{slow_seconds / fast_seconds:.0f}" if finished else "unfinished"
        print(
            f"| {bus_count} | {slow_seconds:.0f} | {gaps[0]} | {fast_seconds:.1f} | {gaps[1]} | {times} |", flush=True
        )
        if not finished:
            break
        ratio, bus_count = slow_seconds / fast_seconds, bus_count + 1
    return ratio >= LEAST_TIMES_CCG


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--ccg-from", type=int, default=7, metavar="BUSES")
    arguments = parser.parse_args()
    rows = [row for row in ROWS if not arguments.words or any(word in row.name for word in arguments.words)]
    met = not rows or print_table(rows)
    if not arguments.words or "ccg" in arguments.words:
        met &= compare_with_ccg(arguments.ccg_from)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
