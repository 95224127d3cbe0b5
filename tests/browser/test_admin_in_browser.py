"""An administrator changes a tariff, and an integrator tries the API's page, in Chromium."""

from playwright.sync_api import expect

from mgweb.accounts.models import User
from mgweb.library.models import Tariff
from mgweb.projects.models import Project
from mgweb.scenarios.services import build_case, store_case
from optimizer.examples import load_example


def test_tariff_change_reaches_a_scenario_and_the_history(page, sign_in):
    administrator = User.objects.create_superuser("ada")
    scenario = store_case(load_example("village"), Project.objects.create(name="Study", owner=administrator))
    scenario.tariff = Tariff.from_case({"tariff": {"import_per_kwh": 0.15}}, project=None, name="General service")
    scenario.save()
    sign_in(administrator)

    page.goto("/admin/")
    page.get_by_role("link", name="Tariffs", exact=True).click()
    page.get_by_role("link", name="General service").click()
    page.get_by_label("Import price ($/kWh):").fill("0.18")
    page.get_by_role("button", name="Add another Energy rate").click()
    page.locator("#id_energy_rates-0-period").fill("peak")
    page.locator("#id_energy_rates-0-import_per_kwh").fill("0.4")
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.locator(".errorlist")).to_contain_text("Energy rates, row 1")

    page.get_by_role("button", name="Add another Period").click()
    page.locator("#id_periods-0-period").fill("peak")
    page.locator("#id_periods-0-hours").fill("17, 18")
    page.get_by_role("button", name="Save and continue editing").click()
    page.get_by_role("link", name="History").click()
    expect(page.locator("#change-history tbody")).to_contain_text("Import price ($/kWh): 0.15 → 0.18")

    scenario.refresh_from_db()
    tariff = build_case(scenario).tariff
    assert (tariff.import_per_kwh, tariff.periods[0].hours, tariff.energy_rates[0].import_per_kwh) == (
        0.18,
        (17, 18),
        0.4,
    )


def test_api_page_calls_the_api_under_the_content_security_policy(page, sign_in):
    sign_in(User.objects.create_user("grace"))
    assert "default-src 'self'" in page.goto("/api/v1/docs/").headers["content-security-policy"]
    page.locator("#operations-tag-me").click()
    page.locator("#operations-me-me_retrieve .opblock-summary-control").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"username": "grace"')
