"""A run names the record and source of each input, and a scenario says when it has moved on from its run."""

import io
import json

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from mgweb.checks.services import start_checks
from mgweb.feeders.rows import read_rows
from mgweb.feeders.services import save_rows
from mgweb.reports.workbook import workbook
from mgweb.results.answer import Answer
from mgweb.runs import changes
from mgweb.runs.models import Document, Run
from mgweb.runs.services import run_again, submit_run
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case, store_case
from mgweb.studies.services import start_study
from optimizer import design, parse_case
from optimizer.assess.checks import rerun_case
from optimizer.assess.checks.document import Rerun
from optimizer.examples import load_example
from optimizer.importers.feeder.importing import import_feeder
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions
from tests.optimizer.assess.by_hand import hand_case, hand_result, line
from tests.optimizer.series.samples import meter, peak_tariff, weather
from tests.web.solved import solved, store_run
from tests.web.test_result_pages import words

SCRIPT = b"""New Circuit.Tiny basekv=12 bus1=S
New Line.L S A length=1 units=km
New Load.A bus1=A kv=12 kw=100
New Load.B bus1=A.1 phases=1 kv=6.93 kw=10
New PVSystem.P bus1=A kv=12 kva=20 pmpp=20
"""
CHANGED = "The inputs have changed"


@pytest.fixture
def client(client_for, owner):
    return client_for(owner)


@pytest.fixture
def send(api_for, owner):
    def send(route, name, data, **fields):
        answer = api_for(owner).post(
            f"/api/v1/{route}/", {"file": SimpleUploadedFile(name, data), **fields}, format="multipart"
        )
        assert answer.status_code == 201, answer.data
        return answer.data

    return send


@pytest.fixture
def imported(send, project):
    return Scenario.objects.get(pk=send("feeder-imports", "tiny.dss", SCRIPT, project=project.pk)["scenario"])


def fresh(scenario):
    return Scenario.objects.get(pk=scenario.pk)


def queued(scenario):
    scenario = fresh(scenario)
    return submit_run(build_case(scenario), project=scenario.project, user=scenario.project.owner, scenario=scenario)


def finished(scenario, result=None):
    scenario = fresh(scenario)
    case = build_case(scenario)
    result = result or design(case, "base", gap=0.05)
    return store_run(case, result, project=scenario.project, user=scenario.project.owner, scenario=scenario)


def sources(run):
    return {each.input: each for each in run.provenance.sources}


def as_of_version_1_0_0(run):
    Document.objects.filter(job=run, name="provenance").delete()
    return Run.objects.get(pk=run.pk)


def test_an_import_starts_with_defaults_for_all_but_its_feeder(imported):
    run = queued(imported)
    assert [name for name, each in sources(run).items() if not each.is_default] == ["Feeder"]
    assert "tiny.dss" in sources(run)["Feeder"].source
    assert any(note.startswith("Default prices") for note in run.case.notes)


def test_each_file_is_named_through_later_imports_and_no_default_is_claimed_for_it(imported, send, client):
    send("imports/tariff", "<b>rate.json", peak_tariff(), scenario=imported.pk)
    send("imports/load", "shops.csv", meter(2024), scenario=imported.pk, profile="commercial")
    between = sources(queued(imported))  # the stand-ins have moved to a leap year's calendar
    assert [between[f"Profile {name}"].is_default for name in ("commercial", "residential", "solar")] == [
        False,
        True,
        True,
    ]
    send("imports/weather", "site.epw", weather("EPW"), scenario=imported.pk)
    send("imports/load", "homes.csv", meter(2024), scenario=imported.pk, profile="residential")
    run = finished(imported)

    files = {
        "Tariff": "<b>rate.json",
        "Profile commercial": "shops.csv",
        "Profile residential": "homes.csv",
        "Profile solar": "site.epw",
    }
    for name, file in files.items():
        assert file in sources(run)[name].source and not sources(run)[name].is_default
    assert sources(run)["Prices of lost load"].is_default
    sheet = openpyxl.load_workbook(io.BytesIO(workbook(Answer(run))))["Sources"]
    texts = [" ".join(str(cell) for row in sheet.values for cell in row)]
    for page in ("results:assumptions", "reports:report"):
        response = client.get(reverse(page, args=[run.pk]))
        assert "<b>rate" not in response.text
        texts.append(words(response))
    for text in texts:
        assert all(file in text for file in files.values())
        assert not any(stale in text for stale in ("Default prices", "Typical load shapes", "Solar is estimated"))
    assert "370 USD/kWh commercial" in texts[-1]


def test_sources_are_frozen_and_go_with_what_is_made_from_a_run(imported, owner):
    imported.overrides = {"tariff": {"import_per_kwh": 0.3}}
    imported.save()
    run = queued(imported)
    study = start_study(run.case, "compare", project=run.project, user=owner, scenario=fresh(imported))
    tariff = fresh(imported).tariff
    tariff.name = "Renamed"
    tariff.save()
    for each in (run, run_again(run, owner), Run.objects.filter(batch=study.batch).first()):
        frozen = sources(Run.objects.get(pk=each.pk))["Tariff"]
        assert (frozen.record, frozen.mark, frozen.changed) == ("Tiny", "Default, changed in part", ["Import price"])
    assert not any(note.startswith("Default prices") for note in run.case.notes)


def test_files_named_on_the_command_line_are_named_until_they_are_replaced(project, send):
    files = FeederFiles.from_bytes(SCRIPT, "tiny.dss")
    case = import_feeder(files, ImportOptions(), (peak_tariff(), "old.json"), {"commercial": (meter(), "old.csv")}).case
    scenario = store_case(case, project)
    assert build_case(scenario) == case
    assert "old.json" in sources(queued(scenario))["Tariff"].source
    send("imports/tariff", "new.json", peak_tariff(), scenario=scenario.pk)
    send("imports/weather", "site.epw", weather("EPW"), scenario=scenario.pk)
    run = queued(scenario)
    assert "old.json" not in run.provenance.model_dump_json() + json.dumps(run.case.notes)
    assert "old.csv" in sources(run)["Profile commercial"].source


def test_a_run_of_version_1_0_0_opens_without_its_stale_note(project, client):
    case, result = solved("nothing")
    note = (
        "Default prices, from Wu and Sansavini (2020): imports 0.15 and exports 0.07 USD/kWh; lost load 3.3 USD/kWh "
        "residential and 370 USD/kWh commercial; new lines 93,206 USD/km. Replace them with your own."
    )
    run = store_run(case.model_copy(update={"notes": (note,)}), result, project=project, user=project.owner)
    text = words(client.get(reverse("results:assumptions", args=[as_of_version_1_0_0(run).pk])))
    assert "did not keep the names of its records" in text
    assert "Default costs, from Wu and Sansavini (2020): lost load 3.3 USD/kWh residential. Replace" in text
    assert "Default prices" not in text


def edit_load(scenario):
    save_rows(scenario.feeder, "loads", [read_rows(scenario.feeder, "loads")[0] | {"peak_kw": 77}])


def delete_renewable(scenario):
    save_rows(scenario.feeder, "renewables", [], delete=read_rows(scenario.feeder, "renewables")[:1])


def edit_tariff(scenario):
    scenario.tariff.export_per_kwh = 0.01
    scenario.tariff.save()


def edit_technology(scenario):
    technology = scenario.technologies.first()
    technology.fixed_cost += 1
    technology.save()


def override(scenario):
    scenario.overrides = scenario.overrides | {"limits": {"max_sites": 3}}
    scenario.save()


def says_changed(client, run):
    pages = [("projects:detail", run.project_id), ("scenarios:detail", run.scenario_id), ("results:summary", run.pk)]
    (answer,) = {CHANGED in words(client.get(reverse(page, args=[pk]))) for page, pk in pages}
    return answer


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize("edit", [edit_load, delete_renewable, edit_tariff, edit_technology, override])
def test_any_edit_shows_and_a_new_name_does_not(project, client, edit, is_old):
    case, result = solved("awkward")
    scenario = store_case(case, project)
    run = finished(scenario, result)
    run = as_of_version_1_0_0(run) if is_old else run
    scenario.name, scenario.overrides = "Renamed", scenario.overrides | {"solver": {"gap": 0.1}}
    scenario.save()
    assert not says_changed(client, run)
    edit(fresh(scenario))
    assert says_changed(client, run)
    assert not says_changed(client, finished(scenario, result))


def test_an_unedited_scenario_is_not_built_to_find_that_out(scenario, monkeypatch):
    run = queued(scenario)
    monkeypatch.setattr(changes, "case_document", None)
    assert not changes.has_changed(fresh(scenario), run)


def test_a_re_run_from_the_checks_is_no_edit(project, owner, client, drain):
    branches = [line("L1", "P", "A", rating_kva=147), line("L2", "A", "B")]
    scenario = store_case(hand_case(network={"nominal_kv": 2, "min_voltage_pu": 0.9}, branches=branches), project)
    run = finished(scenario, hand_result())
    start_checks(run, owner)
    drain(inline=True)
    client.post(reverse("checks:rerun", args=[run.pk]), {"kind": "margins"})
    scenario.save()  # a new version, with the same inputs
    again = Run.objects.first()
    assert again.case.network != run.case.network
    assert not changes.has_changed(scenario, again)
    assert not changes.has_changed(scenario, as_of_version_1_0_0(again))


def test_days_that_version_1_0_0_chose_or_added_are_no_edit(project, owner):
    campus = load_example("campus")
    scenario = store_case(campus, project)
    offer = Rerun(kind="days", title="", description="", changes={"clustering": {"extra_days": ["2025-03-03"]}})
    other_days = parse_case(campus.model_dump() | {"days": [campus.days[0].model_dump() | {"weight_days": 365}]})
    for case, title in ((other_days, "Campus"), (rerun_case(campus, offer), "Campus, more days")):
        run = submit_run(case, project=project, user=owner, scenario=scenario, title=title)
        assert not changes.has_changed(scenario, as_of_version_1_0_0(run))
