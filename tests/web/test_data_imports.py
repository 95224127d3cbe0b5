"""Imports of profiles, tariffs and outage logs, by page and by API."""

import datetime

import pytest
from django.contrib.admin.models import LogEntry
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from mgweb.data_imports import uploads
from mgweb.data_imports.models import PendingUpload
from mgweb.library.models import IslandingStatistics, ProfileSet, Tariff
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case, store_case
from optimizer.case.clustering import with_days
from optimizer.case.timeline import build_timeline
from optimizer.examples import load_example
from optimizer.problems import refuse
from tests.optimizer.series.samples import log_file, meter, peak_tariff, stamps, storm_log, text, weather


def case_of(scenario):
    return build_case(Scenario.objects.get(pk=scenario.pk))


def stored():
    return [model.objects.count() for model in (ProfileSet, Tariff, IslandingStatistics, PendingUpload)]


@pytest.fixture
def campus(project):
    return store_case(load_example("campus"), project)


@pytest.fixture
def post(api_for, owner):
    def post(kind, data, user=owner, **fields):
        fields |= {"file": SimpleUploadedFile("data.csv", data)} if data else {}
        return api_for(user).post(f"/api/v1/imports/{kind}/", fields, format="multipart")

    return post


@pytest.fixture
def upload(client_for, owner):
    client = client_for(owner)

    def upload(kind, data, query):
        url = f"{reverse('data_imports:start', args=[kind])}?{query}"
        return client, client.post(url, {"file": SimpleUploadedFile("<b>data.csv", data)})

    return upload


def test_meter_data_joins_stand_ins_for_what_else_the_scenario_needs(post, scenario):
    before = scenario.profiles.to_case()
    response = post("load", text("kW", ["10", "30"] * 8760), scenario=scenario.pk, profile="commercial", year=2021)
    assert response.status_code == 201
    assert (response.data["summary"]["highest_hour"], response.data["summary"]["highest_interval"]) == (20, 30)
    assert "'residential', which is the typical residential shape" in " ".join(response.data["notes"])
    assert "To replace residential instead" in " ".join(response.data["notes"])
    year = case_of(scenario).year
    assert (year.year, set(year.profiles)) == (2021, {"commercial", "residential", "pv_south"})
    assert (set(year.profiles["commercial"]), set(year.peaks["commercial"])) == ({1}, {1.5})
    assert ProfileSet.objects.get(pk=scenario.profiles_id).to_case() == before


def test_other_profiles_move_to_the_calendar_of_dated_meter_data(post, campus):
    old = case_of(campus).year.profiles
    post("load", meter(2024), scenario=campus.pk, profile="residential")
    new = case_of(campus).year
    assert new.year == 2024
    assert new.profiles["solar"][-24:] == old["solar"][-24:]
    assert new.profiles["commercial"][6 * 24 : 7 * 24] == old["commercial"][4 * 24 : 5 * 24]  # both the first Sunday


def test_weather_and_generation_replace_the_solar_profile(post, campus):
    assert post("weather", weather("EPW"), scenario=campus.pk, tilt=0).data["summary"]["year"] == 2025
    solar = case_of(campus).year.profiles["solar"]
    assert solar[8] == 0 < solar[9]
    post("generation", text("kW", ["-1", "40"] * 4380), scenario=campus.pk, rating_kva=50)
    assert case_of(campus).year.profiles["solar"][:2] == (0, 0.8)


def test_hourly_prices_become_the_scenarios_import_price(post, campus):
    records = post("prices", text("Price ($/MWh)", ["-10", "90"] * 4380), scenario=campus.pk).data["records"]
    assert set(records) == {"profiles", "tariff"}
    timeline = build_timeline(case_of(campus))
    assert timeline.import_per_kwh[16:18] == pytest.approx([-0.01, 0.09])
    assert len(timeline.demand_peaks) == 16


def test_a_short_outage_log_gives_the_observed_durations(post, scenario):
    response = post("outages", log_file(storm_log([2.5, 30], years=1)[:365]), scenario=scenario.pk, customers=10_000)
    assert "Too few events" in " ".join(response.data["notes"])
    islanding = case_of(scenario).islanding
    assert (islanding.events_per_year, islanding.controls_per_mwh) == (2, 2)
    assert islanding.duration_probabilities == (0, 0, 0.5, 0, 0, 0, 0, 0.5)


def test_a_preview_and_a_failed_import_store_nothing(post, upload, scenario):
    before = stored()
    assert post("tariff", peak_tariff(), scenario=scenario.pk, preview=True).status_code == 200
    refused = post("load", meter().replace(b"2023-01-01 05:00,15.25\n", b""), scenario=scenario.pk)
    (problem,) = refused.data["problems"]
    assert (refused.status_code, problem["path"], problem["row"]) == (400, ["file"], 7)
    assert problem["remedy"].endswith("(fill).")
    assert post("typical", None, project=scenario.project_id, tilt=91).data["problems"][0]["path"] == ["tilt"]
    assert "not JSON" in upload("tariff", b"<html>", f"scenario={scenario.pk}")[1].text
    assert stored() == before


TWO_METERS = text("Meter,Time,kW", [f"{name},{time},{kw}" for name, kw in (("<b>A", 1), ("B", 5)) for time in stamps()])


def test_a_question_names_its_field_and_its_answers_and_stores_nothing(post, scenario):
    before = stored()
    (problem,) = post("load", TWO_METERS, scenario=scenario.pk).data["problems"]
    assert (problem["option"], problem["choices"], stored()) == ("meter", ["all", "<b>A", "B"], before)
    assert post("load", TWO_METERS, scenario=scenario.pk, meter="all", preview=True).data["summary"]["mean"] == 6


def test_a_question_becomes_a_control_in_the_preview(upload, scenario):
    client, started = upload("load", TWO_METERS, f"scenario={scenario.pk}")
    assert '<option value="&lt;b&gt;A">' in client.get(started.url).text.partition('id="asked"')[2]
    assert client.post(started.url, {"meter": "B"}).context["draft"].summary["mean"] == 5


def test_an_import_whose_second_record_fails_keeps_neither(post, campus, monkeypatch):
    before = stored()
    monkeypatch.setattr(Tariff, "save", lambda *_, **__: refuse("No.", "Try again."))
    assert post("prices", text("Price ($/MWh)", ["90"] * 8760), scenario=campus.pk).status_code == 400
    assert stored() == before


def test_net_metering_and_fuel_adjustments_reach_the_scenario(post, scenario):
    fuel = [month / 100 for month in range(12)]
    post("tariff", peak_tariff(dgrules="Net Metering", fueladjustmentsmonthly=fuel), scenario=scenario.pk)
    tariff = case_of(scenario).tariff
    assert (tariff.net_metering, list(tariff.fuel_adjustment_per_kwh)) == (True, fuel)


def test_only_editors_import_into_a_project_and_only_administrators_share(
    post, project, viewer, stranger, administrator
):
    assert [post("tariff", peak_tariff(), user, project=project.pk).status_code for user in (viewer, stranger)] == [
        403,
        400,
    ]
    assert post("tariff", peak_tariff()).status_code == 403
    assert post("tariff", peak_tariff(), administrator).status_code == 201
    assert (Tariff.objects.get().project, LogEntry.objects.get().user) == (None, administrator)
    assert post("tariff", peak_tariff(), administrator).data["problems"][0]["path"] == ["name"]


def test_what_is_confirmed_is_what_was_previewed(upload, scenario):
    client, started = upload("tariff", peak_tariff(demandratchetpercentage=[50] * 12), f"scenario={scenario.pk}")
    page = client.get(started.url)
    assert "the demand ratchet" in page.text
    assert "&lt;b&gt;data.csv" in page.text
    form = {"confirm": "", "scenario": scenario.pk, "export_per_kwh": 0.02}
    again = client.post(started.url, form | {"previewed": page.context["fingerprint"]})
    assert "changed since the last preview" in again.text
    assert client.post(started.url, form | {"previewed": again.context["fingerprint"]}).status_code == 302
    tariff = case_of(scenario).tariff
    assert (tariff.export_per_kwh, [rate.import_per_kwh for rate in tariff.energy_rates]) == (0.02, [0.1, 0.3])
    assert client.get(started.url).status_code == 404


def test_a_waiting_file_is_its_uploaders_alone_and_expires(upload, client_for, editor, project):
    client, started = upload("tariff", peak_tariff(), f"project={project.pk}")
    assert client_for(editor).get(started.url).status_code == 404
    PendingUpload.objects.update(created_at=datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    assert client.get(started.url).status_code == 404
    for _ in range(uploads.MOST_FOR_A_USER + 1):
        newest = uploads.hold(project.owner, project, "tariff", SimpleUploadedFile("rate.json", b"{}"))
    assert PendingUpload.objects.count() == uploads.MOST_FOR_A_USER
    assert uploads.fetch(project.owner, newest.pk, "tariff").data == b"{}"


def test_days_can_be_chosen_again_even_where_they_were_stored(project, client_for, api_for, owner, viewer):
    case = load_example("campus")
    clustering = case.clustering.model_copy(update={"extra_days": (datetime.date(2025, 4, 6),)})
    days = with_days(case.model_copy(update={"clustering": clustering})).days
    scenario = store_case(case.model_copy(update={"days": days}), project)
    url = reverse("data_imports:days", args=[scenario.pk])
    form = {"version": scenario.version, "days": 3, "seed": 0, "extra_days": "2025-05-04", "save": ""}
    assert client_for(viewer).post(url, form).status_code == 403
    assert "Someone else changed" in client_for(owner).post(url, form | {"version": 9}).text
    assert client_for(owner).post(url, form).status_code == 302
    body = api_for(viewer).get(f"/api/v1/scenarios/{scenario.pk}/days/").data
    assert len(body["days"]) == 12 + 2 + 1
    assert body["bill_of_days"] == pytest.approx(body["bill_of_year"], rel=0.03)
    assert [curve["name"] for curve in body["duration_curves"]] == [
        "Load",
        "Net load",
        "Renewable generation",
        "Import price",
    ]
