"""The examples in docs/api.md and docs/admin.md work as they are printed."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mgweb.accounts.models import ApiToken
from mgweb.library.exchange import plan_import
from mgweb.library.models import Tariff
from mgweb.runs.models import Run
from mgweb.scenarios.examples import store_example
from tests.web.routes import PARAMETER, all_routes

DOCS = Path(__file__).parents[2] / "docs"


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)[1]


@pytest.mark.skipif(not (shutil.which("bash") and shutil.which("curl")), reason="the walk needs bash and curl")
def test_walk_in_curl_and_then_python(live_server, worker, owner, village, tmp_path):
    store_example("village")
    token = ApiToken(user=owner, name="walk").issue()
    environment = {**os.environ, "API": f"{live_server.url}/api/v1", "TOKEN": token, "no_proxy": "localhost"}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=240)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run("bash", "-e", "-c", block("api.md", "bash"))
    assert json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))["status"] == "optimal"
    assert "Village as it is" in (tmp_path / "report.html").read_text(encoding="utf-8")

    assert run(sys.executable, "-c", block("api.md", "python")).startswith("optimal: ")
    case = Run.objects.latest("pk").case
    assert (case.tariff.import_per_kwh, case.loads[0].peak_kw) == (0.21, 1.2 * village.loads[0].peak_kw)


def test_error_is_as_printed(api_for, owner, feeder, village):
    rows = [{**village.loads[0].model_dump(), "bus": "741"}]
    response = api_for(owner).post(f"/api/v1/feeders/{feeder.pk}/loads/batch/", {"rows": rows})
    assert response.json() == json.loads(block("api.md", "json"))


def test_every_listed_route_exists():
    routes = {PARAMETER.sub("*", path).removeprefix("/api/v1/") for _, path, _ in all_routes()}
    table = (DOCS / "api.md").read_text(encoding="utf-8").partition("## Routes")[2].partition("## ")[0]
    listed = {PARAMETER.sub("*", route) for route in re.findall(r"`([^`]+/)`", table)}
    assert len(listed) > 20 and listed <= routes


def test_tariff_file_imports(db):
    plan = plan_import(Tariff, block("admin.md", "csv").encode(), "tariffs.csv")
    flat, summer = (change.record for change in plan.changes)
    assert (flat.import_per_kwh, flat.rows("periods")) == (0.15, [])
    assert [(rate.period, rate.import_per_kwh) for rate in summer.rows("energy_rates")] == [
        ("peak", 0.32),
        ("night", 0.07),
    ]
