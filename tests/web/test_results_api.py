import numpy as np
import pytest

from tests.web.solved import MARKUP, stored


@pytest.fixture
def run(project):
    return stored("awkward", project)


@pytest.fixture
def api(api_for, owner):
    return api_for(owner)


def test_only_members_may_read(run, api_for, owner, viewer, stranger):
    routes = [f"runs/{run.pk}/{part}/" for part in ("economics", "flows", "exports/geojson")]
    routes.append(f"comparison/?runs={run.pk}&runs={run.pk}")
    for user, status in ((owner, 200), (viewer, 200), (stranger, 404), (None, 401)):
        api = api_for(user)
        assert [api.get(f"/api/v1/{route}").status_code for route in routes] == [status] * len(routes)


def test_economics(run, api):
    body = api.get(f"/api/v1/runs/{run.pk}/economics/").json()
    assert [item["capital_cost"] for item in body["materials"]] == pytest.approx([645_000, 130_000, 31_800])
    assert body["appraisal"]["with_lost_load"]["cumulative_cash"][0] == pytest.approx(-806_800)
    assert body["appraisal"]["with_lost_load"]["npv"] > body["appraisal"]["without_lost_load"]["npv"]
    assert body["figures"]["paid_cost"] + body["figures"]["lost_load_cost"] == pytest.approx(run.total_cost)


def test_flows_out_of_the_pcc_are_the_import_and_nothing_in_an_island(run, api):
    def leaving_the_pcc(query):
        lines = {line["line"]: line for line in api.get(f"/api/v1/runs/{run.pk}/flows/", query).json()["lines"]}
        assert "L6" not in lines and lines["L1"]["loading"] is None and lines["N1"]["loading"]
        return np.add(lines["L1"]["p_kw"], lines["N1"]["p_kw"])

    dispatch = run.result.dispatch
    assert leaving_the_pcc({}) == pytest.approx(dispatch.grid.pcc_kw - dispatch.grid.loss_kw, abs=0.05)
    assert leaving_the_pcc({"event": 17}) == pytest.approx(-dispatch.events[17].loss_kw, abs=0.05)


def test_an_event_that_does_not_exist_is_named(run, api):
    response = api.get(f"/api/v1/runs/{run.pk}/flows/?event=24")
    [problem] = response.json()["problems"]
    assert (response.status_code, problem["path"]) == (400, ["event"])
    assert "0 to 23" in problem["message"]


def test_comparison(run, api, project):
    other = stored("nothing", project)
    body = api.get("/api/v1/comparison/", {"runs": [other.pk, run.pk]}).json()
    assert [each["figures"]["generators_kva"] for each in body["runs"]] == [0, 400]
    assert {"section": f"Bus {MARKUP}", "label": "In the case", "texts": ["no", "yes"]} in body["differences"]
    assert api.get("/api/v1/comparison/", {"runs": [run.pk]}).json()["problems"][0]["path"] == ["runs"]


def test_a_run_without_a_design_has_only_its_files(api, project):
    base = f"/api/v1/runs/{stored('infeasible', project).pk}"
    for part in ("economics", "flows", "exports/report"):
        response = api.get(f"{base}/{part}/")
        assert (response.status_code, response.json()["code"]) == (409, "no_result")
    assert api.get(f"{base}/exports/result/").json()["status"] == "infeasible"
    assert api.get(f"{base}/exports/case/").status_code == 200
    assert api.get(f"{base}/exports/pdf/").status_code == 404
