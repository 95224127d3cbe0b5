"""A run's live progress, in Chromium."""

import pytest

from mgweb.accounts.models import User
from mgweb.projects.models import Project
from mgweb.runs import services
from mgweb.runs.models import Job
from mgweb.runs.packing import pack
from optimizer.examples import load_example
from tests.faults.deployment import is_alive
from tests.servers import wait_for


@pytest.fixture
def gated_run(transactional_db, tmp_path, sign_in):
    """A queued run whose solver reports its bounds and then waits."""
    user = User.objects.create_user("ada", "ada@example.org")
    sign_in(user)
    run = services.submit_run(load_example("village"), project=Project.objects.create(name="P", owner=user), user=user)
    Job.objects.update(function="wait_at_gate")
    run.documents.filter(name="arguments").update(data=pack({"folder": tmp_path}))
    return run


def test_a_run_shows_live_progress_and_can_be_cancelled(page, gated_run, tmp_path, request):
    page.goto(gated_run.get_absolute_url())
    assert "No worker is running" in page.inner_text("main")
    request.getfixturevalue("worker")
    page.get_by_text("At the gate").wait_for()
    page.wait_for_selector("#convergence[data-drawn]")
    assert page.eval_on_selector("#convergence", "plot => plot.data.map(trace => trace.y)") == [[100_000], [90_000]]
    assert page.locator(".stat-value").all_inner_texts()[:3] == ["$100,000", "$90,000", "10\u00a0%"]

    queue = page.context.new_page()
    queue.goto("/runs/")
    queue.get_by_role("button", name="Cancel").click()
    queue.get_by_text("Cancelled").wait_for()
    page.get_by_role("heading", name="The run was cancelled").wait_for()
    pids = [int(pid) for pid in (tmp_path / "pids").read_text().split()]
    wait_for(lambda: not any(map(is_alive, pids)), "the solver's processes to end")
