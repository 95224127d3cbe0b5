import json
import re

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from mgweb.library.kinds import KINDS, record_url
from mgweb.library.models import Tariff
from mgweb.projects.models import Project
from mgweb.runs.models import Run
from mgweb.scenarios.examples import store_example
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.sections import SECTIONS
from mgweb.scenarios.services import build_case, duplicate_scenario
from tests.web.forms import OpenForm, errors

MARKUP = "<a href=x>y</a>"


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


def own_records(scenario):
    return [record for kind in KINDS for record in kind.model.objects.filter(project=scenario.project)]


def pages_of(scenario):
    project, feeder = scenario.project_id, scenario.feeder
    yield from (reverse(name, args=[project]) for name in ("projects:detail", "library:project"))
    yield from (reverse(f"feeders:{name}", args=[feeder.pk]) for name in ("detail", "settings", "overview", "problems"))
    yield reverse("feeders:table", args=[feeder.pk, "lines"])
    yield reverse("feeders:row", args=[feeder.pk, "buses", feeder.pcc_id])
    yield from (reverse(f"scenarios:{name}", args=[scenario.pk]) for name in ("detail", "inputs", "fixed"))
    yield from (reverse("scenarios:section", args=[scenario.pk, slug]) for slug in SECTIONS)
    yield from map(record_url, own_records(scenario))


def test_one_click_on_an_example_queues_its_design(client, village):
    store_example("village")
    assert 'name="design"' in client.get("/").text
    response = client.post(reverse("scenarios:start_example", args=["village"]), {"design": ""})
    run = Run.objects.get()
    assert (response.url, run.goal) == (run.get_absolute_url(), "full")
    assert run.case == village.model_copy(update={"solver": village.solver.model_copy(update={"repair": True})})


def test_an_example_without_blackouts_is_not_made_to_island(client_for, owner):
    store_example("rbts2-a")
    client_for(owner).post(reverse("scenarios:start_example", args=["rbts2-a"]), {"design": ""})
    assert Run.objects.get().goal == "reliability"


def test_viewers_see_no_edit_controls(client_for, viewer, owner, scenario):
    control = re.compile(
        r'<(button|select)(?![^>]*(map-|data-close))|<textarea|<input type="(text|checkbox)"|data-tool'
    )
    paging = re.compile(r'<button[^>]*data-part="(previous|next)"')

    def controls(client, url):
        return control.findall(paging.sub("", client.get(url).text.rpartition("</header>")[2]))

    viewing, owning = client_for(viewer), client_for(owner)
    assert [url for url in pages_of(scenario) if controls(viewing, url)] == []
    assert controls(owning, reverse("feeders:detail", args=[scenario.feeder_id]))


def test_names_stay_text_on_every_page(client, scenario):
    bus = scenario.feeder.pcc
    for record in (scenario, scenario.project, scenario.feeder, bus, scenario.tariff, scenario.technologies.first()):
        record.name = MARKUP
        record.save()
    for url in ["/", *pages_of(scenario)]:
        response = client.get(url)
        assert (url, response.status_code, MARKUP in response.text) == (url, 200, False)


@pytest.mark.parametrize("name", ["projects:list", "projects:detail"])
def test_lists_take_the_same_queries_however_long_they_are(client, scenario, name):
    url = reverse(name, args=[scenario.project_id] if name.endswith("detail") else [])

    def queries():
        with CaptureQueriesContext(connection) as made:
            client.get(url)
        return len(made)

    client.get(url)
    few = queries()
    for number in range(3):
        duplicate_scenario(scenario, with_feeder=True)
        Project.objects.create(name=str(number), owner=scenario.project.owner)
    assert queries() == few


def test_a_project_is_made_renamed_and_deleted_with_all_in_it(client, scenario):
    assert errors(OpenForm(client, reverse("projects:new")).send(description="kept")).keys() == {"name"}
    OpenForm(client, reverse("projects:new")).send(name="North")
    OpenForm(client, reverse("projects:settings", args=[Project.objects.get(name="North").pk])).send(name="South")
    client.post(reverse("runs:start", args=[scenario.pk]))
    client.post(reverse("projects:delete", args=[scenario.project_id]))
    assert [project.name for project in Project.objects.all()] == ["South"]
    assert not (Scenario.objects.exists() or Run.objects.exists() or Tariff.objects.exists())


def test_saving_each_library_record_untouched_changes_nothing(client, scenario, village):
    for record in own_records(scenario):
        assert OpenForm(client, record_url(record)).send().status_code == 302
    assert build_case(Scenario.objects.get()) == village


def test_a_time_of_use_tariff_is_entered_with_its_tables(client, scenario):
    url = reverse("library:new", args=[scenario.project_id, "tariffs"]) + f"?scenario={scenario.pk}"
    periods = [{"period": "peak", "hours": "16, 17", "days": "weekdays"}]
    typed = {"name": "Summer", "import_per_kwh": "0.1", "periods": json.dumps(periods)}
    refused = OpenForm(client, url).send(typed, energy_rates=json.dumps([{"period": "peek", "import_per_kwh": "0.4"}]))
    assert errors(refused)["energy_rates"].startswith("Row 1, Period:")
    OpenForm(client, url).send(typed, energy_rates=json.dumps([{"period": "peak", "import_per_kwh": "0.4"}]))
    tariff = Scenario.objects.get().tariff.to_case()["tariff"]
    assert (tariff["periods"][0]["hours"], len(tariff["periods"][0]["months"])) == ([16, 17], 12)
    assert tariff["energy_rates"][0]["import_per_kwh"] == 0.4


def test_new_solar_is_added_from_a_scenario(client, scenario):
    url = reverse("library:new", args=[scenario.project_id, "technologies"]) + f"?kind=solar&scenario={scenario.pk}"
    typed = {"name": "roof", "fixed_cost": "0", "cost_per_kw": "1200", "lifetime_years": "25"}
    assert errors(OpenForm(client, url).send(typed)).keys() == {"profile"}
    OpenForm(client, url).send(typed, profile=scenario.feeder.renewables.first().profile)
    assert build_case(Scenario.objects.get()).solar["roof"].cost_per_kw == 1200


def test_a_shared_record_is_copied_rather_than_changed(client, client_for, administrator, project):
    shared = Tariff.from_case({"tariff": {"import_per_kwh": 0.2}}, project=None, name="Flat")
    for person in (client, client_for(administrator)):
        assert OpenForm(person, record_url(shared)).send(import_per_kwh="9").status_code == 403
    response = client.post(f"{record_url(shared)}copy/", {"project": project.pk})
    OpenForm(client, response.url).send(import_per_kwh="0.3")
    assert dict(Tariff.objects.values_list("project", "import_per_kwh")) == {None: 0.2, project.pk: 0.3}


def test_a_record_in_use_is_not_deleted(client, scenario):
    assert "cannot be deleted" in client.post(f"{record_url(scenario.tariff)}delete/", follow=True).text
    assert Tariff.objects.exists()
