import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from mgweb.accounts.models import User
from mgweb.projects.models import Project
from tests.web.solved import FORMULA, MARKUP, SCRIPT, stored


@pytest.fixture
def run(sign_in):
    planner = User.objects.create_user("planner")
    sign_in(planner)
    return stored("awkward", Project.objects.create(name=MARKUP, owner=planner), title="Clinic first")


def wait_for_charts(page):
    page.wait_for_load_state()
    page.locator(".chart:not([data-drawn])").first.wait_for(state="detached")


@contextmanager
def next_page(page):
    with page.expect_navigation():
        yield
    wait_for_charts(page)


def open_tab(page, name):
    with next_page(page):
        page.get_by_role("navigation", name="Parts of the result").get_by_role("link", name=name).click()


def test_from_the_answer_through_every_tab(page, run):
    page.goto(run.get_absolute_url())
    expect(page.locator(".headline")).to_contain_text("Build 1 generator")
    page.locator("#design-map[data-ready]").wait_for()
    expect(page.locator(".map-legend")).to_contain_text(f"New storage ({SCRIPT})")
    page.locator(".map-layer").select_option(label="Lowest voltage")
    expect(page.locator(".map-legend")).to_contain_text("pu")

    open_tab(page, "Costs")
    expect(page.locator("#cost-chart .barlayer .trace")).to_have_count(4)
    expect(page.locator("#cash-chart .scatterlayer .js-line")).to_have_count(2)

    open_tab(page, "Outages")
    expect(page.locator("#buses")).to_contain_text(FORMULA)
    expect(page.locator("#saidi-chart .barlayer .trace")).to_have_count(2)

    open_tab(page, "Dispatch")
    expect(page.locator("#dispatch-chart .legend")).to_contain_text("Least reserve")
    expect(page.locator("#dispatch-chart .legend")).to_contain_text(SCRIPT)
    page.locator("#dispatch-chart .nsewdrag").first.hover(force=True)
    expect(page.locator("#dispatch-chart .hoverlayer")).to_contain_text(SCRIPT)

    open_tab(page, "Islanding")
    expect(page.locator("#events-chart .ytick")).to_have_text(MARKUP)
    expect(page.locator(".chart .main-svg a")).to_have_count(0)
    expect(page.locator("#event-map .map-legend")).to_contain_text("%")
    with next_page(page):
        page.locator("#events-chart .nsewdrag").click(position={"x": 2, "y": 5}, force=True)
    expect(page.get_by_role("heading", name="A blackout from")).to_contain_text("00:00")
    with next_page(page):
        page.get_by_label("Start of the blackout").select_option("22")
    expect(page.locator("#event-chart .xtick").first).to_have_text("22:00")
    expect(page.get_by_label("Start of the blackout")).to_be_focused()

    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as workbook:
        page.get_by_role("link", name="Workbook").click()
    assert workbook.value.suggested_filename == f"clinic-first-run-{run.pk}-workbook.xlsx"


def test_choosing_a_second_run_compares_them(page, run):
    stored("nothing", run.project, title="As it is")
    page.goto(f"/runs/{run.pk}/assumptions/")
    page.get_by_role("link", name="Compare").click()
    page.get_by_label("As it is").check()
    with next_page(page):
        page.get_by_role("button", name="Compare").click()
    expect(page.locator("#differences tbody tr").first).to_have_text(re.compile(r"Goal\s*Full\s*Base"))
    expect(page.locator("#verdicts")).to_contain_text(f"than run {run.pk}")
    expect(page.locator("#cost-chart .ytick")).to_have_count(2)


def test_the_report_draws_and_prints_with_no_server(page, run, tmp_path):
    page.goto(f"/runs/{run.pk}/report/")
    wait_for_charts(page)
    with page.expect_download() as report:
        page.get_by_role("link", name="Download as one file").click()
    report.value.save_as(tmp_path / "report.html")

    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    wait_for_charts(page)
    expect(page.locator("#event-chart .legend")).to_contain_text(SCRIPT)
    expect(page.locator(".map-picture").first).to_contain_text(MARKUP)
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [page.url]
    assert page.locator("article").evaluate("article => article.scrollWidth <= article.clientWidth")
    assert 4 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 12
