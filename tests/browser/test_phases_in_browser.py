from playwright.sync_api import expect

from mgweb.accounts.models import User
from mgweb.checks.services import start_checks
from mgweb.projects.models import Project
from mgweb.scenarios.services import store_case
from tests.browser.editing import button, click_on, drawn
from tests.web.phased import phased_design
from tests.web.solved import store_run


def test_from_the_phases_on_the_map_to_the_three_phase_check(transactional_db, page, sign_in, drain):
    planner = User.objects.create_user("planner")
    project, (case, result) = Project.objects.create(name="Study", owner=planner), phased_design()
    sign_in(planner)
    page.goto(f"/feeders/{store_case(case, project).feeder_id}/")
    page.wait_for_selector(".map[data-ready]")
    page.get_by_role("combobox", name="Show").select_option(label="Phases")
    expect(page.get_by_label("Legend")).to_contain_text("Split-phase service")
    assert drawn(page, "Phase A") == ["L4", "C"]
    button(page, "Add candidate").click()
    click_on(page, "bus", "C")
    click_on(page, "bus", "D")
    expect(page.locator("#panel").get_by_role("alert")).to_contain_text("bus 'C' has phase A, and bus 'D' has phase B")

    run = store_run(case, result, project=project, user=planner)
    start_checks(run, planner)
    drain(inline=True)
    page.goto(f"/runs/{run.pk}/checks/")
    page.wait_for_selector("#worst-place-map[data-ready]")
    assert len(drawn(page, "Worst place")) == 1
    assert drawn(page, "Forms the island’s grid") == ["G"]
    for chart in ("#phase-profile-1", "#phase-profile-2"):
        expect(page.locator(f"{chart} .legendtext")).to_contain_text(["Phase A", "Phase B", "Phase C", "Limit"])
