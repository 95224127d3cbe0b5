"""The three-phase check on its page, in the report, the workbook and the API; and the overlays."""

from functools import cache
from typing import get_args

import pytest
from django.urls import reverse

from mgweb.checks.phase_tables import PhaseRow
from mgweb.checks.services import start_checks
from mgweb.runs.models import Run
from optimizer import design
from optimizer.amendments import AmendmentKind
from optimizer.assess.cautions import AMENDMENT_WORDS
from optimizer.assess.checks.document import Reading
from optimizer.assess.three_phase.engine import borrowed_engine
from optimizer.importers.feeder.importing import import_feeder
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions
from tests.optimizer.assess.by_hand import line, load
from tests.optimizer.solver.small_case import buses, day, diesel, small_case
from tests.web.phased import SCRIPT
from tests.web.solved import MARKUP, store_run
from tests.web.test_phases_in_results import download, sheet
from tests.web.test_result_pages import words


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


@cache
def one_phase_overloaded():
    """100 kW on phase A of a 200 kVA line: half its rating as a balanced load, and 150 % on that phase."""
    case = small_case(
        network={"pcc_voltage_pu": 1},
        generators=diesel(),
        buses=buses(hosts="P", others="") + [{"bus": "A", "technologies": []}],
        branches=[line(MARKUP, "P", "A", rating_kva=200, r_ohm=0.01, x_ohm=0.01)],
        loads=[load("A", 100, phases="a")],
    )
    return case, design(case, "resilience")


@pytest.fixture
def checked(project, owner, drain):
    def check(case, result):
        run = store_run(case, result, project=project, user=owner)
        start_checks(run, owner)
        drain(inline=True)
        return run

    return check


def test_each_phase_is_shown_everywhere(checked, client, api_for, owner):
    run = checked(*one_phase_overloaded())
    for route in ("checks:detail", "reports:report"):
        page = client.get(reverse(route, args=[run.pk]))
        assert "Highest line loading 150.0 % 0.0 % 0.0 % ≤ 100.0 %" in words(page)
        for text in ("With nothing built: 150.0 %", "which forms the grid", "Voltage unbalance", "Screen: cold load"):
            assert text in words(page)
        assert "Worst place" in page.text and 'id="phase-profile-2"' in page.text
        assert MARKUP not in page.text
    rows = {(mode, figure, phase): value for mode, figure, phase, value, *_ in sheet(client, run, "Phases")}
    assert rows["Grid-tied", "Highest line loading", "A"] == pytest.approx(1.5, abs=0.01)
    check = api_for(owner).get(f"/api/v1/runs/{run.pk}/checks/").json()["checks"]["three_phase"]
    assert check["grid_tied"]["line_loading"][0]["value"] == pytest.approx(1.5, abs=0.01)


def test_a_broken_limit_is_told_beside_the_answer_and_can_be_run_again(checked, client):
    """On phase A alone, the load unbalances the voltage behind a unit's reactance of 0.15 pu by about 5 %."""
    run = checked(*one_phase_overloaded())
    summary = words(client.get(reverse("results:summary", args=[run.pk])))
    assert "on the three-phase circuit the island does not keep every limit" in summary
    assert "Three-phase circuit Fail" in summary
    assert 'value="phase_margins"' in client.get(reverse("checks:detail", args=[run.pk])).text
    client.post(reverse("checks:rerun", args=[run.pk]), {"kind": "phase_margins"})
    again = Run.objects.latest("pk")
    assert again.title.endswith("room for the imbalance") and again.case.limits.max_imbalance_share < 1


def test_a_screen_is_advice_and_does_not_doubt_the_island(checked, client):
    case = small_case(generators=diesel(short_time_rating=1.5), loads=[load("A", 100, phases="abc")])
    case = case.model_copy(update={"limits": case.limits.model_copy(update={"forming_reserve": 0.1})})
    summary = words(client.get(reverse("results:summary", args=[checked(case, design(case, "resilience")).pk])))
    assert "The whole feeder rides through" in summary and "picking up all load cold" in summary
    assert "The checks warn about this design" not in summary


def test_every_kind_of_amendment_has_words_for_the_summary():
    assert set(get_args(AmendmentKind)) == set(AMENDMENT_WORDS)


def test_readings_go_under_their_phases():
    def cells(*phases):
        readings = [Reading(value=0.5, limit=1, verdict="pass", phase=phase) for phase in phases]
        return [" ".join(text.split()) for text, _ in PhaseRow("Loading", "share", readings).cells]

    assert cells("CA") == cells("C") == ["–", "–", "50.0 %"]
    assert cells("leg 1", "leg 2") == ["leg 1: 50.0 %", "leg 2: 50.0 %", "–"]


@cache
def town(goal):
    imported = import_feeder(FeederFiles.from_bytes(SCRIPT, "master.dss"), ImportOptions()).case
    feeder = imported.model_dump(mode="json", include={"network", "buses", "branches", "loads"})
    for each in feeder["loads"]:
        each |= {"customer_class": "homes", "profile": "flat"}
    case = small_case(**feeder, generators=diesel(), days=[day(flat=[0.5] * 23 + [1])])
    return case, design(case, goal)


def solved_on_the_master(overlay):
    """The kW that the script's own source gives, and those that its loads take."""
    with borrowed_engine() as engine:
        engine.Text.Commands(f"{SCRIPT.decode()}\n{overlay}\nSolve")
        circuit = engine.ActiveCircuit
        assert circuit.Solution.Converged

        def kw(name):
            circuit.SetActiveElement(name)
            return sum(circuit.ActiveCktElement.Powers[::2]) if circuit.ActiveCktElement.Enabled else 0

        return -kw("Vsource.source"), sum(kw(f"Load.{name}") for name in ("works", "farm", "home"))


def test_the_overlays_solve_on_the_users_own_model(client, api_for, owner, project):
    run = store_run(*town("resilience"), project=project, user=owner)
    summary = client.get(reverse("results:summary", args=[run.pk])).text
    assert all(reverse("reports:download", args=[run.pk, kind]) in summary for kind in ("overlay", "island-overlay"))
    assert solved_on_the_master(download(client, run, "overlay").text) == pytest.approx((210, 210), rel=0.02)
    assert solved_on_the_master(download(client, run, "island-overlay").text) == pytest.approx((0, 210), rel=0.02)

    assert "island-overlay/?hour=3" in client.get(reverse("results:islanding", args=[run.pk]), {"hour": 3}).text
    at_night = download(client, run, "island-overlay", hour=3).text
    assert solved_on_the_master(at_night) == pytest.approx((0, 105), rel=0.02)
    api, route = api_for(owner), f"/api/v1/runs/{run.pk}/exports/island-overlay/"
    assert api.get(route, {"hour": 3}).text == at_night
    assert [api.get(route, {"hour": hour}).status_code for hour in (24, "noon")] == [400, 400]
    refused = client.get(reverse("reports:download", args=[run.pk, "island-overlay"]), {"hour": 24}, follow=True)
    assert "hour 24" in words(refused)


def test_a_design_that_does_not_island_has_only_the_grid_tied_overlay(client, project, owner):
    run = store_run(*town("base"), project=project, user=owner)
    assert [download(client, run, kind).status_code for kind in ("overlay", "island-overlay")] == [200, 404]
