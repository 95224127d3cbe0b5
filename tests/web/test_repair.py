"""When repair is on, and what a repaired result's pages, files and studies show."""

from functools import cache

import pytest
from django.urls import reverse

from mgweb.charts.convergence import convergence
from mgweb.checks.services import checks_job, start_checks, stored_checks
from mgweb.reports.exports import offered
from mgweb.results.evaluation import optimum_for
from mgweb.runs.models import Run
from mgweb.runs.services import with_settings
from mgweb.runs.templatetags.runs import is_repairing
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case, store_case
from mgweb.studies.models import Study
from mgweb.studies.outcomes import summary_of
from optimizer import design, parse_case
from optimizer.commands.summary import result_summary
from optimizer.examples import load_example
from tests.optimizer.assess.by_hand import hand_case, line, load
from tests.web.forms import OpenForm
from tests.web.solved import store_run
from tests.web.test_claims import everywhere, page, sheet
from tests.web.test_result_pages import TABS, charts


@cache
def campus(repair):
    case = with_settings(load_example("campus"), repair=repair)
    return case, design(case)


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


@pytest.fixture
def repaired(project, owner):
    return store_run(*campus(True), project=project, user=owner)


def latest_repairs():
    run = Run.objects.first()
    assert run.repair == run.case.solver.repair
    return run.repair


def test_design_repairs_unless_it_is_turned_off_and_run_again_keeps_that(scenario, client):
    start = reverse("runs:start", args=[scenario.pk])
    for overrides, fields, expected in (
        ({}, {}, True),
        ({}, {"repair": "no"}, False),
        ({"solver": {"repair": False}}, {}, False),
        ({"solver": {"repair": False}}, {"repair": "yes"}, True),
    ):
        Scenario.objects.update(overrides=overrides)
        client.post(start, fields)
        assert latest_repairs() == expected
        client.post(reverse("runs:again", args=[Run.objects.first().pk]))
        assert latest_repairs() == expected


def test_the_api_repairs_only_if_asked_and_studies_never(scenario, api_for, owner):
    api = api_for(owner)
    assert api.post("/api/v1/runs/", {"scenario": scenario.pk}).json()["repair"] is False
    assert api.post("/api/v1/runs/", {"scenario": scenario.pk, "repair": True}).json()["repair"] is True
    Scenario.objects.update(overrides={"solver": {"repair": True}})
    assert api.post("/api/v1/runs/", {"scenario": scenario.pk}).json()["repair"] is True
    assert api.post("/api/v1/runs/", {"scenario": scenario.pk, "repair": False}).json()["repair"] is False
    api.post("/api/v1/studies/", {"scenario": scenario.pk, "kind": "compare"})
    assert [run.case.solver.repair for run in Run.objects.exclude(batch="")] == [False] * 4


def test_a_design_is_evaluated_as_it_is(scenario, client):
    Scenario.objects.update(overrides={"solver": {"repair": True}, "fixed": {"other_lines": False}})
    OpenForm(client, reverse("scenarios:fixed", args=[scenario.pk])).send(evaluate="")
    assert [run.repair for run in Run.objects.all()] == [False, False]


def test_the_new_settings_survive_storage_and_their_forms(project, client):
    settings = {
        "solver": {"repair": True},
        "faults": {"assume_lateral_fuses": True},
        "limits": {"island_headroom": 0.05, "storage_reserve": 0.02},
        "clustering": {"days": 6, "consecutive_days": True},
    }
    case = parse_case(load_example("campus").model_dump() | settings)
    scenario = store_case(case, project)
    for slug in ("solver", "outages", "limits"):
        url = reverse("scenarios:section", args=[scenario.pk, slug])
        assert ('<details class="advanced" open>' in client.get(url).text) == (slug != "outages")
        assert OpenForm(client, url).send().status_code == 302
    form = client.get(reverse("data_imports:days", args=[scenario.pk])).context["form"]
    assert [(field.name, field.value()) for field in form.advanced_fields()] == [("consecutive_days", True)]
    assert build_case(Scenario.objects.get(pk=scenario.pk)) == case


@pytest.mark.parametrize("example", ["village", "campus"])
def test_a_new_user_sees_no_warning(example, project, client, drain):
    scenario = store_case(load_example(example), project)
    client.post(reverse("runs:start", args=[scenario.pk]))
    drain(inline=True)
    run = Run.objects.get()
    assert stored_checks(checks_job(run)).verdict == "pass"
    for name in ("results:summary", "checks:detail", "reports:report"):
        markup = client.get(reverse(name, args=[run.pk])).text
        assert not any(
            f'class="{kind} {tone}"' in markup for kind in ("notice", "badge") for tone in ("warn", "bad", "caution")
        )


def test_every_page_and_file_follows_the_amended_days(repaired, client, api_for, owner, drain):
    case, result = campus(True)
    days = len(result.amended_case(case).days)
    assert days > len(case.days) == len(repaired.case.days)
    start_checks(repaired, owner)
    drain(inline=True)
    for tab in TABS:
        assert (
            client.get(reverse(f"results:{tab}", args=[repaired.pk]), {"day": days - 1, "hour": 23}).status_code == 200
        )
    for kind in offered(repaired):
        assert client.get(reverse("reports:download", args=[repaired.pk, kind])).status_code == 200
    assert len(sheet(client, repaired, "Dispatch")) == 1 + 24 * days
    voltages = charts(client.get(reverse("checks:detail", args=[repaired.pk])))["ac-voltage-chart"]["data"][0]
    assert len(voltages["y"]) == len(voltages["customdata"]) == 24 * days
    api, url = api_for(owner), f"/api/v1/runs/{repaired.pk}/"
    assert len(api.get(f"{url}flows/").json()["demand_kw"]) == 24 * days
    assert parse_case(api.get(f"{url}case/").json()) == case


@pytest.mark.parametrize("has_scenario", [False, True])
def test_adjusting_a_repaired_design_keeps_its_amendments(has_scenario, project, owner, client):
    case, result = campus(True)
    scenario = store_case(load_example("campus"), project) if has_scenario else None
    run = store_run(case, result, project=project, user=owner, scenario=scenario)
    client.post(reverse("scenarios:fix_from_run", args=[run.pk]))
    mine = Scenario.objects.latest("pk")
    assert build_case(mine).days == run.amended_case.days != case.days
    OpenForm(client, reverse("scenarios:fixed", args=[mine.pk])).send(evaluate="")
    assert optimum_for(Run.objects.get(scenario=mine)) == run


def test_what_repair_did_and_left_is_shown(project, owner, client):
    case, result = campus(True)
    repair = result.repair.model_copy(update={"unrepaired": ["Bus <b>A</b> is 0.01 pu low."]})
    result = result.model_copy(update={"repair": repair})
    run = store_run(case, result, project=project, user=owner)
    printed = " ".join(result_summary(case, result).split())
    for text in everywhere(client, run):
        assert "it was designed again with" in text and repair.unrepaired[0] in text and repair.bound_covers in text
    cells = " ".join(str(cell) for row in sheet(client, run, "Repair") for cell in row)
    for text in (page(client, "checks:detail", run), page(client, "reports:report", run), cells, printed):
        assert all(each.because in text and each.change in text for each in repair.amendments)
    assert repair.unrepaired[0] in printed and repair.bound_covers in printed


@pytest.mark.parametrize("repair", [False, True])
def test_the_stress_test_finds_what_the_year_check_finds(repair, project, owner, client, drain):
    run = store_run(*campus(repair), project=project, user=owner)
    start_checks(run, owner)
    client.post(reverse("studies:stress", args=[run.pk]), {"hours": 24})
    drain(inline=True)
    study, survival = Study.objects.get(), stored_checks(checks_job(run)).whole_year.survival
    summary = summary_of(study)
    lasts = summary.designs[0].endurance
    assert (len(summary.days), len(lasts.hours_survived)) == (365, 8760)
    assert lasts.shortest_hours == survival.shortest_hours
    assert (lasts.shortest_hours >= 6) == repair
    assert lasts.surviving_share == pytest.approx(survival.curve[1:], abs=1e-6)
    assert "from every hour of the year" in page(client, "studies:detail", study)
    table = client.get(reverse("studies:download", args=[study.pk, "table"])).text.splitlines()
    assert table[-1].startswith("6,2025-12-31,23,")


def test_assumed_fuses_are_offered_and_then_marked(project, owner, client, api_for, drain):
    case = hand_case(
        buses=[{"bus": name} for name in "PABC"],
        branches=[line("L1", "P", "A"), line("L2", "A", "B"), line("L3", "A", "C")],
        loads=[load("B", 100), load("C", 10)],
    )
    run = store_run(case, design(case, "base"), project=project, user=owner)
    start_checks(run, owner)
    drain(inline=True)
    assert 'value="assumed_fuses"' in client.get(reverse("checks:detail", args=[run.pk])).text
    assert (
        api_for(owner).post(f"/api/v1/runs/{run.pk}/checks/rerun/", {"kind": "assumed_fuses"}).json()["repair"] is False
    )
    client.post(reverse("checks:rerun", args=[run.pk]), {"kind": "assumed_fuses"})
    drain(inline=True)
    again = Run.objects.first()
    assert again.repair and again.case.faults.assume_lateral_fuses
    assert all(
        "The protection is assumed" in text
        for text in [*everywhere(client, again), page(client, "checks:detail", again)]
    )
    assert "Reliability with assumed protection" in page(client, "results:summary", again)
    assert "Protection Assumed" in page(client, "results:assumptions", again)


def test_the_figures_of_two_rounds_are_never_mixed():
    reports = [
        {"phase": "searching", "seconds": 1, "objective": 100, "lower_bound": 99, "gap": 0.01},
        {"phase": "The whole year", "seconds": 2, "objective": None, "lower_bound": None, "gap": None},
    ]
    assert Run(progress=reports).latest == reports[0] | {"phase": "The whole year", "seconds": 2}
    reports.append({"phase": "searching", "seconds": 3, "objective": None, "lower_bound": 104, "gap": None})
    assert Run(progress=reports).latest == {"phase": "searching", "seconds": 3, "lower_bound": 104}
    assert [trace["y"] for trace in convergence(reports, "USD")["data"]] == [[100, None], [99, None, 104]]
    assert is_repairing(Run(progress=reports, repair=True)) and not is_repairing(Run(progress=reports[:2], repair=True))
