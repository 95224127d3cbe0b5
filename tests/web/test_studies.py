"""A study's life in the queue, its API and its files."""

import csv
import io

import pytest

import optimizer
from mgweb.runs import lifecycle
from mgweb.runs import services as runs
from mgweb.runs.models import Job, Run
from mgweb.studies import advancing, services
from mgweb.studies.models import Study
from mgweb.studies.outcomes import summary_of
from optimizer import Case, Design, InputError, Result
from tests.optimizer.studies.small import remembered_design, small_village
from tests.web.solved import FORMULA, MARKUP, solved, stored

PRICES = {"vary": [{"input": "import_price", "values": [1, 2, 3]}], "goal": "base", "second_pass": False}


@pytest.fixture
def broken(monkeypatch):
    """Import prices at which the solver crashes."""
    prices = set()

    def design(case: Case, goal: str, start: Design | None) -> Result:
        if round(case.tariff.import_per_kwh[0] / 0.09) in prices:
            raise RuntimeError("The solver crashed.")
        return remembered_design(case, goal, start)

    monkeypatch.setattr("optimizer.planner.design", design)
    return prices


@pytest.fixture
def work(drain, broken):
    return lambda: drain(inline=True)


@pytest.fixture
def start(project, owner):
    def start(kind="sensitivity", options=PRICES, case=None):
        return services.start_study(case or small_village(), kind, options, project=project, user=owner)

    return start


def fresh(study):
    return Study.objects.get(pk=study.pk)


def states(study):
    return [point.state for point in summary_of(fresh(study)).points]


def test_each_design_is_a_job_and_the_result_is_the_commands(api_for, project, editor, viewer, work):
    body = {"project": project.pk, "case": small_village().model_dump(mode="json"), "kind": "compare"}
    accepted = api_for(editor).post("/api/v1/studies/", body)
    url, reader = accepted["Location"], api_for(viewer)
    assert (accepted.status_code, accepted.data["state"], accepted.data["steps_known"]) == (202, "running", 4)
    assert reader.get("/api/v1/runs/", {"batch": accepted.data["batch"], "state": "queued"}).data["count"] == 4
    assert reader.get(f"{url}result/").json()["complete"] is False
    work()
    assert (reader.get(url).data["state"], reader.get(url).data["steps_ended"]) == ("done", 4)
    result = reader.get(f"{url}result/").json()
    assert result["complete"]
    for step in result["steps"]:
        of_run = reader.get(f"/api/v1/runs/{step['run']}/result/").json()
        assert of_run.pop("dispatch") and result["goals"][step["key"]] == of_run


def test_one_point_fails_alone_and_resuming_repeats_only_that(start, work, broken, owner, client_for):
    broken.add(2)
    study = start()
    work()
    assert (fresh(study).state, states(study)) == ("done", ["done", "failed", "done"])
    page = client_for(owner).get(study.get_absolute_url()).text
    assert "Done in part" in page and "The solver crashed." in page and 'id="cost-chart"' in page
    kept = set(study.jobs.filter(state="done"))

    broken.clear()
    assert services.resume_study(study, owner)
    assert [job.title for job in study.jobs.active()] == ["Import price 200 %"]
    work()
    assert states(study) == ["done"] * 3 and kept < set(study.jobs)
    assert not services.resume_study(fresh(study), owner)


def test_cancelling_keeps_what_was_found_and_resuming_finishes(start, work, api_for, owner, monkeypatch):
    study, api = start(), api_for(owner)
    with monkeypatch.context() as patch:
        claims = iter([lifecycle.claim_next(), None])
        patch.setattr(lifecycle, "claim_next", lambda: next(claims))
        work()
    assert states(study) == ["done", "queued", "queued"]
    assert api.post(f"/api/v1/studies/{study.pk}/cancel/").data["state"] == "cancelled"
    assert states(study) == ["done", "cancelled", "cancelled"] and not Job.objects.active()
    assert not summary_of(fresh(study)).complete
    assert api.post(f"/api/v1/studies/{study.pk}/resume/").data["state"] == "running"
    work()
    assert states(study) == ["done"] * 3 and study.jobs.count() == 3
    assert api.post(f"/api/v1/studies/{study.pk}/cancel/").data["state"] == "done"


def test_identical_inputs_are_reused_and_outlive_the_study_that_solved_them(start, work):
    first = start()
    work()
    again = start()
    assert again.state == "done" and [job.attempts for job in again.jobs] == [0, 0, 0]
    wider = start(options=PRICES | {"vary": [{"input": "import_price", "values": [3, 4]}]})
    assert states(wider) == ["done", "queued"]
    costs = [point.objective for point in summary_of(fresh(first)).points]
    services.delete_study(first)
    assert Run.objects.count() == 5
    assert [Run.objects.get(pk=point.run).objective for point in summary_of(fresh(again)).points] == costs


def test_a_second_pass_run_has_its_start_frozen(start, work):
    study = start(options={"vary": [{"input": "lost_load_price", "values": [0.01, 20]}], "goal": "reliability"})
    work()
    run_of = {step.key: Run.objects.get(pk=step.run) for step in summary_of(fresh(study)).steps}
    assert fresh(study).steps_known == len(run_of) > 2
    for key, run in run_of.items():
        source = key.partition(" from ")[2]
        assert run.start == (run_of[source].summary.design if source else None)


def test_a_200_point_study_does_not_hold_up_another_users_run(start, editor, project):
    vary = [{"input": "fuel_price", "values": [1 + n / 100 for n in range(count)]} for count in (100, 2)]
    study = start(options={"vary": [vary[0], vary[1] | {"input": "load_growth"}]})
    assert study.steps_known == 200
    assert lifecycle.claim_next().batch == study.batch
    single = runs.submit_run(small_village(), project=project, user=editor)
    assert lifecycle.claim_next().pk == single.pk


def test_a_study_larger_than_the_users_queue_goes_on_as_room_is_made(start, work, settings, monkeypatch):
    for module in (advancing, services):
        monkeypatch.setattr(module, "QUEUED_AT_ONCE", 1)
    settings.MAX_QUEUED_JOBS = 1
    study = start()
    assert study.jobs.count() == 1
    with pytest.raises(runs.QueueFull):
        start()
    work()
    assert states(study) == ["done"] * 3 and Study.objects.count() == 1


def test_too_many_points_are_refused_and_nothing_is_queued(start, settings):
    settings.MAX_STUDY_POINTS = 2
    with pytest.raises(InputError, match="3 points, and the limit is 2"):
        start()
    assert not Study.objects.exists() and not Job.objects.exists()


def test_a_study_goes_on_after_a_stop_between_its_steps_and_repeats_none(start, api_for, owner):
    study = start()
    advancing.advance(study, owner)
    assert study.jobs.count() == 3
    study.jobs.delete()
    api_for(owner).get(f"/api/v1/studies/{study.pk}/")
    assert study.jobs.active().count() == 3


def test_a_fault_in_the_plan_ends_the_study_with_a_reason(start, owner, monkeypatch):
    study = start()
    monkeypatch.setattr(study.plan, "tasks", lambda outcomes: 1 / 0)
    advancing.advance(study, owner)
    assert (study.state, study.error, study.can_resume) == ("failed", advancing.OUR_FAULT, True)


@pytest.mark.parametrize(
    ("body", "path"),
    [
        ({"kind": "sensitivity", "options": {"vary": [{"input": "fuel"}]}}, ["options", "vary", 0, "input"]),
        ({"kind": "stress", "options": {"hours": "long"}}, ["options", "hours"]),
        ({"kind": "compare", "goal": "full"}, ["goal"]),
        ({"kind": "sweep"}, ["kind"]),
    ],
)
def test_the_api_names_the_place_of_a_problem(api_for, owner, scenario, body, path):
    refusal = api_for(owner).post("/api/v1/studies/", body | {"scenario": scenario.pk})
    assert (refusal.status_code, refusal.data["problems"][0]["path"]) == (400, path)


@pytest.mark.parametrize(
    ("kind", "values", "field"),
    [
        ("sweep", {"first_input": "renewables", "first_values": "50, 200", "goal": "full"}, "first_values"),
        ("sweep", {"first_input": "by path", "first_path": "loads[99].peak_kw", "goal": "full"}, "first_input"),
        ("tornado", {"fuel_price": "50%, 2", "interest": "3, 9", "goal": "full"}, "interest"),
        ("saidi", {"saidi_targets_hours": "-1", "goal": "full"}, "saidi_targets_hours"),
        ("stress", {"also_design_for_hours": "1.5"}, "also_design_for_hours"),
        ("partition", {"boundaries": ["L1"]}, "boundaries"),
    ],
)
def test_a_form_shows_a_problem_beside_its_field(client_for, owner, scenario, kind, values, field):
    page = client_for(owner).post(f"/scenarios/{scenario.pk}/study/?kind={kind}", values)
    assert list(page.context["form"].errors) == [field] and f'id="id_{field}_error"' in page.text
    assert not Study.objects.exists()


def test_a_runs_own_design_is_tested_and_names_stay_text(project, owner, api_for, work):
    run, api = stored("awkward", project, FORMULA), api_for(owner)
    url = api.post("/api/v1/studies/", {"run": run.pk, "kind": "stress", "options": {"hours": 12}})["Location"]
    run.delete()
    work()
    (tested,) = api.get(f"{url}result/").json()["designs"]
    assert tested["design"] == solved("awkward")[1].design.model_dump(mode="json")
    rows = list(csv.DictReader(io.StringIO(api.get(f"{url}exports/table/").text)))
    assert [int(row["hours_survived"]) for row in rows] == tested["endurance"]["hours_survived"]
    assert rows[0]["day"] == MARKUP
    report = api.get(f"{url}exports/report/").text
    assert 'id="survival-chart"' in report and MARKUP not in report and "/runs/" not in report


@pytest.mark.parametrize(
    ("kind", "options", "rows"),
    [
        ("compare", {}, 4),
        ("sensitivity", PRICES, 3),
        ("sensitivity", PRICES | {"mode": "tornado"}, 2),
        ("partition", {"boundaries": ["L7"]}, 3),
    ],
)
def test_pages_and_files_open_at_every_stage(start, work, owner, client_for, monkeypatch, kind, options, rows):
    study, client, claim_next = start(kind, options), client_for(owner), lifecycle.claim_next
    while fresh(study).is_active:
        assert client.get(study.get_absolute_url()).status_code == 200
        claims = iter([claim_next(), None])
        monkeypatch.setattr(lifecycle, "claim_next", claims.__next__)
        work()
    assert 'id="cost-chart"' in client.get(f"/studies/{study.pk}/report/").text
    assert len(client.get(f"/studies/{study.pk}/downloads/table/").text.splitlines()) == 1 + rows
    assert optimizer.parse_case(client.get(f"/studies/{study.pk}/downloads/case/").json()) == small_village()
