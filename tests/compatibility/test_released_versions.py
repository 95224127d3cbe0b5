"""What each released version stored still opens whole, and what it offered is still there."""

import gzip
import json
from pathlib import Path

import pytest

from optimizer import Result, load_case, parse_case
from optimizer.assess.audit import audit
from optimizer.version import VERSION
from tests.compatibility import surface
from tests.compatibility.breaking import ApiChanges, losses
from tests.faults.deployment import ROOT, Deployment

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/database.gz"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def unpack(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def test_this_version_has_stored_its_own():
    assert VERSION in [release.name for release in RELEASES], "Run python -m tests.compatibility.write"


def test_every_environment_variable_is_in_the_manual():
    manual = (ROOT / "docs/operations.md").read_text(encoding="utf-8")
    assert "DATABASE_URL" in surface.variables()
    assert [name for name in surface.variables() if f"`{name}" not in manual] == []


@each_release
def test_its_case_opens_whole_in_both_forms(release):
    stored = unpack(release / "case.json.gz")
    case = parse_case(stored)
    assert list(losses(stored, case.model_dump(mode="json"))) == []
    assert load_case(release / "case.zip") == case


@each_release
def test_its_result_opens_whole_and_passes_the_audit(release):
    stored = unpack(release / "result.json.gz")
    result = Result.model_validate(stored)
    assert list(losses(stored, result.model_dump(mode="json"))) == []
    assert not audit(load_case(release / "case.zip"), result)


@each_release
def test_its_database_restores_and_gives_the_same_answers(release, tmp_path):
    with Deployment(tmp_path) as app:
        app.run("restore", release / "database.gz")
        app.start("serve")
        _, token = app.ask("account", "ada")
        cookies = app.ask("session", "ben", "ada")
        for path, stored in unpack(release / "answers.json.gz").items():
            assert list(losses(stored, app.http("GET", f"/api/v1/{path}", token).json(), path)) == []
            if path.endswith("/result/"):
                for page in ("summary/", "checks/", "report/") if path.startswith("runs/") else ("",):
                    assert app.http("GET", f"/{path.replace('result/', page)}", cookies=cookies).status_code == 200


@each_release
def test_its_functions_commands_flags_variables_and_routes_remain(release):
    assert set((release / "names.txt").read_text().splitlines()) - set(surface.names()) == set()


@each_release
def test_its_api_has_no_breaking_change(release):
    assert list(ApiChanges(unpack(release / "openapi.json.gz"), surface.openapi())) == []
