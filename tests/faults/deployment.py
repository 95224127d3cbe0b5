"""The app as real processes, with a data folder or servers of its own."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import requests

from tests.faults import control
from tests.servers import free_port, wait_for

ROOT = Path(__file__).parents[2]
INHERITED = {name: value for name, value in os.environ.items() if name == "MGWEB_RUN_NICENESS" or "MGWEB_" not in name}


def is_alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


class Deployment:
    """Embedded, or on the given PostgreSQL and Redis."""

    def __init__(self, folder, postgresql=None, redis=None, **settings):
        self.folder, self.postgresql, self.redis = folder, postgresql, redis
        self.port = free_port()
        self.processes = {}
        self.environment = {
            "DJANGO_SETTINGS_MODULE": "tests.faults.settings",
            "PYTHONPATH": str(ROOT),
            "DATABASE_URL": postgresql.new_database() if postgresql else "",
            "REDIS_URL": redis.url() if redis else "",
            "MGWEB_DATA_DIR": str(folder / "data"),
            "MGWEB_PRODUCTION": str(bool(postgresql)),
            "MGWEB_SECRET_KEY": "a key for the tests alone, 0123456789 abcdefghijklmnopqrstuvwxyz",
            "MGWEB_HTTPS": "false",
            "MGWEB_WORKER_SLOTS": "2",
            **settings,
        }
        spawn = multiprocessing.get_context("spawn")
        self.control = ProcessPoolExecutor(1, spawn, initializer=control.enter, initargs=(self.environment,))

    def __enter__(self):
        self.folder.mkdir(exist_ok=True)
        return self

    def __exit__(self, *exception):
        for name in list(self.processes):
            self.stop(name)
        self.control.shutdown()

    @property
    def solver(self):
        """The name of the process that solves."""
        return "worker" if self.redis else "serve"

    def run(self, *arguments, check=True, **options):
        command = [sys.executable, "-m", "mgweb", *map(str, arguments)]
        done = subprocess.run(
            command, env=INHERITED | self.environment, cwd=self.folder, capture_output=True, **options
        )
        assert not check or done.returncode == 0, done.stderr.decode()
        return done

    def start(self, name, arguments=None, **settings):
        if name in self.processes:
            return
        arguments = arguments or ([name, "--port", str(self.port)] if name == "serve" else [name])
        with open(self.folder / f"{name}.log", "ab") as log:
            self.processes[name] = process = subprocess.Popen(
                [sys.executable, "-m", "mgweb", *arguments],
                env=INHERITED | self.environment | settings,
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
            start = log.tell()
        wait_for(lambda: "Ctrl+C" in self.log(name, start) or process.poll() is not None, f"{name} to start")
        assert process.poll() is None, self.log(name)

    def stop(self, name):
        if process := self.processes.pop(name, None):
            process.terminate()
            assert process.wait(60) == 0 or sys.platform == "win32", self.log(name)  # there, to terminate is to kill

    def kill(self, name):
        process = self.processes.pop(name)
        process.kill()
        process.wait()

    def log(self, name, start=0):
        return (self.folder / f"{name}.log").read_bytes()[start:].decode()

    def ask(self, action, *arguments, **keywords):
        return self.control.submit(control.call, action, *arguments, **keywords).result()

    def wait_until(self, pk, seconds=300, **expected):
        """The job, once it is as expected."""

        def look():
            job = self.ask("look", pk)
            if expected.items() <= job.items():
                return job
            assert job["state"] in ("queued", "running"), f"It ended as {job}, not {expected}"
            return None

        return wait_for(look, f"job {pk} to have {expected}", seconds)

    def http(self, method, path, token=None, headers=(), timeout=60, **options):
        headers = dict(headers) | ({"Authorization": f"Bearer {token}"} if token else {})
        with requests.Session() as session:
            session.trust_env = False
            url = f"http://127.0.0.1:{self.port}{path}"
            return session.request(method, url, headers=headers, timeout=timeout, allow_redirects=False, **options)

    def post_run(self, case, username="ada", headers=(), **settings):
        project, token = self.ask("account", username)
        body = {"project": project, "case": case.model_dump(mode="json"), **settings}
        answer = self.http("POST", "/api/v1/runs/", token, headers, json=body)
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]
