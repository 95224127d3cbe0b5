"""Each study on the village, from its form to what is drawn, in Chromium."""

import re

import pytest

from mgweb.accounts.models import User
from mgweb.charts.colours import SERIES
from mgweb.projects.models import Project
from mgweb.runs import lifecycle
from mgweb.runs.models import Run
from mgweb.scenarios.services import store_case
from mgweb.studies.models import Study
from mgweb.studies.outcomes import summary_of
from tests.optimizer.studies.small import remembered_design, small_village


@pytest.fixture
def open_form(page, sign_in, transactional_db, monkeypatch):
    monkeypatch.setattr("optimizer.planner.design", remembered_design)
    user = User.objects.create_user("ada", "ada@example.org")
    scenario = store_case(small_village(), Project.objects.create(name="Village", owner=user))
    sign_in(user)

    def open_form(kind):
        page.goto(f"/scenarios/{scenario.pk}/")
        page.get_by_role("link", name="New study").click()
        page.get_by_role("link", name=kind).click()
        page.wait_for_url(re.compile("kind="))

    return open_form


@pytest.fixture
def finish(page, drain):
    """Solve what is queued, wait for the page to follow by itself, and return the summary."""

    def finish(chart="cost-chart"):
        drain(inline=True)
        page.wait_for_selector(f"main:has(h1 .badge.good) #{chart}[data-drawn]")
        return summary_of(Study.objects.first())

    return finish


def start(page):
    page.get_by_role("button", name="Start the study").click()
    page.wait_for_url(re.compile(r"/studies/\d+/"))


def traces(page, chart):
    page.wait_for_selector(f"#{chart}[data-drawn]")
    return {trace.get("name"): trace for trace in page.eval_on_selector(f"#{chart}", "plot => plot.data")}


def click_on(page, selector, index=0):
    """Plotly hears the mouse on a layer above what it draws."""
    drawn = page.locator(selector).nth(index)
    drawn.scroll_into_view_if_needed()
    box = drawn.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    page.wait_for_selector(".hovertext")
    page.mouse.down()
    page.mouse.up()


def opened_run(page):
    page.wait_for_url(re.compile(r"/runs/\d+/summary/"))
    return Run.objects.get(pk=page.url.split("/")[-3])


def test_a_comparison_shows_partial_results_and_is_cancelled_and_resumed(page, open_form, finish, drain, monkeypatch):
    open_form("Compare goals")
    start(page)
    page.get_by_text("0 of 4 steps have ended").wait_for()
    with monkeypatch.context() as patch:
        patch.setattr(lifecycle, "claim_next", iter([lifecycle.claim_next(), None]).__next__)
        drain(inline=True)
    page.get_by_text("1 of 4 steps have ended").wait_for()
    assert len(traces(page, "cost-chart")["Investment"]["y"]) == 1
    page.get_by_role("button", name="Cancel").click()
    page.get_by_role("button", name="Resume").click()
    page.get_by_role("button", name="Cancel").wait_for()

    summary = finish()
    figures, results = summary.figures.values(), summary.goals.values()
    stacks = [sum(parts) for parts in zip(*(each["y"] for each in traces(page, "cost-chart").values()), strict=True)]
    assert stacks == pytest.approx([each.cost_per_kwh for each in figures], abs=1e-5)
    built = traces(page, "built-chart")
    assert built["Storage"]["y"] == [round(each.storage_kva) for each in figures]
    assert built["Largest import"]["y"] == [round(each.peak_import_kw) for each in figures]
    blackouts = traces(page, "saidi-chart")["Grid blackouts (islanding)"]["x"]
    assert blackouts == pytest.approx([each.indices.islanding.saidi_hours for each in results], abs=1e-5)

    page.get_by_role("link", name="Report", exact=True).click()
    page.wait_for_url(re.compile("/report/"))
    assert traces(page, "built-chart")["Storage"]["y"] == built["Storage"]["y"]


def test_a_sweep_is_drawn_as_heat_maps_or_lines_and_a_click_opens_the_run(page, open_form, finish):
    open_form("Sweep")
    assert page.get_attribute("#id_second_values", "placeholder") == "50%, 100%, 150%, 200%"
    page.select_option("#id_first_input", label="Import price")
    page.fill("#id_first_values", "100%, 200%, 300%")
    page.select_option("#id_second_input", label="A number in a table…")
    page.fill("#id_second_path", "loads[0].peak_kw")
    page.fill("#id_second_values", "140, 200")
    page.select_option("#id_goal", "base")
    page.uncheck("#id_second_pass")
    start(page)
    points = {tuple(point.values.values()): point for point in finish().points}
    (cells,) = traces(page, "total_cost").values()
    for row, kw in zip(cells["z"], (140, 200), strict=True):
        assert row == pytest.approx([points[price, kw].figures.total_cost for price in (1, 2, 3)])
    band = traces(page, "cost-chart")["Gap"]["y"]
    line = [points[price, 200] for price in (1, 2, 3)]
    assert band == [point.objective for point in line] + [point.lower_bound for point in reversed(line)]

    click_on(page, "#total_cost .heatmap-label text", 5)
    case = opened_run(page).case
    assert (case.loads[0].peak_kw, case.tariff.import_per_kwh[0]) == (200, pytest.approx(0.27))
    page.go_back()
    page.get_by_role("link", name="Lines", exact=True).click()
    page.wait_for_url(re.compile("draw=lines"))
    assert traces(page, "storage_kva")["200 kW"]["x"] == [100, 200, 300]
    click_on(page, "#total_cost .point", 1)
    assert opened_run(page).pk == points[2, 140].run


def test_a_tornado_puts_the_widest_swing_on_top(page, open_form, finish):
    open_form("Tornado")
    for field in page.locator("#study-form .form-grid").first.locator("input").all():
        field.clear()
    page.get_by_label("Import price").fill("100%, 200%")
    page.get_by_label("Fuel price").fill("90%, 100%")
    page.select_option("#id_goal", "base")
    page.uncheck("#id_second_pass")
    start(page)
    base, _, dearer_imports = finish().points
    assert page.locator("#cost-chart .ytick").all_text_contents() == ["Import price", "Fuel price"]
    assert traces(page, "cost-chart")["Higher value"]["x"] == [dearer_imports.objective - base.objective]


def test_cost_against_saidi(page, open_form, finish):
    open_form("Cost against SAIDI")
    page.get_by_label("SAIDI targets").fill("0.9")
    page.get_by_label("Target gap").fill("3")
    page.uncheck("#id_second_pass")
    start(page)
    free, kept = finish().points
    curve = traces(page, "cost-chart")["Cost that the goal minimises"]
    assert curve["x"][0] <= 0.9 < curve["x"][1]
    assert curve["y"] == pytest.approx([kept.objective, free.objective])


def test_a_stress_test_draws_each_start(page, open_form, finish):
    open_form("Stress test")
    page.get_by_label("Length of the blackout").fill("24")
    start(page)
    lasts = finish("survival-chart").designs[0].endurance
    surviving = traces(page, "survival-chart")["Design for 4 h"]["y"]
    assert surviving[:4] == [100] * 4 and len(surviving) == 24 and surviving[-1] < 100
    assert page.locator(".by-start .heatmap-label").all_text_contents() == list(map(str, lasts.hours_survived))


def test_boundaries_are_picked_on_the_map_and_each_part_has_its_colour(page, open_form, finish):
    open_form("Several microgrids")
    page.wait_for_selector("#boundary-map[data-ready]")
    for line in ("L7", "L2", "L4", "L2"):
        before = page.inner_text("#boundary-order")
        at = page.eval_on_selector("#boundary-map", "(map, line) => map.feederMap.pixelOf('line', line)", line)
        page.mouse.click(at["x"], at["y"])
        page.locator("#boundary-order").filter(has_not_text=before).wait_for()
    start(page)
    summary = finish()
    labels = ["No microgrid", "One microgrid", "2 parts: L7", "3 parts: L7, L4"]
    assert page.locator("#cost-chart .ytick").all_text_contents() == labels
    stacks = [sum(parts) for parts in zip(*(each["x"] for each in traces(page, "cost-chart").values()), strict=True)]
    assert stacks == pytest.approx([summary.today.total_cost, *(x.totals.total_cost for x in summary.partitions)])

    page.get_by_role("link", name=labels[-1], exact=True).click()
    page.wait_for_url(re.compile("partition=2"))
    page.wait_for_selector("#parts-map[data-ready]")
    drawn = page.eval_on_selector(".map-plot", "plot => plot.data.map(t => [t.name, t.marker?.color, t.meta?.buses])")
    parts = {name: (colour, set(buses)) for name, colour, buses in drawn if buses and name.startswith("Part")}
    assert parts == {
        "Part 1": (SERIES[0], {"substation", "crossroads", "market", "school"}),
        "Part 2": (SERIES[1], {"south_homes", "dairy", "waterworks"}),
        "Part 3": (SERIES[2], {"north_homes", "orchard", "clinic"}),
    }
