"""What an OpenDSS model says of its conductors and windings stays with the feeder, whatever is done in the app."""

import pytest
from django.urls import reverse

from mgweb.feeders.rows import read_rows
from mgweb.feeders.services import feeder_document, save_rows
from mgweb.feeders.storing import prepare_copy
from mgweb.feeders.tables import PAGES
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case
from optimizer.assess.three_phase.network import CircuitScript
from optimizer.case.writing import case_zip
from tests.web.forms import OpenForm
from tests.web.phased import SCRIPT
from tests.web.test_feeder_imports import upload
from tests.web.test_pages_feeders import save_table
from tests.web.test_result_pages import words


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


@pytest.fixture
def scenario(client, project):
    client.post(upload(client, project, master_dss=SCRIPT).url, {"confirm": ""})
    return Scenario.objects.get()


def case_of(scenario):
    return build_case(Scenario.objects.get(pk=scenario.pk))


def edit_line(client, feeder, name, **changes):
    url = reverse("feeders:row", args=[feeder.pk, "lines", feeder.lines.get(name__iexact=name).pk])
    assert OpenForm(client, url).send(changes).status_code == 302
    return client.get(url)


def as_checked(scenario, name):
    """The element that the three-phase check makes of a line."""
    case = case_of(scenario)
    (built,) = CircuitScript(case).elements(next(line for line in case.branches if line.line.lower() == name))
    return built.element


def test_the_database_holds_what_the_script_says(client, scenario, feeder):
    trunk, service = as_checked(scenario, "trunk"), as_checked(scenario, "pole")
    assert trunk.source_name.lower() == "line.trunk"
    assert trunk.r_ohm[2] == pytest.approx((0.2, 0.24, 0.68))  # 2 km
    assert [(each.kv, each.nodes) for each in service.windings] == [(7.2, (2, 0)), (0.12, (1, 0)), (0.12, (0, 2))]
    assert feeder.lines.get(name__iexact="pole").no_load_kw == pytest.approx(0.1)  # 0.2 % of 50 kVA
    assert "C 0.2 0.24 0.68" in words(edit_line(client, feeder, "trunk"))
    assert "wye 2.0 7.2 50" in words(edit_line(client, feeder, "pole"))


def test_saving_every_form_and_table_untouched_changes_nothing(client, api_for, owner, scenario, feeder):
    before, api = case_of(scenario), api_for(owner)
    assert OpenForm(client, reverse("feeders:settings", args=[feeder.pk])).send().status_code == 302
    for table in PAGES:
        for row in read_rows(feeder, table.key):
            form = OpenForm(client, reverse("feeders:row", args=[feeder.pk, table.slug, row["id"]]))
            assert form.send().status_code == 302
        shown = client.get(reverse("feeders:table", args=[feeder.pk, table.slug])).context["setup"]["rows"]
        rows = [{"id": row.pop("id"), "version": row.pop("version"), "cells": row} for row in shown]
        assert save_table(client, feeder, table.slug, rows=rows)["saved"]
        route = f"/api/v1/feeders/{feeder.pk}/{table.slug}/"
        assert api.post(f"{route}batch/", {"rows": api.get(route).json()["results"]}).status_code == 200
    assert case_of(scenario) == before


def test_a_copy_and_a_downloaded_case_are_the_same_circuit(client, api_for, owner, project, scenario, feeder):
    assert feeder_document(prepare_copy(feeder)()) == feeder_document(feeder)
    case, downloaded = case_of(scenario), api_for(owner).get(f"/api/v1/scenarios/{scenario.pk}/case/").content
    for file in ({"case_json": downloaded}, {"case_zip": case_zip(case)}):
        client.post(upload(client, project, **file).url, {"confirm": ""})
        again = Scenario.objects.latest("pk")
        assert again != scenario and (case_of(again).buses, case_of(again).branches) == (case.buses, case.branches)


def test_a_renamed_row_keeps_its_name_in_the_model_and_a_copied_row_does_not(client, scenario, feeder):
    bus = feeder.buses.get(name__iexact="mid")
    assert (
        OpenForm(client, reverse("feeders:row", args=[feeder.pk, "buses", bus.pk])).send(bus="Mill").status_code == 302
    )
    edit_line(client, feeder, "trunk", line="main")
    assert next(each for each in case_of(scenario).buses if each.bus == "Mill").source_name.lower() == "mid"
    assert as_checked(scenario, "main").source_name.lower() == "line.trunk"
    load = feeder_document(feeder)["loads"][0]
    assert load["source_name"] and save_rows(feeder, "loads", [load])[0].source_name is None


def test_the_matrices_follow_a_new_resistance(client, scenario, feeder):
    edit_line(client, feeder, "trunk", r_ohm=2 * feeder.lines.get(name__iexact="trunk").r_ohm)
    trunk = as_checked(scenario, "trunk")
    assert trunk.r_ohm[2] == pytest.approx((0.4, 0.48, 1.36)) and trunk.x_ohm[0][0] == pytest.approx(1.3)


def test_the_windings_stay_at_their_buses_when_a_transformer_is_reversed(client, scenario, feeder):
    line = feeder.lines.get(name__iexact="plant")
    edit_line(client, feeder, "plant", from_bus=line.to_bus.name, to_bus=line.from_bus.name)
    plant = as_checked(scenario, "plant")
    assert plant.source_name.lower() == "transformer.plant"
    assert {each.end: (each.kv, each.is_delta) for each in plant.windings} == {
        "from": (0.48, False),
        "to": (12.47, True),
    }


def test_a_service_transformer_moves_with_its_lateral_and_keeps_its_legs(client, scenario, feeder):
    edit_line(client, feeder, "lateral", phases="C")
    service = as_checked(scenario, "pole")
    assert service.source_name.lower() == "transformer.pole"
    assert [each.nodes for each in service.windings] == [(3, 0), (1, 0), (0, 2)]
    assert as_checked(scenario, "lateral").nodes == (3,)
