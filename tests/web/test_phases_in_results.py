"""The grid-forming unit, the grounding bank, the three-phase check and the overlays, wherever a result is shown."""

import io
import json

import openpyxl
import pytest
from django.urls import reverse

from mgweb.results.evaluation import scenario_fixing
from mgweb.scenarios.services import build_case
from optimizer import design
from tests.web.phased import phased_design
from tests.web.solved import store_run, stored
from tests.web.test_result_pages import words

BANK_COST = 40_000  # by default


@pytest.fixture
def run(project, owner):
    return store_run(*phased_design(), project=project, user=owner)


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


def download(client, run, kind, **query):
    return client.get(reverse("reports:download", args=[run.pk, kind]), query)


def sheet(client, run, name):
    return list(openpyxl.load_workbook(io.BytesIO(download(client, run, "workbook").content))[name].values)


def test_the_pages_name_the_grid_forming_unit_and_price_the_ground(client, run):
    for url in (reverse("results:summary", args=[run.pk]), reverse("reports:report", args=[run.pk])):
        page = client.get(url)
        assert "In an island, diesel at bus G" in words(page) and "and 1 grounding bank for" in words(page)
        assert "New grounding bank" in page.text  # on the map
        bought = [item.purchase for item in page.context["materials"]]
        assert [each.kind for each in bought] == ["generators", "grounding"] and bought[1].capital_cost == BANK_COST
        assert sum(each.capital_cost for each in bought) == pytest.approx(run.summary.capital_cost)
    rows = client.get(reverse("results:costs", args=[run.pk])).context["cost_rows"]
    yearly = {row["measure"].label: row["design"] for row in rows}
    assert yearly["Grounding banks"] == pytest.approx(BANK_COST / 30)
    assert yearly["Investment"] == pytest.approx(yearly["Generators"] + yearly["Grounding banks"])


def test_the_files_and_the_api_do_too(client, api_for, owner, run):
    features = [each["properties"] for each in json.loads(download(client, run, "geojson").content)["features"]]
    expected = [("generators", True), ("grounding", False)]
    assert [(each["kind"], each["forms_grid"]) for each in features if each["feature"] == "unit"] == expected
    service = next(each for each in features if each["feature"] == "bus" and each["bus"] == "S")
    assert (service["phases"], service["kv"]) == ("split", 0.24)
    materials = api_for(owner).get(f"/api/v1/runs/{run.pk}/economics/").json()["materials"]
    assert [(each["kind"], each["forms_grid"]) for each in materials] == expected
    bank = sheet(client, run, "Bill of materials")[-1]
    assert (bank[0], bank[-2]) == ("Grounding bank", BANK_COST)
    assert "diesel at bus G" in dict(sheet(client, run, "Summary"))["In an island"]


def test_a_comparison_tells_who_forms_the_grid(client, project, run):
    page = client.get(reverse("results:compare"), {"runs": [run.pk, stored("nothing", project).pk]})
    rows = {row.label: row.texts for row in page.context["comparison"].groups["Where it is built"]}
    assert rows["Forms the island’s grid"] == ["diesel at G", "–"]
    assert any(label.startswith("Grounding bank at") for label in rows)


def test_an_adjusted_design_keeps_its_ground(client, project, owner, run):
    case = build_case(scenario_fixing(run, run.summary.design))
    again = store_run(case, design(case, "resilience"), project=project, user=owner)
    assert again.summary.capital_cost == pytest.approx(run.summary.capital_cost)
    page = words(client.get(reverse("scenarios:evaluation", args=[again.pk])))
    assert "Forms the island’s grid diesel at G" in page and "Grounding bank" in page


def test_a_balanced_result_says_nothing_of_these(client, api_for, owner, project):
    balanced = stored("awkward", project)
    page = words(client.get(reverse("reports:report", args=[balanced.pk]))).lower()
    assert "grounding" not in page and "forms the" not in page and "three-phase check" not in page
    assert download(client, balanced, "overlay").status_code == 404
    refusal = api_for(owner).get(f"/api/v1/runs/{balanced.pk}/exports/overlay/")
    assert refusal.status_code == 409 and "imported from OpenDSS" in refusal.json()["message"]
