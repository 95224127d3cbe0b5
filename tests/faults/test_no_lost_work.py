"""Each row of the fault table in docs/operations.md, on real processes and servers."""

import signal
import sys

import pytest

from optimizer.examples import load_example
from tests.faults.deployment import Deployment, is_alive
from tests.servers import wait_for

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="These faults are made with POSIX signals")
on_servers_only = pytest.mark.parametrize("installed", ["servers"], indirect=True)
MEMORY_CAP_MB = 500


@pytest.fixture(scope="module", params=["servers", "embedded"])
def installed(request, tmp_path_factory):
    servers = map(request.getfixturevalue, ("postgresql", "redis") if request.param == "servers" else ())
    caps = {"MGWEB_WORKER_TIMEOUT_SECONDS": "2", "MGWEB_RUN_MEMORY_MB": str(MEMORY_CAP_MB)}
    with Deployment(tmp_path_factory.mktemp(request.param), *servers, **caps) as deployment:
        deployment.start("serve")
        yield deployment


@pytest.fixture
def app(installed):
    installed.start(installed.solver)
    yield installed
    for server in filter(None, (installed.postgresql, installed.redis)):
        server.start()
    installed.ask("cancel_all")


class Gate:
    def __init__(self, folder):
        self.folder = folder

    def open(self):
        (self.folder / "open").touch()

    def starts(self):
        return (self.folder / "pids").read_text().splitlines()

    def wait_until_no_process_is_left(self):
        pids = [int(pid) for line in self.starts() for pid in line.split()]
        wait_for(lambda: not any(map(is_alive, pids)), "the solver's processes to end", 30)


@pytest.fixture
def gate(tmp_path):
    return Gate(tmp_path)


def start_at_gate(app, gate):
    job = app.ask("submit", "wait_at_gate", folder=gate.folder)
    app.wait_until(job, phase="at the gate")
    return job


def test_a_killed_workers_job_is_picked_up_again_and_no_process_is_left(app, gate):
    job = start_at_gate(app, gate)
    app.kill(app.solver)
    gate.wait_until_no_process_is_left()
    app.start(app.solver)
    gate.open()
    done = app.wait_until(job, state="done")
    assert (done["attempts"], done["output"]) == (2, "through")
    assert f"run={job} Its worker died" in app.log(app.solver)


@on_servers_only
def test_a_job_that_keeps_killing_its_worker_is_given_up(app, gate):
    job = app.ask("submit", "wait_at_gate", folder=gate.folder)
    for attempt in (1, 2, 3):
        app.wait_until(job, phase="at the gate", attempts=attempt)
        app.kill(app.solver)
        app.start(app.solver)
    assert "worker died while running it, 3 times" in app.wait_until(job, state="failed")["error"]
    assert len(gate.starts()) == 3
    gate.wait_until_no_process_is_left()


def test_a_crash_or_too_much_memory_fails_that_job_and_the_worker_lives_on(app):
    crashed, swollen = app.ask("submit", "crash"), app.ask("submit", "fill_memory", megabytes=MEMORY_CAP_MB)
    assert "crashed (signal 11" in app.wait_until(crashed, state="failed", attempts=1)["error"]
    assert f"memory cap of {MEMORY_CAP_MB} MB" in app.wait_until(swollen, state="failed", attempts=1)["error"]
    assert app.wait_until(app.ask("submit", "double", value=21), state="done")["output"] == 42


@on_servers_only
def test_a_run_is_accepted_while_redis_is_down_and_solved_once_it_is_back_empty(app):
    app.redis.stop()
    run = app.post_run(load_example("village"), goal="base")
    health = app.http("GET", "/health/")
    assert (health.status_code, health.json()["status"], health.json()["broker"]) == (200, "degraded", "down")
    assert app.ask("look", run)["state"] == "queued"
    app.redis.start()
    assert app.wait_until(run, state="done")["output"]["status"] == "optimal"


@on_servers_only
def test_a_stall_of_redis_is_waited_out_and_not_logged_as_a_bug(app, gate):
    job, logged = start_at_gate(app, gate), len(app.log("worker").encode())
    app.redis.process.send_signal(signal.SIGSTOP)
    try:
        gate.open()
        wait_for(lambda: "post_process_message" in app.log("worker", logged), "the job's message to meet the stall")
    finally:
        app.redis.process.send_signal(signal.SIGCONT)
    assert app.wait_until(job, state="done")["attempts"] == 1
    assert app.wait_until(app.ask("submit", "double", value=4), state="done")["output"] == 8
    assert [words for words in ("Traceback", "a bug", "unexpected") if words in app.log("worker", logged)] == []


@on_servers_only
def test_redis_restarting_empty_loses_neither_running_nor_queued_jobs(app, gate):
    first = app.ask("submit", "wait_at_gate", count=3, folder=gate.folder)
    app.wait_until(first + 1, phase="at the gate")
    app.redis.stop()
    app.redis.start()
    gate.open()
    assert [app.wait_until(first + offset, state="done")["attempts"] for offset in range(3)] == [1, 1, 1]


@on_servers_only
def test_a_result_that_is_ready_while_postgresql_is_down_is_still_stored(app, gate):
    job = start_at_gate(app, gate)
    app.postgresql.stop()
    assert app.http("GET", "/health/").status_code == 503
    assert app.http("GET", "/api/v1/runs/", "any token").json()["code"] == "unavailable"
    gate.open()
    gate.wait_until_no_process_is_left()
    wait_for(lambda: app.log("worker").count(f"run={job} Waiting for the database") >= 3, "the lease to pass")
    app.postgresql.start()
    done = app.wait_until(job, state="done")
    assert (done["attempts"], done["output"]) == (1, "through")
    wait_for(lambda: app.http("GET", "/health/").json()["status"] == "ok", "the web server to reconnect")


@on_servers_only
def test_repeated_messages_to_two_workers_give_one_result(app, gate):
    app.start("second", ["worker"], MGWEB_WORKER_TIMEOUT_SECONDS="30")
    job = app.ask("submit", "wait_at_gate", folder=gate.folder)
    app.ask("repeat_message", 20)
    app.wait_until(job, phase="at the gate")
    gate.open()
    app.wait_until(job, state="done")
    app.ask("repeat_message", 20)
    app.wait_until(app.ask("submit", "double", value=1), state="done")
    app.stop("second")
    assert (len(gate.starts()), app.ask("look", job)["outputs"]) == (1, 1)


def test_cancel_ends_the_processes_and_is_final(app, gate):
    job = start_at_gate(app, gate)
    assert app.ask("cancel", job)
    gate.wait_until_no_process_is_left()
    assert app.wait_until(job, state="cancelled")["outputs"] == 0


def test_cancel_that_races_with_finish_gives_one_final_state(app, gate):
    job = start_at_gate(app, gate)
    gate.open()
    cancelled = app.ask("cancel", job)
    wait_for(lambda: app.log(app.solver).count(f"run={job} ") >= 2, "the worker to end its attempt")
    seen = app.ask("look", job)
    assert (seen["state"], seen["outputs"]) == (("cancelled", 0) if cancelled else ("done", 1))


def test_queued_and_running_work_resumes_after_a_stop_and_start(app, gate):
    first = app.ask("submit", "wait_at_gate", count=3, folder=gate.folder)
    app.wait_until(first, phase="at the gate")
    app.wait_until(first + 1, phase="at the gate")
    app.stop(app.solver)
    gate.wait_until_no_process_is_left()
    assert app.ask("count", state="queued") == 3
    gate.open()
    app.start(app.solver)
    assert [app.wait_until(first + offset, state="done")["attempts"] for offset in range(3)] == [1, 1, 1]


def test_a_single_run_does_not_wait_behind_a_200_point_study(app, gate):
    first = app.ask("submit", "wait_at_gate", "ada", "study:1", 200, folder=gate.folder)
    app.wait_until(first + 1, phase="at the gate")
    assert app.wait_until(app.ask("submit", "double", "ben", value=4), state="done")["output"] == 8
    assert [app.ask("count", batch="study:1", state=state) for state in ("running", "queued")] == [2, 198]


def test_a_job_past_its_time_cap_fails_and_the_worker_takes_the_next(app):
    app.stop(app.solver)
    app.start(app.solver, MGWEB_RUN_MAX_SECONDS="2", MGWEB_WORKER_SLOTS="1")
    first = app.ask("submit", "hang", count=2)
    assert "time cap of 2 s" in app.wait_until(first, state="failed")["error"]
    assert "time cap of 2 s" in app.wait_until(first + 1, state="failed")["error"]
    app.stop(app.solver)
