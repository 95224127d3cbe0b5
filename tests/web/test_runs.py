"""Runs, from their inputs being frozen to their pages and API."""

import json
from pathlib import Path

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from mgweb.runs import lifecycle, services
from mgweb.runs.models import Document, Job, Run
from optimizer import Design, Result, parse_case
from optimizer.result import Unit
from tests import jobs
from tests.web.solved import MARKUP, solved, stored, village_document

START = Design(generators=[Unit(bus="clinic", technology="microturbine", rating_kva=300)])


@pytest.fixture
def submit(village, project, owner):
    return lambda case=village, *goal, **options: services.submit_run(
        case, *goal, **{"project": project, "user": owner, **options}
    )


def test_a_run_freezes_its_inputs_and_outlives_its_scenario(scenario, client_for, owner):
    client = client_for(owner)
    client.post(f"/scenarios/{scenario.pk}/design/", {"goal": "base", "gap_percent": "2", "time_limit_seconds": "90"})
    first = Run.objects.get()
    scenario.feeder.loads.update(peak_kw=1)
    scenario.delete()
    client.post(f"/runs/{first.pk}/again/")
    second = Run.objects.first()
    assert (second.pk, second.goal, second.fingerprint) == (first.pk + 1, "base", first.fingerprint)
    assert (second.case.solver.gap, second.case.solver.time_limit_seconds) == (0.02, 90)
    assert min(load.peak_kw for load in second.case.loads) > 1


def test_the_fingerprint_follows_every_input_and_nothing_else(submit, village):
    dearer = village.model_copy(update={"economics": village.economics.model_copy(update={"currency": "EUR"})})
    runs = [
        submit(),
        submit(village, "base"),
        submit(gap=0.01),
        submit(method="ccg"),
        submit(start=START),
        submit(dearer),
    ]
    assert len({run.fingerprint for run in runs}) == len(runs)
    assert submit(title="Another name", gap=village.solver.gap).fingerprint == runs[0].fingerprint
    assert Run.objects.get(pk=runs[4].pk).start == START


def test_solved_inputs_are_reused_within_a_project_only(submit, project, stranger):
    case, result = solved("nothing")
    stored("nothing", project)
    reused = submit(case, "base", reuse=True)
    assert (reused.state, reused.total_cost, reused.result) == ("done", result.total_cost, result)
    elsewhere = type(project).objects.create(name="Elsewhere", owner=stranger)
    assert submit(case, "base", reuse=True, project=elsewhere).state == "queued"
    assert submit(case, "base").state == "queued"


def test_a_time_limit_stays_under_the_servers_cap(submit, settings):
    settings.JOB_MAX_SECONDS = 100
    assert submit(time_limit_seconds=5000).time_limit_seconds == 90


def test_a_job_about_a_run_gets_its_case_and_whole_result(project, owner, drain):
    run = stored("nothing", project)
    job = services.submit_job(jobs.describe, {"day": Path("x")}, title="t", project=project, user=owner, about=run)
    drain(inline=True)
    assert job.output == [run.case.name, "base", 24, "x"]
    run.delete()
    assert not Job.objects.exists() and not Document.objects.exists()


def test_the_api_takes_a_case_to_its_result(api_for, owner, project, drain):
    api = api_for(owner)
    queued = api.post("/api/v1/runs/", {"project": project.pk, "case": village_document(), "goal": "base", "gap": 0.01})
    url = queued["Location"]
    assert (queued.status_code, queued.json()["state"], api.get(f"{url}result/").status_code) == (202, "queued", 409)
    drain()
    run, result = api.get(url).json(), Result.model_validate_json(api.get(f"{url}result/").content)
    assert (run["state"], run["status"], run["total_cost"]) == ("done", "optimal", result.total_cost)
    assert (result.target_gap, len(result.dispatch.grid.pcc_kw)) == (0.01, 24)
    assert run["progress"][0]["phase"]
    assert api.get(f"{url}result/?dispatch=false").json()["dispatch"] is None
    assert parse_case(api.get(f"{url}case/").json()).solver.gap == 0.01
    assert api.post(f"{url}cancel/").json()["state"] == "done"
    assert [api.get(f"/api/v1/runs/?state={state}").json()["count"] for state in ("done", "queued")] == [1, 0]


@pytest.mark.parametrize(
    ("body", "path"),
    [
        ({"scenario": None}, ["scenario"]),
        ({"gap": 2}, ["gap"]),
        ({"time_limit_seconds": 0}, ["time_limit_seconds"]),
        ({"goal": "cheap"}, ["goal"]),
        ({"gaol": "full"}, ["gaol"]),
        ({"start": {"lines_built": 3}}, ["start", "lines_built"]),
        ({"case": {"name": "x"}}, ["case", "network"]),
    ],
)
def test_a_bad_request_names_its_field_and_queues_nothing(api_for, owner, scenario, body, path):
    answer = api_for(owner).post("/api/v1/runs/", {"scenario": scenario.pk} | body)
    assert answer.status_code == 400
    assert path in [problem["path"] for problem in answer.json()["problems"]]
    assert not Job.objects.exists()


def test_each_route_as_owner_viewer_stranger_and_anonymous(
    submit, scenario, owner, viewer, stranger, client_for, api_for
):
    routes = [
        (client_for, "get", "/runs/{}/", [200, 200, 404, 302]),
        (client_for, "get", f"/runs/?scenario={scenario.pk}", [200, 200, 404, 302]),
        (client_for, "get", f"/runs/?project={scenario.project_id}", [200, 200, 404, 302]),
        (client_for, "post", f"/scenarios/{scenario.pk}/design/", [302, 403, 404, 302]),
        *((client_for, "post", f"/runs/{{}}/{verb}/", [302, 403, 404, 302]) for verb in ("again", "cancel", "delete")),
        *(
            (api_for, "get", f"/api/v1/{end}", [200, 200, 404, 401])
            for end in ("runs/{}/", "runs/{}/case/", "jobs/{}/")
        ),
        *((api_for, "post", f"/api/v1/{kind}/{{}}/cancel/", [200, 403, 404, 401]) for kind in ("runs", "jobs")),
        (api_for, "get", "/api/v1/runs/{}/result/", [409, 409, 404, 401]),
        (api_for, "post", "/api/v1/runs/{}/again/", [202, 403, 404, 401]),
        (api_for, "delete", "/api/v1/runs/{}/", [204, 403, 404, 401]),
    ]
    for make_client, method, path, expected in routes:
        url = path.format(submit().pk)
        before = list(Job.objects.values_list("pk", "state"))
        others = [getattr(make_client(user), method)(url).status_code for user in (viewer, stranger, None)]
        assert list(Job.objects.values_list("pk", "state")) == before
        assert [getattr(make_client(owner), method)(url).status_code, *others] == expected, path
    posts = [api_for(user).post("/api/v1/runs/", {"scenario": scenario.pk}) for user in (owner, viewer, stranger, None)]
    assert [answer.status_code for answer in posts] == [202, 403, 400, 401]


def test_lists_and_live_parts_show_a_stranger_nothing(submit, viewer, stranger, client_for, api_for):
    run = submit(title=MARKUP)
    live = f"/runs/live/?row={run.pk}&run={run.pk}&job={run.pk}&job=x"
    assert len(client_for(viewer).get(live).json()) == 3
    page = client_for(viewer).get("/runs/").text
    assert "&lt;a href=x&gt;y" in page and MARKUP not in page and "Cancel" not in page
    assert client_for(stranger).get(live).json() == client_for(None).get(live).json() == {}
    assert "href=x" not in client_for(stranger).get("/runs/").text
    assert api_for(stranger).get("/api/v1/runs/").json()["count"] == 0


def test_the_queue_page_reads_no_document_and_no_more_for_more_runs(project, owner, client_for):
    def queries():
        with CaptureQueriesContext(connection) as captured:
            client.get("/runs/")
        return [query["sql"] for query in captured]

    client = client_for(owner)
    stored("nothing", project)
    few = queries()
    for _ in range(5):
        stored("nothing", project)
    assert len(queries()) == len(few)
    assert "runs_document" not in json.dumps(few)


def test_the_queue_page_counts_what_a_study_has_waiting(submit, owner, client_for):
    points = [submit(batch="study:1") for _ in range(3)]
    lifecycle.cancel(points[0])
    assert "2 of its steps are waiting or running" in client_for(owner).get("/runs/").text


def test_a_scenario_with_problems_or_a_bad_setting_starts_no_run(scenario, owner, client_for):
    client, url = client_for(owner), f"/scenarios/{scenario.pk}/design/"
    page = client.post(url, {"gap_percent": "-3"}).text
    assert 'value="-3"' in page and 'aria-invalid="true"' in page
    scenario.feeder.lines.filter(name="L3").delete()
    assert "The run was not started" in client.post(url).text
    assert not Job.objects.exists()


def test_an_infeasible_run_says_why_and_what_to_change(project, owner, client_for, api_for):
    run = stored("infeasible", project)
    page = client_for(owner).get(run.get_absolute_url()).text
    assert "kW short" in page and "What to change" in page
    assert api_for(owner).get(f"/api/v1/runs/{run.pk}/").json()["reasons"] == solved("infeasible")[1].reasons


def test_a_run_that_ran_out_of_time_offers_more(submit, owner, client_for, drain):
    run, client = submit(time_limit_seconds=1e-6), client_for(owner)
    drain(inline=True)
    assert "No design was found in the time allowed" in client.get(run.get_absolute_url()).text
    client.post(f"/runs/{run.pk}/again/", {"more_time": ""})
    assert Run.objects.first().time_limit_seconds == 4e-6


def test_a_failed_run_shows_its_reason_and_a_waiting_one_what_it_waits_for(submit, owner, client_for):
    run, client = submit(), client_for(owner)
    assert "No worker is running" in client.get(run.get_absolute_url()).text
    lifecycle.finish(lifecycle.claim_next(), {}, "It was stopped at its memory cap.")
    assert "It was stopped at its memory cap." in client.get(run.get_absolute_url()).text
