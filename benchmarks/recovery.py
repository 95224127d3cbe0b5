"""How long recovery from each fault takes, with the default settings, on PostgreSQL and Redis.

    python benchmarks/recovery.py

The first rows interrupt real solves of the 123-bus feeder. Exits 1 if any recovery takes two minutes.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizer.examples import load_example  # noqa: E402
from tests.faults.deployment import Deployment, is_alive  # noqa: E402
from tests.servers import PostgreSQL, Redis, wait_for  # noqa: E402


def seconds_until(condition: Callable[[], object], since: float) -> float:
    wait_for(condition, "recovery", 300)
    return time.monotonic() - since


def mid_solve(app: Deployment, run: int) -> list[int]:
    """Wait until it is being solved, and give the processes that its worker has started."""
    wait_for(lambda: app.ask("look", run)["phase"] not in ("Queued", "Starting"), "the solve to start")
    time.sleep(2)
    assert app.ask("look", run)["state"] == "running"
    return [child.pid for child in psutil.Process(app.processes["worker"].pid).children(recursive=True)]


def recoveries(app: Deployment) -> Iterator[tuple[str, float]]:
    def has(pk: int, **expected: object) -> Callable[[], bool]:
        return lambda: expected.items() <= app.ask("look", pk).items()

    run = app.post_run(load_example("ieee123"), gap=0)
    pids, since = mid_solve(app, run), time.monotonic()
    app.kill("worker")
    yield "Worker killed: its solver has ended", seconds_until(lambda: not any(map(is_alive, pids)), since)
    app.start("worker")
    yield "Worker killed: the run is taken up again", seconds_until(has(run, attempts=2), since)

    mid_solve(app, run)
    since = time.monotonic()
    app.stop("worker")
    app.start("worker")
    yield "Worker stopped and started: the run resumes", seconds_until(has(run, state="running"), since)

    pids, since = mid_solve(app, run), time.monotonic()
    app.ask("cancel", run)
    yield "Cancel: the solver has ended", seconds_until(lambda: not any(map(is_alive, pids)), since)

    app.redis.stop()
    since = time.monotonic()
    run = app.post_run(load_example("village"))
    yield "Redis down: a run is accepted", time.monotonic() - since
    time.sleep(5)
    app.redis.start()
    yield "Redis back, empty: that run starts", seconds_until(has(run, attempts=1), time.monotonic())

    wait_for(psutil.Process(app.processes["worker"].pid).children, "the worker to read the inputs and begin")
    app.postgresql.stop()
    wait_for(lambda: f"run={run} Waiting for the database" in app.log("worker"), "the solve to end")
    app.postgresql.start()
    yield "PostgreSQL back: the result is stored", seconds_until(has(run, state="done"), time.monotonic())

    app.ask("queue_designs", load_example("ieee123"), 200)
    wait_for(lambda: app.ask("count", state="running", batch="benchmark") == 2, "the study to fill the worker")
    since = time.monotonic()
    run = app.post_run(load_example("village"), "ben")
    yield "200 points queued: another user's run starts", seconds_until(has(run, attempts=1), since)


def main() -> int:
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder, PostgreSQL() as postgresql, Redis() as redis:  # noqa: SIM117
        with Deployment(Path(folder), postgresql, redis) as app:
            app.start("serve")
            app.start("worker")
            for outcome, seconds in recoveries(app):
                print(f"{outcome:50} {seconds:6.1f} s", flush=True)
                slowest = max(slowest, seconds)
    return int(slowest >= 120)


if __name__ == "__main__":
    sys.exit(main())
