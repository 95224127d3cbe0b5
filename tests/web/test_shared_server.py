"""One user's work, or bad luck, does not stop another's."""

import errno
import json
import re
import shutil

import pytest
from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import OperationalError, connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from mgweb.feeders.rows import read_rows
from mgweb.feeders.services import save_rows
from mgweb.projects.models import Project
from mgweb.records.base import CaseModel
from mgweb.runs import services as runs
from mgweb.runs import supervision
from mgweb.scenarios.current import current_case, current_problems
from mgweb.scenarios.examples import store_example
from mgweb.scenarios.services import store_case
from optimizer import Case
from optimizer.case.writing import case_json
from optimizer.examples import load_example
from tests.optimizer.series.samples import peak_tariff
from tests.web.forms import OpenForm
from tests.web.solved import solved, store_run

DEEP = "[" * 1000 + "]" * 1000


def test_nothing_is_checked_or_packed_while_the_database_is_locked(
    client_for, api_for, owner, project, scenario, village, monkeypatch
):
    run = store_run(*solved("nothing"), project=project, user=owner)
    store_example("village")
    depth, locked, calls = len(connection.atomic_blocks), [], []

    def watch(owner, name):
        real = getattr(owner, name)

        def watched(*arguments, **options):
            calls.append(name)
            if len(connection.atomic_blocks) > depth:
                locked.append(name)
            return real(*arguments, **options)

        monkeypatch.setattr(owner, name, watched)

    for slow in ((Case, "model_validate"), (Case, "model_dump"), (CaseModel, "field_problems"), (runs, "pack")):
        watch(*slow)
    client, api, into = client_for(owner), api_for(owner), {"project": project.pk}
    sent = {"uploads": SimpleUploadedFile("a.json", case_json(village).encode())}
    preview = client.post(reverse("feeder_imports:start", args=[project.pk]), sent).url
    overrides = {"overrides": {"economics": {"interest_rate": 0.04}}}
    rate = {"file": SimpleUploadedFile("rate.json", peak_tariff())}
    requests = {
        "case": lambda: api.post("/api/v1/cases/", into | {"case": village.model_dump(mode="json")}),
        "import": lambda: client.post(preview, {"confirm": ""}),
        "example": lambda: client.post("/examples/village/start/", {"design": ""}),
        "copy": lambda: client.post(reverse("scenarios:duplicate", args=[scenario.pk]), {"with_feeder": ""}),
        "rows": lambda: api.post(f"/api/v1/feeders/{scenario.feeder_id}/buses/batch/", {"rows": [{"bus": "new"}]}),
        "scenario": lambda: api.post("/api/v1/scenarios/", {"name": "B", "feeder": scenario.feeder_id} | overrides),
        "overrides": lambda: OpenForm(client, reverse("scenarios:section", args=[scenario.pk, "prices"])).send(),
        "record": lambda: api.post("/api/v1/tariffs/", into | {"name": "T", "import_per_kwh": 0.1}),
        "tariff": lambda: api.post("/api/v1/imports/tariff/", into | rate, format="multipart"),
        "my design": lambda: client.post(reverse("scenarios:fix_from_run", args=[run.pk])),
        "study": lambda: api.post("/api/v1/studies/", {"run": run.pk, "kind": "stress"}),
    }
    for name, send in requests.items():
        calls.clear()
        assert (name, send().status_code in (200, 201, 202, 302), bool(calls), locked) == (name, True, True, [])


def test_pages_read_a_scenarios_profiles_only_after_an_edit(client_for, owner, project):
    scenario, client = store_case(load_example("campus"), project), client_for(owner)
    pages = [
        reverse("scenarios:detail", args=[scenario.pk]),
        reverse("scenarios:section", args=[scenario.pk, "prices"]),
        reverse("feeders:problems", args=[scenario.feeder_id]),
        reverse("studies:new", args=[scenario.pk]),
        reverse("data_imports:days", args=[scenario.pk]),
        f"/api/v1/scenarios/{scenario.pk}/problems/",
    ]

    def readings():
        with CaptureQueriesContext(connection) as queries:
            assert {client.get(url).status_code for url in pages} == {200}
        return sum('"library_series"."values"' in query["sql"] for query in queries)

    assert [readings(), readings()] == [1, 0]
    scenario.tariff.fixed_per_month = 12.5
    scenario.tariff.save()
    assert (readings(), current_case(scenario).tariff.fixed_per_month) == (1, 12.5)
    load = read_rows(scenario.feeder, "loads")[0]
    save_rows(scenario.feeder, "loads", [load | {"profile": "unknown"}])
    assert [problem.path for problem in current_problems(scenario)] == [("loads", 0, "profile")]


def test_deep_json_in_any_field_is_refused(client_for, api_for, owner, project, scenario, village):
    for field in ("tables", "columns"):
        body = {"project": project.pk, "file": SimpleUploadedFile("a.csv", b"a"), field: DEEP}
        (problem,) = api_for(owner).post("/api/v1/feeder-imports/", body, format="multipart").data["problems"]
        assert (problem["path"], "32 levels" in problem["message"]) == ([field], True)
    for route in ("feeder-imports", "imports/tariff"):
        for text in (DEEP, '{"a":' * 1000 + "1" + "}" * 1000):
            body = {"project": project.pk, "file": SimpleUploadedFile("a.json", text.encode())}
            assert api_for(owner).post(f"/api/v1/{route}/", body, format="multipart").status_code == 400
    client = client_for(owner)
    for url in (
        reverse("scenarios:section", args=[scenario.pk, "prices"]),
        reverse("scenarios:fixed", args=[scenario.pk]),
        reverse("library:record", args=["tariffs", scenario.tariff_id]),
        reverse("studies:new", args=[scenario.pk]) + "?kind=partition",
        reverse("studies:new", args=[scenario.pk]) + "?kind=sweep",
    ):
        form = OpenForm(client, url)
        for text in (DEEP, json.dumps([{"hours": DEEP, "bus": DEEP}])):
            assert form.send(dict.fromkeys(form.form.fields, text)).status_code == 200


@pytest.fixture
def _forgetting_the_disk():
    yield
    cache.clear()


@pytest.mark.usefixtures("_forgetting_the_disk")
def test_a_full_disk_is_called_that_by_pages_the_api_and_health(client_for, api_for, owner, monkeypatch):
    def fail(*arguments, **options):
        if connection.vendor == "postgresql":
            connection.cursor().execute("DO $$ BEGIN RAISE disk_full; END $$")
        full = connection.Database.connect(":memory:")
        with connection.wrap_database_errors:
            full.executescript("PRAGMA max_page_count = 2; CREATE TABLE t AS SELECT zeroblob(100000)")

    client, api = client_for(owner), api_for(owner)
    client.raise_request_exception = api.raise_request_exception = False
    assert client.get("/health/").json()["database"] == "ok"
    monkeypatch.setattr(Project, "save_base", fail)
    page, answer = client.post(reverse("projects:new"), {"name": "A"}), api.post("/api/v1/projects/", {"name": "A"})
    assert (page.status_code, bool(re.search("disk is full", page.text))) == (507, True)
    assert (answer.status_code, answer.json()["code"]) == (507, "disk_full")
    assert client.get("/health/").json()["database"] == "full"


@pytest.mark.usefixtures("_forgetting_the_disk")
def test_sqlite_without_room_is_full_whatever_error_it_gives(client_for, owner, monkeypatch):
    def fail(*arguments, **options):
        raise OperationalError("disk I/O error")

    client = client_for(owner)
    client.raise_request_exception = False
    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(10**9, 10**9, 0))
    monkeypatch.setattr(Project, "save_base", fail)
    on_this_disk = connection.vendor == "sqlite"
    assert client.get("/health/").json()["database"] == ("full" if on_this_disk else "ok")
    assert client.post(reverse("projects:new"), {"name": "A"}).status_code == (507 if on_this_disk else 503)


def test_a_run_that_finds_the_disk_full_says_so(village, project, owner, drain, monkeypatch):
    def fail(inputs):
        raise OSError(errno.ENOSPC, "No space left on device")

    run = runs.submit_run(village, project=project, user=owner)
    monkeypatch.setattr(supervision, "job_folder", fail)
    drain()
    run.refresh_from_db()
    assert "disk is full" in run.error
