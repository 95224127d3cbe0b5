"""A newcomer's way to a first design, through the real worker."""

from playwright.sync_api import expect

from mgweb.accounts.models import User
from mgweb.projects.models import Project
from mgweb.runs.models import Run
from mgweb.scenarios.examples import load_examples
from tests.browser.editing import FORMULA, MARKUP, button, click_on, drawn, paste_rows, pixel_of, save_panel, save_table

SOLVE_TIMEOUT_MS = 240_000


def test_from_first_start_to_the_drawn_design(page, worker):
    load_examples()
    page.goto("/")
    page.locator("[name=username]").fill("ada")
    for name in ("password1", "password2"):
        page.locator(f"[name={name}]").fill("correct horse battery")
    button(page, "Create account").click()
    page.get_by_role("form", name="Village", exact=True).get_by_role("button", name="Design").click()

    page.locator("#design-map[data-ready]").wait_for(timeout=SOLVE_TIMEOUT_MS)
    result = Run.objects.get().summary
    assert result.status == "optimal" and result.design.generators
    assert sorted(drawn(page, "New generator (microturbine)")) == sorted(unit.bus for unit in result.design.generators)
    assert sorted(drawn(page, "New line")) == sorted(result.design.lines_built)
    expect(page.locator("main")).to_contain_text("SAIDI")
    expect(page.locator("#check-verdicts")).to_contain_text("AC power flow", timeout=SOLVE_TIMEOUT_MS)


def test_a_feeder_is_entered_from_nothing_and_designed(page, sign_in, worker):
    load_examples()
    planner = User.objects.create_user("planner")
    sign_in(planner)
    page.goto(f"/projects/{Project.objects.create(name='Farm', owner=planner).pk}/")
    page.get_by_role("link", name="Draw a feeder").click()
    page.get_by_label("Name", exact=True).fill("Farm road")
    page.get_by_label("Nominal voltage").fill("11")
    button(page, "Create feeder").click()
    problems = page.locator("[data-problems]")
    expect(problems).to_contain_text("There is no demand")

    x, y = pixel_of(page, "bus", "substation")
    button(page, "Add bus").click()
    for name, east in ((MARKUP, 150), (FORMULA, 300)):
        page.mouse.click(x + east, y + 40)
        expect(page.locator("#panel h2")).to_have_text("New bus")
        page.keyboard.type(name)
        save_panel(page)
    expect(problems).to_contain_text(f"Bus '{FORMULA}' is not connected")

    button(page, "Add line").first.click()
    for ends in (("substation", MARKUP), (MARKUP, FORMULA)):
        for bus in ends:
            click_on(page, "bus", bus)
        expect(page.locator("#panel h2")).to_have_text("New line")
        save_panel(page)

    expect(problems.get_by_role("listitem")).to_have_count(1)
    problems.get_by_role("link", name="Loads").click()
    paste_rows(page, f"Bus\tPeak demand (kW)\tpeak_kvar\n{MARKUP}\t120\t30\n{FORMULA}\t80\t20\n")
    save_table(page)
    problems.get_by_role("link", name="Farm road").click()
    page.get_by_label("Goal").select_option("base")
    button(page, "Design").click()

    page.locator("#design-map[data-ready]").wait_for(timeout=SOLVE_TIMEOUT_MS)
    assert Run.objects.get().status == "optimal"
    assert drawn(page, "Bus with load") == [MARKUP, FORMULA]
    assert {MARKUP, FORMULA} <= set(page.locator(".map-plot text").all_text_contents())
    expect(page.locator("a[href=x], .map-plot a")).to_have_count(0)
