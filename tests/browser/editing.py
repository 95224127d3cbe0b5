"""What a planner does on the map and in the tables, for the browser tests."""

from playwright.sync_api import expect

from mgweb.accounts.models import User
from mgweb.projects.models import Project
from mgweb.scenarios.services import store_case
from optimizer.examples import load_example

MARKUP, FORMULA = "<a href=x>y</a>", "=1+1"

expect.set_options(timeout=30_000)


def village_of_a_planner(sign_in):
    planner = User.objects.create_user("planner")
    sign_in(planner)
    return store_case(load_example("village"), Project.objects.create(name="Village", owner=planner))


def pixel_of(page, kind, name):
    """Waits until the map has that bus or line."""
    locate = "([kind, name]) => { const map = document.querySelector('.map[data-ready]')?.feederMap;"
    locate += " return map?.byName[kind].has(name) && map.pixelOf(kind, name) }"
    point = page.wait_for_function(locate, arg=[kind, name]).json_value()
    return point["x"], point["y"]


def click_on(page, kind, name):
    page.mouse.click(*pixel_of(page, kind, name))


def drawn(page, trace_name):
    """The names of the buses or lines in Plotly's traces of that name."""
    traces = page.evaluate("document.querySelector('.map-plot').data.map(({name, meta}) => ({name, ...meta}))")
    return [name for trace in traces if trace["name"] == trace_name for name in trace.get("buses") or trace["lines"]]


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def save_panel(page):
    page.locator("#panel input:focus").press("Enter")
    expect(page.locator("#panel .notice.good")).to_have_text("Saved.")


def paste_rows(page, text):
    button(page, "Paste rows…").click()
    page.get_by_label("Rows from a spreadsheet").fill(text)
    button(page, "Put in the table").click()


def save_table(page):
    button(page, "Save").click()
    expect(page.locator("#state")).to_have_text("Saved")
