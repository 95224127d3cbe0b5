"""The Checks tab, its job, its offers, its section of the report and its API."""

import pytest
from django.urls import reverse

from mgweb.checks.services import checks_job, start_checks
from mgweb.runs.lifecycle import cancel
from mgweb.runs.models import Job, Run
from mgweb.runs.services import submit_run
from mgweb.runs.signals import job_ended
from tests.optimizer.assess.by_hand import hand_case, hand_result, line
from tests.web.solved import store_run

HOSTILE = "<a href=x>y</a>"


@pytest.fixture
def run(project, owner):
    """Its first line is within its rating in the linear model, and over it in AC."""
    branches = [line(HOSTILE, "P", "A", rating_kva=147), line("L2", "A", "B")]
    case = hand_case(network={"nominal_kv": 2, "min_voltage_pu": 0.9}, branches=branches)
    return store_run(case, hand_result(), project=project, user=owner)


@pytest.fixture
def checked(run, owner, drain):
    start_checks(run, owner)
    drain(inline=True)
    return run


def test_a_single_run_is_checked_once_when_it_ends(run):
    for _ in range(2):
        job_ended.send(Job, job=run)
    assert [job.state for job in run.jobs.all()] == ["queued"]


def test_study_points_and_runs_without_a_design_are_not(run, project, owner):
    run.batch = "study:1"
    job_ended.send(Job, job=run)
    job_ended.send(Job, job=submit_run(hand_case(), project=project, user=owner))
    assert not Job.objects.filter(about__isnull=False).exists()


def test_the_tab_goes_from_not_checked_to_the_findings(run, owner, client_for, drain):
    client, tab = client_for(owner), reverse("checks:detail", args=[run.pk])
    assert "has not been checked yet" in client.get(tab).text
    assert "Checking the design" in client.post(reverse("checks:start", args=[run.pk]), follow=True).text
    cancel(checks_job(run))
    assert "were cancelled" in client.get(tab).text
    client.post(reverse("checks:start", args=[run.pk]))
    drain(inline=True)
    page = client.get(tab).text
    assert "line &lt;a href=x&gt;y&lt;/a&gt; carries" in page
    assert HOSTILE not in page
    assert "Run again with tighter margins" in page
    client.post(reverse("checks:start", args=[run.pk]))
    assert run.jobs.count() == 2


def test_the_offer_starts_a_run_with_the_margins(checked, editor, client_for):
    client, url = client_for(editor), reverse("checks:rerun", args=[checked.pk])
    assert "offer no such re-run" in client.post(url, {"kind": "days"}, follow=True).text
    response = client.post(url, {"kind": "margins"})
    again = Run.objects.first()
    assert response.url == again.get_absolute_url()
    assert (again.title, again.start) == ("By hand, tighter margins", checked.summary.design)
    assert again.case.network.max_loading < again.case.ac_limits.max_loading == 1


def test_the_report_says_whether_the_design_was_checked(run, owner, client_for, drain):
    client, url = client_for(owner), reverse("reports:report", args=[run.pk])
    assert "has not been checked" in client.get(url).text
    start_checks(run, owner)
    drain(inline=True)
    report = client.get(url).text
    assert "Highest line loading" in report
    assert HOSTILE not in report


def test_the_api_starts_polls_and_runs_again(run, owner, api_for, drain):
    api, url = api_for(owner), f"/api/v1/runs/{run.pk}/checks/"
    assert api.get(url).json() == {"state": "not_started", "job": None, "error": "", "checks": None}
    started = api.post(url)
    assert (started.status_code, started.json()["state"]) == (202, "queued")
    drain(inline=True)
    checks = api.get(started["Location"]).json()["checks"]
    verdicts = [checks[name]["verdict"] for name in ("ac_power_flow", "whole_year", "reliability")]
    assert (checks["verdict"], verdicts) == ("fail", ["fail", "skipped", "skipped"])
    assert api.post(f"{url}rerun/", {"kind": "days"}).status_code == 400
    again = api.post(f"{url}rerun/", {"kind": checks["reruns"][0]["kind"]})
    assert (again.status_code, api.get(again["Location"]).json()["state"]) == (202, "queued")
    assert api.get(f"/api/v1/runs/{again.json()['id']}/checks/").status_code == 409


def test_who_may_see_and_who_may_start(checked, owner, viewer, stranger, client_for, api_for):
    tab, api = f"/runs/{checked.pk}/checks/", f"/api/v1/runs/{checked.pk}/checks/"
    choice = {"kind": "margins"}
    for user, pages, routes in (
        (owner, [200, 302, 302], [200, 202, 202]),
        (viewer, [200, 403, 403], [200, 403, 403]),
        (stranger, [404] * 3, [404] * 3),
        (None, [302] * 3, [401] * 3),
    ):
        client, token = client_for(user), api_for(user)
        answers = [client.get(tab), client.post(f"{tab}start/"), client.post(f"{tab}rerun/", choice)]
        answers += [token.get(api), token.post(api), token.post(f"{api}rerun/", choice)]
        assert [answer.status_code for answer in answers] == pages + routes
    assert Run.objects.count() == 3  # the owner's two
    assert 'name="kind"' not in client_for(viewer).get(tab).text
