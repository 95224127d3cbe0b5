"""From files to a scenario, in Chromium."""

import pytest

from mgweb.accounts.models import User
from mgweb.library.models import Tariff
from mgweb.projects.models import Project
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case, store_case
from optimizer.examples import load_example
from tests.optimizer.series.samples import load_kw, log_file, peak_tariff, stamps, storm_log, text


@pytest.fixture
def scenario(transactional_db, sign_in):
    user = User.objects.create_superuser("ada", "ada@example.org")
    sign_in(user)
    return store_case(load_example("village"), Project.objects.create(name="Study", owner=user))


def upload(page, name, data):
    page.set_input_files("[name=file]", {"name": name, "mimeType": "text/plain", "buffer": data})
    page.get_by_role("button", name="Preview").click()


def first_chart(page):
    return page.wait_for_selector("[data-drawn]").evaluate("chart => chart.data")


def test_meter_data_is_mapped_previewed_and_turned_into_representative_days(page, scenario):
    rows = [f"{time},{load_kw(time)},{2 * load_kw(time)}" for time in stamps()]
    page.goto(f"/imports/data/?scenario={scenario.pk}")
    page.get_by_role("link", name="A year of load").click()
    upload(page, "meters.csv", text("When,<a href=x>hall</a> kW,Shop kW", rows))
    assert "Several columns could hold the values" in page.get_by_role("alert").inner_text()
    page.locator("#asked").get_by_label("Values", exact=True).select_option("Shop kW")
    page.get_by_label("Profile name").fill("residential")
    page.get_by_role("button", name="Update preview").click()
    assert max(first_chart(page)[0]["y"]) == 112
    assert "typical commercial shape" in page.inner_text("#assumptions")
    page.get_by_role("button", name="Confirm import").click()
    page.wait_for_url("**/days/")
    year, days = first_chart(page)
    assert (year["name"], days["name"]) == ("Whole year", "Representative days")
    assert sum(days["y"]) == pytest.approx(sum(year["y"]), rel=0.01)
    assert len(build_case(Scenario.objects.get()).days) == 8


def test_an_outage_log_shows_its_fit(page, scenario):
    page.goto(f"/imports/data/outages/?scenario={scenario.pk}")
    upload(page, "log.csv", log_file(storm_log([3, 4, 4.5, 5, 5.5, 6, 7, 8, 11, 19])))
    page.get_by_label("Customers served").fill("10000")
    page.get_by_role("button", name="Update preview").click()
    assert [trace["name"] for trace in first_chart(page)] == ["Observed", "Fitted GEV"]
    page.get_by_role("button", name="Confirm import").click()
    page.get_by_text("now uses it").wait_for()
    assert build_case(Scenario.objects.get()).islanding.duration_gev.location == pytest.approx(5, abs=0.5)


def test_an_administrator_imports_a_urdb_rate_from_the_admin(page, scenario):
    page.goto("/admin/library/tariff/")
    page.get_by_role("link", name="URDB").click()
    upload(page, "rate.json", peak_tariff())
    weekdays, weekends = first_chart(page)
    assert (weekdays["z"][0][16], weekends["z"][0][16]) == (0.3, 0.1)
    page.get_by_role("button", name="Confirm import").click()
    page.get_by_text("is in the library").wait_for()
    assert Tariff.objects.get(project=None).name == "Example Power, General"
