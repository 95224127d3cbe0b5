import pytest
from django.urls import reverse

from mgweb.feeders.models import Feeder
from mgweb.feeders.rows import read_rows
from mgweb.feeders.services import save_rows
from mgweb.feeders.tables import PAGES
from mgweb.scenarios.problem_links import linked_problems
from mgweb.scenarios.services import build_case
from tests.web.forms import OpenForm, errors


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


def line_url(feeder, name="L1"):
    return reverse("feeders:row", args=[feeder.pk, "lines", feeder.lines.get(name=name).pk])


def save_table(client, feeder, slug, **changes):
    return client.post(reverse("feeders:table", args=[feeder.pk, slug]), changes, "application/json").json()


def test_saving_every_form_and_table_untouched_changes_nothing(client, scenario, feeder):
    save_rows(
        feeder,
        "buses",
        [
            read_rows(feeder, "buses")[1] | {"technologies": []},
            read_rows(feeder, "buses")[2] | {"technologies": ["li_ion"]},
        ],
    )
    before = build_case(scenario)
    assert OpenForm(client, reverse("feeders:settings", args=[feeder.pk])).send().status_code == 302
    assert OpenForm(client, line_url(feeder)).send().status_code == 302
    for table in PAGES:
        shown = client.get(reverse("feeders:table", args=[feeder.pk, table.slug])).context["setup"]["rows"]
        rows = [{"id": row.pop("id"), "version": row.pop("version"), "cells": row} for row in shown]
        assert save_table(client, feeder, table.slug, rows=rows)["saved"]
    scenario.refresh_from_db()
    assert build_case(scenario) == before


def test_a_form_keeps_what_was_typed_and_marks_each_bad_field(client, feeder):
    response = OpenForm(client, line_url(feeder)).send(length_km="1,5 km", r_ohm="-1", x_ohm="0.77")
    assert errors(response).keys() == {"length_km", "r_ohm"}
    assert 'value="1,5 km"' in response.text and 'value="0.77"' in response.text
    assert "no bus" in errors(OpenForm(client, line_url(feeder)).send(to_bus="nowhere"))["to_bus"]
    assert "taken" in errors(OpenForm(client, line_url(feeder)).send(line="L2"))["line"]


def test_two_people_editing_one_line_are_told_and_lose_nothing(client, client_for, editor, feeder):
    url = line_url(feeder)
    mine, theirs = OpenForm(client, url), OpenForm(client_for(editor), url)
    assert theirs.send(length_km="2", rating_kva="500").status_code == 302

    response = mine.send(length_km="3", r_ohm="0.9")
    assert errors(response).keys() == {"__all__", "length_km"}
    assert "saved “2” here" in errors(response)["length_km"]
    assert feeder.lines.get(name="L1").length_km == 2

    assert OpenForm(client, url, response).send().status_code == 302
    line = feeder.lines.get(name="L1")
    assert (line.length_km, line.r_ohm, line.rating_kva) == (3, 0.9, 500)


def test_a_line_that_someone_has_just_changed_is_not_deleted(client, feeder):
    url = line_url(feeder)
    OpenForm(client, url).send(length_km="2")
    assert "was not deleted" in client.post(f"{url}delete/", {"version": 1}, follow=True).text
    assert "Deleted." in client.post(f"{url}delete/", {"version": 2}, follow=True).text
    assert not feeder.lines.filter(name="L1").exists()


def test_a_table_is_saved_whole_or_not_at_all(client, feeder):
    good = {"bus": "dairy", "rating_kvar": "50", "switched": "no"}
    answer = save_table(client, feeder, "capacitors", rows=[{"cells": good}, {"cells": good | {"rating_kvar": "nan"}}])
    assert [(fault["row"], fault["column"]) for fault in answer["faults"]] == [(1, "rating_kvar")]
    answer = save_table(client, feeder, "capacitors", rows=[{"cells": good}, {"cells": good | {"bus": "nowhere"}}])
    assert [(fault["row"], fault["column"]) for fault in answer["faults"]] == [(1, "bus")]
    assert not feeder.capacitors.exists()
    assert save_table(client, feeder, "capacitors", rows=[{"cells": good}])["saved"]
    assert feeder.capacitors.values_list("rating_kvar", "switched").get() == (50, False)


def test_a_table_cannot_reach_another_feeders_rows(client, feeder):
    client.post(reverse("feeders:duplicate", args=[feeder.pk]))
    other = Feeder.objects.exclude(pk=feeder.pk).get().buses.first()
    change = {"id": other.pk, "version": other.version, "cells": {"bus": "taken over"}}
    assert "saved" not in save_table(client, feeder, "buses", rows=[change])
    assert client.get(reverse("feeders:row", args=[feeder.pk, "buses", other.pk])).status_code == 404


@pytest.mark.parametrize("body", ["", "[]", '{"rows": [{"cells": {"bus": 1}}]}', '{"rows": [{"id": 1e30}]}'])
def test_a_malformed_table_is_refused(client, feeder, body):
    assert client.post(reverse("feeders:table", args=[feeder.pk, "buses"]), body, "application/json").status_code == 400


def test_resources_are_allowed_by_rule_and_bus_by_bus(client, scenario, feeder):
    def allowed():
        return {bus.bus for bus in build_case(scenario).buses if bus.technologies is None}

    url = reverse("feeders:sites", args=[feeder.pk])
    client.post(url, {"rule": "loads"})
    assert allowed() == {load.bus.name for load in feeder.loads.all()}
    client.post(url, {"rule": "none"})
    client.post(url, {"bus": "clinic", "allow": "yes"})
    assert allowed() == {"clinic"}
    client.post(url, {"rule": "all"})
    assert len(allowed()) == 10


def test_settings_are_checked_as_a_whole(client, feeder):
    form = OpenForm(client, reverse("feeders:settings", args=[feeder.pk]))
    assert errors(form.send(min_voltage_pu="1.2")).keys() <= {"min_voltage_pu", "max_voltage_pu"}
    assert "pcc" in errors(form.send(pcc="nowhere"))
    form.send(pcc="clinic", max_import_kw="300")
    feeder.refresh_from_db()
    assert (feeder.pcc.name, feeder.max_import_kw) == ("clinic", 300)


def test_a_problem_links_to_its_cell(scenario, feeder):
    tie = feeder.lines.get(name="N3")
    save_rows(feeder, "branches", [{"id": tie.pk, "version": tie.version, "status": "existing"}])
    [problem] = linked_problems(scenario)
    assert "loop" in problem.text
    assert problem.url == f"/feeders/{feeder.pk}/tables/lines/?row={tie.pk}&column=status"


def test_a_feeder_in_use_is_not_deleted(client, scenario, feeder):
    url = reverse("feeders:delete", args=[feeder.pk])
    assert f"used by “{scenario.name}”" in client.post(url, follow=True).text
    client.post(reverse("scenarios:delete", args=[scenario.pk]))
    client.post(url)
    assert not Feeder.objects.exists()


def test_a_named_coordinate_system_puts_a_feeder_on_the_basemap(client_for, owner, feeder, settings):
    settings.MAP_TILE_URL = "/tiles/{z}/{x}/{y}.png"
    for number, bus in enumerate(feeder.buses.all()):
        feeder.buses.filter(pk=bus.pk).update(longitude=None, latitude=None, x=500_000, y=4_600_000 + 100 * number)
    client, drawing = client_for(owner), reverse("feeders:map", args=[feeder.pk])
    assert client.get(drawing).json()["tiles"] == ""
    form = OpenForm(client, reverse("feeders:settings", args=[feeder.pk]))
    assert "far outside" in errors(form.send({"coordinate_system": "EPSG:2227"}))["coordinate_system"]
    assert form.send({"coordinate_system": "EPSG:32610"}).status_code == 302
    shown = client.get(drawing).json()
    assert (shown["tiles"], {bus["x"] for bus in shown["buses"]}) == (settings.MAP_TILE_URL, {-123})
