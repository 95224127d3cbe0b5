"""How long the paper's studies of ieee37 take, from the command's start to its end, on all cores.

    python benchmarks/studies.py [--case CASE] [--only compare|sensitivity]

Run it on an otherwise idle computer. It fails if a study misses its target or a design misses its gap.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
TARGET_SECONDS = {"compare": 60, "sensitivity": 300}  # on two cores; the default sweep is 5 durations by 4 renewables


def measure(kind: str, case: str) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        out, started = Path(folder, "study.json"), time.perf_counter()
        command = [sys.executable, "-m", "optimizer", "study", kind, case, "--out", str(out)]
        subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.DEVNULL)
        seconds, summary = time.perf_counter() - started, json.loads(out.read_bytes())
    first = [step for step in summary["steps"] if not step["is_trial"]]
    proven = sum(step["status"] == "optimal" for step in first)
    improved = sum(bool(point["sites_from"]) for point in summary.get("points", ()))
    print(
        f"{kind} on {case}: {seconds:.0f} s (target {TARGET_SECONDS[kind]} s). {proven} of {len(first)} designs "
        f"reached their gap, the slowest in {max(step['seconds'] or 0 for step in first):.0f} s. "
        f"{len(summary['steps']) - len(first)} trials in the second pass improved {improved} points."
    )
    return seconds <= TARGET_SECONDS[kind] and proven == len(first)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="ieee37", help="an example, or the full path of a case")
    parser.add_argument("--only", choices=TARGET_SECONDS)
    args = parser.parse_args()
    met = [measure(kind, args.case) for kind in ([args.only] if args.only else TARGET_SECONDS)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
