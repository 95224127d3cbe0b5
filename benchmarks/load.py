"""Fifty users browse the 123-bus feeder's results while every core solves.

    python benchmarks/load.py [--servers] [--seconds 120] [--result ieee123.json]

Each user opens a page, reads it for 2 to 8 s, and opens another. --servers starts PostgreSQL, Redis and a separate
worker, in place of the embedded default. Exits 1 on any error, or if the 95th percentile is a second or more.
"""

import argparse
import random
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psutil
import requests

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizer import Result, design  # noqa: E402
from optimizer.examples import load_example  # noqa: E402
from tests.faults.deployment import Deployment  # noqa: E402
from tests.servers import PostgreSQL, Redis, wait_for  # noqa: E402

USERS = 50
STORED_RUNS = 10
READING_SECONDS = (2, 8)
PAGES = ("summary", "costs", "outages", "dispatch", "islanding", "assumptions", "queue")

Visit = tuple[str, float, bool]  # the page, its seconds, and whether it came


def browse(app: Deployment, cookies: dict[str, str], runs: list[int], seed: int, until: float) -> list[Visit]:
    chance, visits = random.Random(seed), []
    time.sleep(chance.uniform(0, READING_SECONDS[1]))
    while (started := time.monotonic()) < until:
        page = chance.choice(PAGES)
        path = "/runs/" if page == "queue" else f"/runs/{chance.choice(runs)}/{page}/"
        try:
            came = app.http("GET", path, cookies=cookies).status_code == 200
        except requests.RequestException:
            came = False
        visits.append((page, time.monotonic() - started, came))
        time.sleep(chance.uniform(*READING_SECONDS))
    return visits


def report(name: str, visits: list[Visit]) -> bool:
    seconds = [visit[1] for visit in visits]
    errors = sum(not visit[2] for visit in visits)
    slow = statistics.quantiles(seconds, n=20, method="inclusive")[-1]
    print(f"{name:12} {len(visits):8} {errors:6} {statistics.median(seconds):8.2f} {slow:8.2f} {max(seconds):8.2f}")
    return errors == 0 and slow < 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--servers", action="store_true")
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--result", type=Path, help="a result of ieee123, to save solving it first")
    options = parser.parse_args()
    case = load_example("ieee123")
    result = Result.model_validate_json(options.result.read_bytes()) if options.result else design(case)
    with ExitStack() as stack:
        servers = [stack.enter_context(server()) for server in (PostgreSQL, Redis) if options.servers]
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        slots = psutil.cpu_count()
        app = stack.enter_context(Deployment(folder, *servers, MGWEB_WORKER_SLOTS=str(slots)))
        app.start("serve")
        app.start(app.solver)
        runs = [app.ask("store", case, result) for _ in range(STORED_RUNS)]
        sessions = [app.ask("session", f"user{number}", "ada") for number in range(USERS)]
        app.ask("queue_designs", case, 100)
        wait_for(lambda: app.ask("count", state="running") == slots, "every core to solve")
        psutil.cpu_percent()
        until = time.monotonic() + options.seconds
        with ThreadPoolExecutor(USERS) as users:
            each = users.map(lambda seed: browse(app, sessions[seed], runs, seed, until), range(USERS))
            visits = [visit for theirs in each for visit in theirs]
        busy_percent, failed = psutil.cpu_percent(), app.ask("count", state="failed")
        assert app.ask("count", state="queued") > 0, "The cores ran out of work"
    print(f"{USERS} users for {options.seconds:.0f} s; {slots} cores, {busy_percent:.0f} % busy; {failed} runs failed")
    print(f"{'page':12} {'requests':>8} {'errors':>6} {'median s':>8} {'95 % s':>8} {'worst s':>8}")
    for page in PAGES:
        report(page, [visit for visit in visits if visit[0] == page])
    return 0 if report("all", visits) and not failed else 1


if __name__ == "__main__":
    sys.exit(main())
