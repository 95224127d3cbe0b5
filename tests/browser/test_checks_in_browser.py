from playwright.sync_api import expect

from mgweb.accounts.models import User
from mgweb.checks.services import start_checks
from mgweb.projects.models import Project
from mgweb.runs.models import Run
from mgweb.runs.worker import Worker
from tests.optimizer.assess.by_hand import hand_case, hand_result, line
from tests.web.solved import store_run


def test_from_an_unchecked_design_to_a_run_with_tighter_margins(page, sign_in, worker):
    planner = User.objects.create_user("planner")
    evening_peak = [1.3 if hour % 24 == 18 else 1 for hour in range(8760)]
    case = hand_case(
        network={"nominal_kv": 2, "min_voltage_pu": 0.9},
        tariff={"demand_per_kw_month": 0},
        branches=[line("<b>L1</b>", "P", "A", rating_kva=147, device="breaker"), line("L2", "A", "B", device="fuse")],
        year={"year": 2025, "profiles": {"flat": evening_peak, "sun": [0.5] * 8760}},
    )
    run = store_run(case, hand_result(), project=Project.objects.create(name="Study", owner=planner), user=planner)
    sign_in(planner)
    page.goto(run.get_absolute_url())
    page.get_by_role("link", name="Checks", exact=True).click()
    page.get_by_role("button", name="Run the checks").click()

    verdicts = page.get_by_role("navigation", name="Checks").locator(".badge")
    expect(verdicts).to_have_text(["Fail", "Fail", "Pass"], timeout=60_000)
    expect(page.locator("#ac_power_flow")).to_contain_text("line <b>L1</b> carries")
    expect(page.locator("#whole_year")).to_contain_text("730 of 8,760 start hours")
    expect(page.locator("#ac-voltage-chart .scatterlayer .js-line")).to_have_count(6)
    expect(page.locator("#survival-chart")).to_contain_text("Designed for 2 h")
    expect(page.locator("#saidi-spread-chart .scatterlayer .js-line")).to_have_count(2)

    page.get_by_role("button", name="Run again with tighter margins").click()
    expect(page.get_by_role("heading", level=1)).to_contain_text("tighter margins")
    assert Run.objects.first().case.network.max_loading < 1


def test_the_summary_takes_in_the_checks_as_they_end(transactional_db, page, sign_in):
    planner = User.objects.create_user("planner")
    one_peak = [1.3 if hour == 4000 else 1 for hour in range(8760)]
    case = hand_case(year={"year": 2025, "profiles": {"flat": one_peak, "sun": [0.5] * 8760}})
    run = store_run(case, hand_result(), project=Project.objects.create(name="Study", owner=planner), user=planner)
    start_checks(run, planner)
    sign_in(planner)
    page.goto(run.get_absolute_url())
    expect(page.locator("#headline")).to_contain_text("still being checked")
    with Worker(slots=1):
        expect(page.locator("#headline")).to_contain_text("it would shed critical load")
        expect(page.locator("#check-warnings")).to_contain_text("of 8,760 start hours")
