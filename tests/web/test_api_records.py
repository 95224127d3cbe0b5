"""The API for projects, the library, feeders and scenarios."""

import pytest
from django.contrib.admin.models import LogEntry

from mgweb.library.models import Tariff
from mgweb.projects.models import Project
from mgweb.scenarios.examples import store_example
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import store_case
from optimizer import parse_case

V1 = "/api/v1"


@pytest.fixture
def api(api_for, owner):
    return api_for(owner)


def paths(response):
    assert (response.status_code, response.json()["code"]) == (400, "invalid"), response.json()
    return [problem["path"] for problem in response.json()["problems"]]


def test_every_refusal_has_one_shape(api, api_for, viewer, scenario):
    url = f"{V1}/scenarios/{scenario.pk}/"
    refusals = {
        (401, "not_authenticated"): api_for(None).get(url),
        (403, "permission_denied"): api_for(viewer).delete(url),
        (404, "not_found"): api.get(f"{V1}/no-such-route/"),
        (405, "method_not_allowed"): api.put(url),
        (400, "parse_error"): api.patch(url, "{", content_type="application/json"),
        (415, "unsupported_media_type"): api.patch(url, "a", content_type="text/plain"),
        (400, "invalid"): api.patch(url, {"name": "No version"}),
        (409, "stale"): api.patch(url, {"name": "Late", "version": 99}),
        (409, "in_use"): api.delete(f"{V1}/tariffs/{scenario.tariff_id}/"),
    }
    for expected, response in refusals.items():
        assert (response.status_code, response.json()["code"]) == expected
        assert set(response.json()) == {"code", "message", "problems"}


@pytest.mark.parametrize(
    "body, path",
    [
        ('{"name": "a\\u0000b"}', ["name"]),
        ('{"name": "\\ud800"}', ["name"]),
        ('{"name": "a", "description": [1e999]}', ["description", 0]),
        ('{"name": "a", "version": 99999999999999999999}', ["version"]),
        ('{"name": "%s"}' % ("x" * 201), ["name"]),
        ('{"name": "a", "descripton": "b"}', ["descripton"]),
        ("[]", []),
    ],
)
def test_bad_body_is_refused_with_its_path(api, body, path):
    assert paths(api.post(f"{V1}/projects/", body, content_type="application/json")) == [path]


def test_lists_are_paged_filtered_and_private(api, api_for, project, stranger, django_assert_max_num_queries):
    for index in range(5):
        Tariff.from_case({"tariff": {"import_per_kwh": 0.1}}, project=project if index else None, name=f"T{index}")

    def names(client, query):
        return [row["name"] for row in client.get(f"{V1}/tariffs/?{query}").json()["results"]]

    assert names(api, "page_size=2&page=2") == ["T2", "T3"]
    with django_assert_max_num_queries(7):
        assert names(api, f"project={project.pk}") == ["T1", "T2", "T3", "T4"]
    assert names(api, "shared=true") == names(api, "search=t0") == names(api_for(stranger), "") == ["T0"]
    assert names(api_for(stranger), f"project={project.pk}") == []
    assert paths(api.get(f"{V1}/scenarios/?project={2**70}")) == [["project"]]


def test_even_a_superuser_sees_no_one_elses_project(api_for, administrator, scenario):
    api = api_for(administrator)
    assert [api.get(f"{V1}/{kind}/").json()["count"] for kind in ("projects", "feeders", "tariffs")] == [0, 0, 0]


def test_members_are_managed_by_the_owner(api, api_for, project, editor, stranger):
    url = f"{V1}/projects/{project.pk}/members/"
    assert api_for(editor).post(url, {"user": "stranger", "role": "edit"}).status_code == 403
    assert paths(api.post(url, {"user": "nobody", "role": "view"})) == [["user"]]
    member = api.post(url, {"user": "stranger", "role": "view"}).json()
    api.patch(f"{url}{member['id']}/", {"role": "edit"})
    assert api_for(stranger).get(f"{V1}/projects/{project.pk}/").json()["role"] == "edit"
    assert api_for(editor).delete(f"{V1}/projects/{project.pk}/").status_code == 403
    api.delete(f"{url}{member['id']}/")
    assert api_for(stranger).get(url).status_code == 404


def test_only_administrators_change_the_shared_library(api, api_for, administrator):
    body = {"project": None, "name": "Shared", "import_per_kwh": 0.1}
    assert api.post(f"{V1}/tariffs/", body).status_code == 403
    url = api_for(administrator).post(f"{V1}/tariffs/", body)["Location"]
    assert api.patch(url, {"version": 1, "import_per_kwh": 0.2}).status_code == 403
    assert api_for(administrator).patch(url, {"version": 1, "import_per_kwh": 0.2}).json()["version"] == 2
    assert LogEntry.objects.latest("pk").change_message == "Changed through the API.\nImport price ($/kWh): 0.1 → 0.2"


@pytest.mark.parametrize(
    "kind, choice",
    [
        ("tariffs", "tariff"),
        ("reliability-data", "reliability"),
        ("islanding-statistics", "islanding"),
        ("profile-sets", "profiles"),
        ("technologies", None),
    ],
)
def test_record_that_was_read_can_be_posted_as_a_copy(api, scenario, kind, choice):
    record = getattr(scenario, choice) if choice else scenario.technologies.first()
    response = api.post(f"{V1}/{kind}/", api.get(f"{V1}/{kind}/{record.pk}/").json())
    assert response.status_code == 201, response.json()
    assert type(record).objects.get(pk=response.json()["id"]).to_case() == record.to_case()
    assert not LogEntry.objects.exists()


def test_library_record_gets_the_cases_validation(api, scenario):
    tariff = f"{V1}/tariffs/{scenario.tariff_id}/"
    assert paths(api.patch(tariff, {"version": 1, "import_per_kwh": [1, 2]})) == [["import_per_kwh"]]
    rates = [{"period": "peak", "import_per_kwh": 0.3}]
    assert paths(api.patch(tariff, {"version": 1, "energy_rates": rates})) == [["energy_rates", 0, "period"]]
    assert paths(api.patch(tariff, {"version": 1, "energy_rates": [{}]})) == [["energy_rates", 0, "import_per_kwh"]]
    assert paths(api.patch(tariff, {"version": 1, "project": None})) == [["project"]]
    changed = api.patch(tariff, {"version": 1, "energy_rates": rates, "periods": [{"period": "peak", "hours": [17]}]})
    assert changed.json()["periods"][0]["hours"] == [17]

    durations = {"events_per_year": 1, "max_hours": 2, "duration_probabilities": [0.5, 0.4]}
    body = {"project": scenario.project_id, "name": "Log"}
    assert paths(api.post(f"{V1}/islanding-statistics/", body | durations)) == [["duration_probabilities"]]
    battery = {"kind": "storage", "fixed_cost": 0, "cost_per_kw": 1, "lifetime_years": 10}
    assert paths(api.post(f"{V1}/technologies/", body | battery)) == [["hours"]]


def test_feeder_is_entered_from_nothing(api, scenario, village):
    feeder = api.post(f"{V1}/feeders/", {"project": scenario.project_id, "name": "New", "nominal_kv": 11})
    url = feeder["Location"]
    draft = api.post(f"{V1}/scenarios/", {"feeder": feeder.json()["id"], "name": "First"})["Location"]
    assert api.get(f"{draft}problems/").json()["ready"] is False

    api.post(f"{url}buses/batch/", {"rows": [{"bus": "007"}, {"bus": "=1+1"}]})
    line = {"line": "L", "from_bus": "007", "to_bus": "=1+1", "length_km": 1, "r_ohm": 0.1, "x_ohm": 0.1}
    assert api.get(api.post(f"{url}lines/", line)["Location"]).json().items() >= line.items()
    api.post(f"{url}loads/", {**village.loads[0].model_dump(), "bus": "=1+1"})
    assert api.patch(url, {"version": 1, "pcc": "007"}).json()["pcc"] == "007"
    assert api.get(f"{draft}problems/").json() == {"ready": True, "problems": []}
    assert [bus.bus for bus in parse_case(api.get(f"{draft}case/").json()).buses] == ["007", "=1+1"]


def test_batch_is_all_or_nothing(api, feeder):
    url = f"{V1}/feeders/{feeder.pk}/loads/"
    before = api.get(url).json()["results"]
    rows = [{**before[0], "peak_kw": 1}, {**before[1], "bus": "nowhere", "customers": 2.5, "peak_kw": -1, "kw": 1}]
    body = {"rows": rows, "delete": [{"id": before[2]["id"], "version": 1}]}
    faults = sorted(paths(api.post(f"{url}batch/", body)))
    assert faults == [["rows", 1, key] for key in ("bus", "customers", "kw", "peak_kw")]
    assert api.get(url).json()["results"] == before

    assert api.post(f"{url}batch/", {**body, "rows": rows[:1]}).json()["rows"][0]["version"] == 2
    assert api.get(url).json()["count"] == len(before) - 1
    assert api.post(f"{url}batch/", {"rows": rows[:1]}).status_code == 409


def test_rows_of_another_feeder_are_out_of_reach(api_for, stranger, feeder, village):
    own = store_case(village, Project.objects.create(name="Mine", owner=stranger)).feeder
    api, bus = api_for(stranger), feeder.buses.last()
    assert api.delete(f"{V1}/feeders/{own.pk}/buses/{bus.pk}/").status_code == 404
    assert (
        api.post(f"{V1}/feeders/{own.pk}/buses/batch/", {"delete": [{"id": bus.pk, "version": 1}]}).status_code == 409
    )
    assert feeder.buses.filter(pk=bus.pk).exists()


def test_scenario_takes_only_what_its_project_may_use(api, api_for, scenario, owner, viewer, stranger, village):
    url = f"{V1}/scenarios/{scenario.pk}/"
    for user in (owner, stranger):
        other = store_case(village, Project.objects.create(name="Other", owner=user))
        choices = {"tariff": other.tariff_id, "feeder": other.feeder_id, "technologies": [other.technologies.last().pk]}
        for name, value in choices.items():
            assert paths(api.patch(url, {"version": 1, name: value})) == [[name]]
    assert api_for(viewer).post(f"{V1}/scenarios/", {"feeder": scenario.feeder_id, "name": "x"}).status_code == 403


def test_overrides_are_checked_and_reach_the_case(api, scenario):
    url = api.post(f"{V1}/scenarios/{scenario.pk}/duplicate/", {"name": "Dearer money"})["Location"]
    for section, key, value in [("economics", "interest", 0.1), ("network", "load_scale", -1)]:
        response = api.patch(url, {"version": 1, "overrides": {section: {key: value}}})
        assert paths(response) == [["overrides", section, key]]
    assert paths(api.patch(url, {"version": 1, "overrides": {"buses": []}})) == [["overrides", "buses"]]
    api.patch(url, {"version": 1, "overrides": {"economics": {"interest_rate": 0.1}}, "technologies": []})
    case = parse_case(api.get(f"{url}case/").json())
    assert (case.name, case.economics.interest_rate, case.technologies) == ("Dearer money", 0.1, {})


def test_whole_case_in_one_post(api, project, village):
    document = village.model_dump(mode="json")
    url = api.post(f"{V1}/cases/", {"project": project.pk, "case": document})["Location"]
    assert api.get(f"{url}case/").json() == document
    document["loads"][3]["bus"] = "nowhere"
    assert paths(api.post(f"{V1}/cases/", {"project": project.pk, "case": document})) == [["case", "loads", 3, "bus"]]
    assert Scenario.objects.count() == 1


def test_example_is_copied_into_a_project(api, project, village):
    store_example("village")
    assert api.get(f"{V1}/examples/").json()["results"][0]["bus_count"] == 10
    url = api.post(f"{V1}/examples/village/start/", {"project": project.pk})["Location"]
    assert parse_case(api.get(f"{url}case/").json()) == village
