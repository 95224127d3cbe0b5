import io
import json
import re
import shlex

import openpyxl
import pytest
from django.urls import reverse

from mgweb.checks.services import start_checks
from mgweb.reports.exports import EXPORTS, OVERLAYS
from mgweb.reports.names import repeat_command
from mgweb.runs.services import submit_run
from optimizer import Result
from optimizer.case.files import read_case
from optimizer.cli import main
from tests.web.solved import FORMULA, MARKUP, SCRIPT, solved, store_run, stored
from tests.web.test_result_pages import words

KINDS = [kind for kind in EXPORTS if kind not in ("start", *OVERLAYS)]


@pytest.fixture
def run(project):
    return stored("awkward", project, title=f'../"{FORMULA}"; {MARKUP} Zürich')


@pytest.fixture
def download(client_for, owner):
    client = client_for(owner)
    return lambda run, kind: client.get(reverse("reports:download", args=[run.pk, kind]))


def file_name(response):
    return re.fullmatch(r'attachment; filename="([a-z0-9][a-z0-9.-]*)"', response["Content-Disposition"])[1]


def test_only_members_get_the_files(run, client_for, viewer, stranger):
    addresses = [reverse("reports:download", args=[run.pk, kind]) for kind in KINDS]
    addresses.append(reverse("reports:report", args=[run.pk]))
    for user, status in ((viewer, 200), (stranger, 404), (None, 302)):
        client = client_for(user)
        assert {client.get(address).status_code for address in addresses} == {status}


@pytest.mark.parametrize("name", ["awkward", "nothing"])
def test_every_file_has_a_plain_name(name, project, download):
    run = stored(name, project, title=f'../"{FORMULA}"; {MARKUP} Zürich')
    for kind in KINDS:
        assert file_name(download(run, kind)).endswith(f"zurich-run-{run.pk}-{EXPORTS[kind].ending}")


def test_the_report_is_whole_and_refers_to_nothing_outside_itself(run, download):
    response = download(run, "report")
    markup = re.sub(r"<script.*?</script>", "", response.text, flags=re.DOTALL)
    assert set(re.findall(r"<[^>]* (?:src|href)=\"(.{5})", markup)) == {"data:"}
    assert MARKUP not in markup and MARKUP in words(response)
    headings = set(re.findall(r"<h2>(.*?)</h2>", markup))
    assert headings >= {
        "Summary",
        "Bill of materials",
        "Checks",
        "Assumptions",
        "Limits of the model",
        "Gap and versions",
    }
    assert all(f"{name} {version}" in words(response) for name, version in run.summary.versions.items())


def test_the_workbook_holds_numbers_as_numbers_and_names_as_text(run, download):
    book = openpyxl.load_workbook(io.BytesIO(download(run, "workbook").content))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert list(book["Bill of materials"].values)[2][:5] == ("Battery", SCRIPT, FORMULA, 100, 300)
    figures = {(row[0], row[1]): row[4] for row in book["Figures"].values}
    assert figures["Cost a year", "Total cost"] == pytest.approx(run.total_cost)

    heading, *hours = book["Dispatch"].values
    grid, weight = heading.index("Grid (kW)"), heading.index("Stands for (days)")
    assert sum(max(hour[grid], 0) * hour[weight] for hour in hours) == pytest.approx(run.summary.energy.import_kwh)
    assert [book[name].max_row for name in ("Buses", "Lines", "Islanding events")] == [11, 13, 25]


def test_geojson_puts_the_design_at_its_longitude_and_latitude(run, download):
    features = json.loads(download(run, "geojson").content)["features"]
    named = {(f["properties"]["feature"], f["properties"].get("line") or f["properties"]["bus"]): f for f in features}
    assert named["bus", "substation"]["geometry"] == {"type": "Point", "coordinates": [-124.133, 41.93]}
    assert named["unit", MARKUP]["properties"]["rating_kva"] == 400
    ends = [named["bus", name]["geometry"]["coordinates"] for name in ("substation", MARKUP)]
    assert named["line", "N1"]["geometry"] == {"type": "LineString", "coordinates": ends}
    assert [named["line", name]["properties"]["action"] for name in ("N1", "L6", "L5")] == ["build", "open", None]


@pytest.mark.parametrize(("system", "positions"), [(None, []), ("EPSG:32610", [[-123, 0]])])
def test_geojson_has_wgs_84_positions_or_none(project, download, system, positions):
    """UTM zone 10 has its false easting of 500 km at 123° W, and counts north from the equator."""
    case, result = solved("nothing")
    nowhere = {"longitude": None, "latitude": None}
    buses = [bus.model_copy(update=nowhere) for bus in case.buses]
    buses[0] = buses[0].model_copy(update={"x": 500_000.0, "y": 0.0})
    network = case.network.model_copy(update={"coordinate_system": system})
    case = case.model_copy(update={"buses": tuple(buses), "network": network})
    run = store_run(case, result, project=project, user=project.owner)
    features = json.loads(download(run, "geojson").content)["features"]
    assert [f["geometry"]["coordinates"] for f in features if f["geometry"]] == positions
    assert [f["properties"]["x"] for f in features if "x" in f["properties"]] == [500_000]


def test_the_case_and_result_files_lose_nothing(run, download):
    for kind in ("case", "case-folder"):
        response = download(run, kind)
        assert read_case(response.content, file_name(response)) == run.case
    assert Result.model_validate_json(download(run, "result").content) == solved("awkward")[1]


def test_the_printed_command_repeats_a_run_from_its_files(project, download, tmp_path, monkeypatch):
    case, result = solved("awkward")
    run = submit_run(case, project=project, user=project.owner, start=result.design, gap=0.002)
    for kind in ("case", "start"):
        response = download(run, kind)
        (tmp_path / file_name(response)).write_bytes(response.content)
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(repeat_command(run))[2:]) == 0
    repeated = Result.model_validate_json((tmp_path / "result.json").read_bytes())
    assert (repeated.design, repeated.target_gap) == (result.design, 0.002)


def test_a_failed_check_stands_beside_the_answer_everywhere(project, download, client_for, drain):
    case, result = solved("nothing")
    overloaded = case.branches[1].model_copy(update={"rating_kva": 50.0})
    case = case.model_copy(update={"branches": (case.branches[0], overloaded, *case.branches[2:])})
    run = store_run(case, result, project=project, user=project.owner)
    client, summary = client_for(project.owner), reverse("results:summary", args=[run.pk])
    assert "fails a check" not in words(client.get(summary))

    start_checks(run, project.owner)
    drain(inline=True)
    for response in (client.get(summary), download(run, "report")):
        assert re.search(r"This design fails a check\..{0,300} L2\b", words(response))
    book = openpyxl.load_workbook(io.BytesIO(download(run, "workbook").content))
    assert ("AC power flow", "fail") in [row[:2] for row in book["Checks"].values]
