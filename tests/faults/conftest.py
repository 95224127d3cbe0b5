import shutil

import pytest

from tests.servers import PostgreSQL, Redis, postgresql_program


@pytest.fixture(scope="session")
def postgresql():
    if not postgresql_program("initdb"):
        pytest.skip("PostgreSQL's server programs are not installed")
    with PostgreSQL() as server:
        yield server


@pytest.fixture(scope="session")
def redis():
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not on the PATH")
    with Redis() as server:
        yield server
