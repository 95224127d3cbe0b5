"""Phases and voltage levels in the database, the editor and the API, and how they follow a planner's edits."""

import pytest
from django.urls import reverse

from mgweb.feeders.rows import read_rows
from mgweb.feeders.services import map_of, save_rows
from mgweb.library.models import Technology
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.sections import SECTIONS
from mgweb.scenarios.services import build_case, store_case
from optimizer import InputError
from optimizer.case.wiring import Wiring
from tests.optimizer.assess.by_hand import line
from tests.web.forms import OpenForm, errors
from tests.web.phased import phased_case
from tests.web.test_pages_feeders import line_url, save_table


@pytest.fixture
def scenario(project):
    return store_case(phased_case(), project)


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


def case_of(scenario):
    return build_case(Scenario.objects.get(pk=scenario.pk))


def line_of(scenario, name):
    return next(each for each in case_of(scenario).branches if each.line == name)


def load_url(feeder, bus):
    return reverse("feeders:row", args=[feeder.pk, "loads", feeder.loads.get(bus__name=bus).pk])


def test_a_lateral_moves_to_another_phase_with_all_that_it_feeds(client, scenario, feeder):
    assert OpenForm(client, line_url(feeder, "L2")).send(phases="C").status_code == 302
    case = case_of(scenario)
    drawn_on = {bus: supply.primary_phases for bus, supply in Wiring.of(case).supply.items()}
    assert [drawn_on[bus] for bus in "BDSC"] == ["c", "c", "c", "a"]
    assert [each.phases for each in case.loads] == ["c", "a", None, "ac"]


@pytest.mark.parametrize(
    ("bus", "to", "phases", "connection"), [("D", "A", "b", None), ("D", "C", None, None), ("A", "B", None, None)]
)
def test_a_moved_load_keeps_its_phases_where_the_bus_has_them(client, scenario, feeder, bus, to, phases, connection):
    position = [each.bus for each in phased_case().loads].index(bus)
    assert OpenForm(client, load_url(feeder, bus)).send(bus=to).status_code == 302
    moved = case_of(scenario).loads[position]
    assert (moved.bus, moved.phases, moved.connection) == (to, phases, connection)


def test_a_reversed_transformer_keeps_each_winding_at_its_bus(client, scenario, feeder):
    assert OpenForm(client, line_url(feeder, "T1")).send(from_bus="G", to_bus="A").status_code == 302
    turned = line_of(scenario, "T1")
    assert (turned.from_winding, turned.to_winding) == (None, "delta")


def test_a_bus_put_into_a_lateral_takes_its_phase(scenario, feeder):
    save_rows(feeder, "buses", [{"bus": "M"}])
    lateral = next(row for row in read_rows(feeder, "branches") if row["line"] == "L4")
    save_rows(feeder, "branches", [lateral | {"to_bus": "M"}, line("L6", "M", "C")])
    supply = Wiring.of(case_of(scenario)).supply
    assert (supply["M"].phases, supply["C"].phases) == ("a", "a")


def test_phases_are_read_as_people_write_them(client, feeder):
    assert OpenForm(client, load_url(feeder, "A")).send(phases="c-b").status_code == 302
    assert feeder.loads.get(bus__name="A").phases == "bc"
    assert "such as ABC" in errors(OpenForm(client, load_url(feeder, "A")).send(phases="3"))["phases"]


@pytest.mark.parametrize(
    ("ends", "reason"),
    [
        ("EG", "joins two voltage levels: 12.47 kV at bus 'E' and 0.48 kV at bus 'G'"),
        ("CD", "lacks a phase: bus 'C' has phase A, and bus 'D' has phase B"),
    ],
)
def test_a_candidate_that_cannot_be_closed_is_refused_everywhere(client, api_for, owner, feeder, ends, reason):
    url = f"{reverse('feeders:new_row', args=[feeder.pk, 'lines'])}?from_bus={ends[0]}&to_bus={ends[1]}"
    assert reason in client.get(url).context["refusals"][0]
    assert reason in " ".join(errors(OpenForm(client, url).send()).values())
    row = line("N1", *ends, status="candidate")
    answer = api_for(owner).post(f"/api/v1/feeders/{feeder.pk}/lines/", row)
    assert answer.status_code == 400 and reason in answer.json()["problems"][0]["message"]
    cells = {key: str(value) for key, value in row.items()}
    assert reason in str(save_table(client, feeder, "lines", rows=[{"cells": cells}])).replace("\\'", "'")
    assert not feeder.lines.filter(status="candidate").exists()


@pytest.mark.parametrize(("ends", "phases"), [("EA", "abc"), ("ED", "b")])
def test_a_candidate_that_fits_is_taken(client, scenario, feeder, ends, phases):
    url = f"{reverse('feeders:new_row', args=[feeder.pk, 'lines'])}?from_bus={ends[0]}&to_bus={ends[1]}"
    if phases == "b":
        assert "Set its phases to b" in errors(OpenForm(client, url).send(phases=""))["phases"]
    assert OpenForm(client, url).send().status_code == 302
    assert line_of(scenario, "N1").phases == phases


def test_a_refused_batch_leaves_the_lateral_as_it_was(scenario, feeder):
    lateral = next(row for row in read_rows(feeder, "branches") if row["line"] == "L2")
    with pytest.raises(InputError):
        save_rows(feeder, "branches", [lateral | {"phases": "c"}, line("N1", "E", "G", status="candidate")])
    assert case_of(scenario) == phased_case()


def test_the_map_tells_phases_and_voltage_levels(feeder):
    data = map_of(feeder).data
    labels = {
        layer["name"]: {item["name"]: data["styles"][item["style"]]["label"] for item in layer["buses"]}
        for layer in data["layers"]
    }
    assert [labels["Phases"][bus] for bus in "ACDS"] == ["Three phases", "Phase A", "Phase B", "Split-phase service"]
    assert [labels["Voltage levels"][bus] for bus in "DGS"] == ["12.47 kV", "480 V", "240 V"]
    service = next(bus for bus in data["buses"] if bus["name"] == "S")
    assert "Split-phase service, 240 V, fed from phase B" in service["details"]


def test_the_panel_says_how_many_sites_have_three_phases(client, feeder):
    client.post(reverse("feeders:sites", args=[feeder.pk]), {"rule": "all"})
    assert "8 buses, 4 with three phases" in client.get(reverse("feeders:overview", args=[feeder.pk])).text


def test_a_balanced_feeder_is_spared_the_settings_for_phases(client, project, village, scenario):
    def fields(of):
        pages = (client.get(reverse("scenarios:section", args=[of.pk, slug])) for slug in SECTIONS)
        return {name for page in pages for name in page.context["form"].fields}

    balanced, wanted = store_case(village, project), ("grounding.", "phase_limits.", ".grid_forming", ".phases")
    for scenario_fields, is_shown in ((fields(balanced), False), (fields(scenario), True)):
        assert [any(part in name for name in scenario_fields) for part in wanted] == [is_shown] * 4
    assert not map_of(balanced.feeder).data["layers"]


def test_the_settings_for_phases_reach_the_case(client, scenario):
    typed = {
        "prices": {"grounding.fixed_cost": "25000"},
        "limits": {"phase_limits.max_unbalance": "2 %"},
        "technologies": {"generators.diesel.phases": "1"},
    }
    for slug, values in typed.items():
        assert OpenForm(client, reverse("scenarios:section", args=[scenario.pk, slug])).send(values).status_code == 302
    record = reverse("library:record", args=["technologies", Technology.objects.get(name="diesel").pk])
    assert OpenForm(client, record).send(grid_forming="no").status_code == 302
    case = case_of(scenario)
    assert (case.grounding.fixed_cost, case.phase_limits.max_unbalance) == (25000, 0.02)
    assert (case.generators["diesel"].phases, case.generators["diesel"].grid_forming) == (1, False)
    assert "phases" in errors(OpenForm(client, record).send(phases="2"))
