import pytest
from playwright.sync_api import expect

from mgweb.scenarios.services import problems_of
from tests.browser.editing import MARKUP, button, click_on, drawn, pixel_of, save_panel, village_of_a_planner


@pytest.fixture
def scenario(page, sign_in):
    page.on("dialog", lambda dialog: dialog.accept())
    return village_of_a_planner(sign_in)


def test_editing_on_the_map(page, scenario):
    feeder, panel = scenario.feeder, page.locator("#panel")
    page.goto(f"/feeders/{feeder.pk}/")

    click_on(page, "line", "L7")
    # One path for all closed lines. A path for every line makes large feeders slow.
    expect(page.locator(".map-plot .trace").first.locator(".js-line")).to_have_count(1)
    panel.get_by_label("Rating").fill("lots")
    page.keyboard.press("Enter")
    expect(panel.locator("[aria-invalid=true]")).to_have_value("lots")
    page.keyboard.type("750")
    save_panel(page)
    assert feeder.lines.get(name="L7").rating_kva == 750

    click_on(page, "bus", "school")
    expect(panel.locator("h2")).to_have_text("Bus school")
    panel.get_by_label("Name").fill(MARKUP)
    save_panel(page)
    page.mouse.move(*pixel_of(page, "bus", MARKUP))
    expect(page.locator(".map-tip strong")).to_have_text(f"Bus {MARKUP}")

    button(page, "Add candidate").click()
    click_on(page, "bus", "crossroads")
    click_on(page, "bus", "orchard")
    # 0.0095° north is 1.056 km, and 0.002° east is 0.165 km here.
    expect(panel.get_by_label("Length")).to_have_value("1.069")
    panel.get_by_label("Length").fill("2")
    save_panel(page)
    line = feeder.lines.get(name="N4")
    assert (line.status, line.from_bus.name, line.to_bus.name) == ("candidate", "crossroads", "orchard")
    assert (line.length_km, line.r_ohm) == (2, pytest.approx(2 * 0.19, rel=1e-3))

    button(page, "Allow resources").click()
    for barred, allowed in enumerate(("9 of 10", "10 of 10")):
        expect(page.locator(".map-legend li", has_text="No new units")).to_have_count(barred)
        click_on(page, "bus", "dairy")
        expect(panel).to_contain_text(allowed)

    button(page, "Suggest ties").click()
    expect(panel.locator("h2")).to_have_text("Suggested ties")
    for box in panel.get_by_role("checkbox").all()[1:]:
        box.uncheck()
    button(page, "Add as candidates").click()
    pixel_of(page, "line", "N5")
    assert drawn(page, "Candidate line") == ["N1", "N2", "N3", "N4", "N5"]

    page.keyboard.press("Escape")
    click_on(page, "line", "N5")
    button(page, "Delete").click()
    expect(page.locator(".count[data-table=branches]")).to_have_text("13")
    assert problems_of(scenario) == ()


def test_the_map_by_keyboard_over_tiles(page, scenario, settings, live_server):
    settings.MAP_TILE_URL = live_server.url + "/static/favicon.svg?{z}/{x}/{y}"
    page.goto(f"/feeders/{scenario.feeder_id}/")
    x, y = pixel_of(page, "bus", "substation")
    expect(page.locator(".map-attribution")).to_be_visible()
    credit = page.get_by_role("link", name="© OpenStreetMap contributors")
    expect(credit).to_have_attribute("href", "https://www.openstreetmap.org/copyright")
    credit.click(trial=True)  # nothing lies over it
    # By the usual tile formula, 124.133° W and 41.93° N lie at 2542.6 and 6086.3 of zoom 14's 16,384 tiles.
    tile = page.locator(".map-tiles img[src$='?14/2542/6086'], .map-tiles img[src$='?15/5085/12172']").bounding_box()
    assert tile["x"] < x < tile["x"] + tile["width"] and tile["y"] < y < tile["y"] + tile["height"]

    page.locator(".map-stage").press("ArrowRight")
    assert pixel_of(page, "bus", "substation") == pytest.approx((x - 80, y))
    page.mouse.move(x + 100, y + 100)
    page.mouse.down()
    page.mouse.move(x + 180, y + 130, steps=3)
    page.mouse.up()
    page.wait_for_function(
        "x => document.querySelector('.map').feederMap.pixelOf('bus', 'substation').x > x - 1", arg=x
    )
    assert pixel_of(page, "bus", "substation") == pytest.approx((x, y + 30), abs=0.5)

    button(page, "Add candidate").press("Enter")
    search = page.get_by_label("Find a bus or line")
    for name, shown in (("CLIN", ".prompt"), ("market", "#panel input[name=from_bus]")):
        search.fill(name)
        search.press("Enter")
        expect(page.locator(shown)).to_be_visible()
    save_panel(page)
    line = scenario.feeder.lines.get(name="N4")
    assert (line.from_bus.name, line.to_bus.name) == ("clinic", "market")


def test_a_design_is_fixed_by_clicking_on_the_map(page, scenario):
    page.goto(f"/scenarios/{scenario.pk}/my-design/")
    click_on(page, "bus", "clinic")
    page.get_by_label("Rating, row 1").fill("250")
    for row, line in enumerate(("N1", "L6"), 1):
        click_on(page, "line", line)
        expect(page.get_by_label(f"Line, row {row}")).to_have_value(line)
    button(page, "Save").click()
    expect(page.get_by_role("status").first).to_contain_text("Saved")
    scenario.refresh_from_db()
    assert scenario.overrides["fixed"] == {
        "units": [{"bus": "clinic", "technology": "microturbine", "rating_kva": 250}],
        "lines_built": ["N1"],
        "lines_opened": ["L6"],
    }
