import shutil
import sys

import pytest

from tests.servers import PostgreSQL, Redis, postgresql_program


@pytest.fixture(scope="session")
def postgresql():
    if sys.platform == "win32" or not postgresql_program("initdb"):
        pytest.skip("It needs PostgreSQL's server programs, on Linux or macOS")
    with PostgreSQL() as server:
        yield server


@pytest.fixture(scope="session")
def redis():
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not on the PATH")
    with Redis() as server:
        yield server
