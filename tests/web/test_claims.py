"""The pages, the report, the workbook and the API claim no more than is so."""

import io

import openpyxl
import pytest
from django.urls import reverse

from mgweb.checks.services import start_checks
from mgweb.results.evaluation import optimum_for
from mgweb.runs.services import submit_run
from mgweb.scenarios.services import store_case
from optimizer import Result, design
from optimizer.result import RULES
from tests.optimizer.assess.by_hand import GENERATOR, hand_case, hand_result, line
from tests.web.solved import solved, store_run, stored
from tests.web.test_result_pages import words

RIDES = "ride through grid blackouts"


def year(peak_hours=()):
    flat = [1.3 if hour in peak_hours else 1 for hour in range(8760)]
    return {"year": 2025, "profiles": {"flat": flat, "sun": [0.5] * 8760}}


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


@pytest.fixture
def keep(project, owner):
    return lambda case, result, **more: store_run(case, result, project=project, user=owner, **more)


@pytest.fixture
def check(owner, drain):
    def check(run):
        start_checks(run, owner)
        drain(inline=True)
        return run

    return check


def sheet(client, run, name):
    content = client.get(reverse("reports:download", args=[run.pk, "workbook"])).content
    return list(openpyxl.load_workbook(io.BytesIO(content))[name].values)


def page(client, name, run):
    return words(client.get(reverse(name, args=[run.pk])))


def everywhere(client, run):
    """The summary, the report and the workbook's first sheet."""
    cells = " ".join(" ".join(str(cell) for row in sheet(client, run, "Summary") for cell in row).split())
    return [page(client, "results:summary", run), page(client, "reports:report", run), cells]


def test_ride_through_is_not_claimed_before_it_is_checked(keep, client, owner):
    run = keep(hand_case(), hand_result())
    assert all("that has not been checked" in text and RIDES not in text for text in everywhere(client, run))
    start_checks(run, owner)
    assert all("is still being checked" in text and RIDES not in text for text in everywhere(client, run))


@pytest.mark.parametrize(
    ("changes", "claim"),
    [
        ({}, f"{RIDES} of up to 2 h on the representative days;"),
        ({"year": year()}, f"{RIDES} of up to 2 h, from every hour of the year."),
        (
            {"year": year([4000])},
            "but from 2 of the year’s 8,760 start hours it would shed critical load, at worst at once",
        ),
        ({"branches": [line("L1", "P", "A"), line("L2", "A", "B", rating_kva=30)]}, "but in AC power flow the island"),
    ],
)
def test_ride_through_follows_the_checks(keep, check, client, api_for, owner, changes, claim):
    run = check(keep(hand_case(**changes), hand_result()))
    by_api = api_for(owner).get(f"/api/v1/runs/{run.pk}/economics/").json()["summary"]
    for text in [*everywhere(client, run), " ".join(by_api.split())]:
        assert claim in text
        assert (RIDES in text) == (RIDES in claim)


def test_a_warning_stands_beside_the_answer(keep, check, client):
    run = check(keep(hand_case(year=year([4000])), hand_result()))
    assert all("From 2 of 8,760 start hours" in text for text in everywhere(client, run))
    assert "The checks warn about this design" in page(client, "results:summary", run)


@pytest.mark.parametrize(
    ("goal", "changes", "caution"),
    [
        ("full", {"islanding": {"events_per_year": 0.001}}, "a year more than the feeder does today"),
        ("base", {"generators": {"diesel": GENERATOR | {"running_per_kwh": 0.02}}}, "takes the feeder off the grid"),
    ],
)
def test_a_surprise_comes_before_what_to_build(keep, client, goal, changes, caution):
    case = hand_case(**changes)
    for text in everywhere(client, keep(case, design(case, goal))):
        assert text.index(caution) < text.index("Build ")


def test_existing_backup_is_named_where_the_design_does_not_island(keep, client):
    case = hand_case(existing_units=[{"bus": "B", "technology": "diesel", "rating_kva": 120}])
    run = keep(case, design(case, "base"))
    assert "but for buses that their own generator or battery serves" in page(client, "results:summary", run)
    rows = {
        row["measure"].label: row for row in client.get(reverse("results:costs", args=[run.pk])).context["cost_rows"]
    }
    assert rows["Running in blackouts"]["today"] == pytest.approx(2 * 1.5 * 100 * 0.3)


def test_no_solution_with_time_left_gives_its_own_reason(keep, client):
    case = hand_case()
    late = design(case, time_limit_seconds=1e-6)
    stuck = keep(case, late.model_copy(update={"reasons": ["They would <b>waste</b> energy."]}))
    for text in (page(client, "runs:detail", stuck), words(client.get(reverse("runs:queue")))):
        assert "They would <b>waste</b> energy." in text and "No design found" in text
        assert not any(phrase in text for phrase in ("Out of time", "time allowed", "Run again for up to"))
    text = page(client, "runs:detail", keep(case, late))
    assert "Out of time" in text and "Run again for up to" in text


def test_co2_is_left_empty_without_emission_factors(project, client):
    without, with_factors = stored("nothing", project), stored("awkward", project)
    found = [
        next(row[3:] for row in sheet(client, run, "Figures") if row[1] == "CO₂ emitted")
        for run in (without, with_factors)
    ]
    assert found[0] == (None, None)
    assert found[1][1] == pytest.approx(with_factors.summary.energy.co2_tonnes)
    compared = words(client.get(reverse("results:compare"), {"runs": [without.pk, with_factors.pk]}))
    assert f"CO₂ emitted – {found[1][1]:,.0f} t" in compared
    assert "With no emission factor for microturbine" in page(client, "results:dispatch", with_factors)


def test_a_result_of_version_1_0_0_says_so_and_is_never_reused(keep, client, project, owner):
    case, result = solved("nothing")
    assert result.rules == RULES
    old = keep(case, Result.model_validate(result.model_dump(exclude={"rules"})))
    assert all("priced by the rules of version 1.0.0" in text for text in everywhere(client, old))
    assert submit_run(old.case, "base", project=project, user=owner, reuse=True).state == "queued"
    new = keep(case, result)
    assert not any("rules of version" in text for text in everywhere(client, new))
    for runs, is_said in (([old, new], True), ([new, keep(case, result)], False)):
        text = words(client.get(reverse("results:compare"), {"runs": [run.pk for run in runs]}))
        assert (f"Run {old.pk} was priced by the rules of version 1.0.0" in text) == is_said


def test_a_fixed_design_is_held_against_an_optimum_of_its_own_rules(keep):
    fixed_case = hand_case(fixed={"units": [{"bus": "B", "technology": "diesel"}]})
    old, new = (hand_result().model_copy(update={"rules": rules}) for rules in (1, RULES))
    optima = [keep(hand_case(), result) for result in (old, new)]
    assert [optimum_for(keep(fixed_case, result)) for result in (old, new)] == optima


def test_what_is_not_checked_links_to_where_its_data_goes(keep, check, client, client_for, viewer, project):
    scenario = store_case(hand_case(), project)
    run = check(keep(hand_case(), hand_result(), scenario=scenario))
    links = [
        f"{reverse('data_imports:index')}?scenario={scenario.pk}",
        reverse("feeders:table", args=[scenario.feeder_id, "lines"]),
    ]
    tab = reverse("checks:detail", args=[run.pk])
    for link in links:
        assert f'href="{link}"' in client.get(tab).text
        assert client.get(link).status_code == 200
    assert links[0] not in client_for(viewer).get(tab).text
    summary = page(client, "results:summary", run)
    assert "Reliability with real protection Not checked" in summary and "warn" not in summary.lower()
