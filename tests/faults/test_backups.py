"""Backup, restore and the move to PostgreSQL, by the commands in docs/operations.md."""

import gzip

import pytest

from optimizer.version import VERSION
from tests.faults.deployment import ROOT, Deployment


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("original")) as app:
        app.run("restore", ROOT / "tests/compatibility" / VERSION / "database.gz")  # it has every kind of record
        app.ask("account", "cy")
        app.queued = app.ask("submit", "double", value=21)
        app.run("backup", "backup.gz")
        app.backup = app.folder / "backup.gz"
        app.contents = app.ask("contents")
        assert {"runs.Document", "feeders.Bus", "accounts.ApiToken", "studies.Step"} <= app.contents.keys()
        yield app


def test_a_restore_is_whole_and_a_bad_file_restores_nothing(original, tmp_path):
    whole = original.backup.read_bytes()
    newer = gzip.decompress(whole).replace(b'"migrations": [', b'"migrations": [["runs", "9999_later"], ', 1)
    with Deployment(tmp_path) as app:
        for data, reason in [
            (b"name,kw\n", b"not a whole file"),
            (whole[:-200], b"not a whole file"),
            (gzip.compress(newer), b"from a newer version"),
        ]:
            assert reason in app.run("restore", "-", input=data, check=False).stderr
        app.run("restore", original.backup)
        assert app.ask("contents") == original.contents
        assert b"This database is in use" in app.run("restore", original.backup, check=False).stderr


def test_sqlite_moves_to_postgresql_where_queued_work_resumes(original, tmp_path, postgresql, redis):
    with Deployment(tmp_path / "first", postgresql, redis) as app, Deployment(tmp_path / "second", postgresql) as copy:
        app.run("prepare")  # as the web service has, once it is up
        app.run("restore", original.backup)
        assert app.ask("contents") == original.contents
        copy.run("restore", "-", input=app.run("backup", "-").stdout)
        assert copy.ask("contents") == original.contents
        app.start("worker")
        assert app.wait_until(original.queued, state="done")["output"] == 42
        assert app.ask("submit", "double", "ben", value=1) > original.queued


def test_a_backup_from_before_a_migration_is_upgraded_as_it_is_restored(tmp_path):
    with Deployment(tmp_path / "old") as old, Deployment(tmp_path / "new") as new:
        old.run("manage", "migrate", "accounts")
        project, _ = old.ask("account", "ada")
        new.run("restore", "-", input=old.run("backup", "-").stdout)
        assert new.ask("account", "ada")[0] == project
        assert new.ask("look", new.ask("submit", "double", value=1))["state"] == "queued"
