"""PostgreSQL and Redis servers of the tests' own, on free ports and in temporary folders.

`python -m tests.servers COMMAND...` runs a command with MGWEB_TEST_DATABASE_URL set to such a PostgreSQL.
"""

import glob
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid

import psycopg
import redis


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what, seconds=300):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}"
        time.sleep(0.1)
    return value


def postgresql_program(name):
    """Debian keeps the server's programs off the PATH."""
    return next(iter(sorted(glob.glob(f"/usr/lib/postgresql/*/bin/{name}"), reverse=True)), None) or shutil.which(name)


class Server:
    stop_signal = signal.SIGTERM

    def __enter__(self):
        self.port = free_port()
        self.folder = tempfile.mkdtemp(prefix="mgweb-server-")
        self.process = None
        self.prepare()
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()
        shutil.rmtree(self.folder)

    def prepare(self):
        self.account = {}

    def start(self):
        if self.process is None:
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            self.process = subprocess.Popen(self.command(), cwd=self.folder, **quiet, **self.account)
            wait_for(self.answers, type(self).__name__, 60)

    def stop(self):
        if self.process is not None:
            self.process.send_signal(self.stop_signal)
            self.process.wait(60)
            self.process = None


class PostgreSQL(Server):
    stop_signal = signal.SIGINT  # without waiting for clients to leave

    def prepare(self):
        self.account = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
        if self.account:
            shutil.chown(self.folder, "nobody")
        options = ["--username=mgweb", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"]
        command = [postgresql_program("initdb"), *options, "data"]
        subprocess.run(command, cwd=self.folder, check=True, stdout=subprocess.DEVNULL, **self.account)

    def command(self):
        return [postgresql_program("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", "", "-F"]

    def url(self, database="postgres"):
        return f"postgres://mgweb@127.0.0.1:{self.port}/{database}"

    def answers(self):
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True

    def new_database(self):
        name = f"mgweb_{uuid.uuid4().hex}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)


class Redis(Server):
    def command(self):
        return ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def url(self):
        return f"redis://127.0.0.1:{self.port}/0"

    def answers(self):
        try:
            return redis.Redis.from_url(self.url()).ping()
        except redis.RedisError:
            return False


if __name__ == "__main__":
    with PostgreSQL() as server:
        sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {"MGWEB_TEST_DATABASE_URL": server.url()}))
