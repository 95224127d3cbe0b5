"""From a planner's own tables to a stored feeder, in Chromium."""

import pytest
from playwright.sync_api import expect

from mgweb.accounts.models import User
from mgweb.feeders.models import Feeder
from mgweb.projects.models import Project

TABLES = {
    "lines.csv": "From;To;Span;R;X;Ampacity\nSub;=1+1;1200;0,3;0,5;10\n=1+1;<a href=x>y</a>;800;0,2;0,3;200\n",
    "loads.csv": "Node;kW;Customers\n=1+1;300;40\n<a href=x>y</a>;120,5;1\n",
}


def test_upload_map_a_column_see_the_map_and_confirm(transactional_db, page, sign_in):
    user = User.objects.create_user("ada", "ada@example.org")
    sign_in(user)
    page.goto(f"/projects/{Project.objects.create(name='Town', owner=user).pk}/")
    page.get_by_role("link", name="Import a feeder").click()
    files = [{"name": name, "mimeType": "text/csv", "buffer": text.encode()} for name, text in TABLES.items()]
    page.get_by_label("Files").set_input_files(files)
    page.get_by_role("button", name="Upload and preview").click()
    expect(page.get_by_role("alert")).to_contain_text("length_km: No column gives this")

    page.get_by_label("Meaning of Span in lines").select_option("length_ft")
    page.get_by_label("Nominal voltage").fill("11")
    page.get_by_role("button", name="Update preview").first.click()
    page.wait_for_selector("#import-map[data-ready]")
    expect(page.locator(".stats")).to_contain_text("420.5 kW")
    expect(page.locator(".notice.warn")).to_contain_text("Sub-=1+1")
    expect(page.locator(".assumptions")).to_contain_text(
        "power factor of 0.95 is assumed for the loads at =1+1, <a href=x>y</a>"
    )
    assert not Feeder.objects.exists()

    page.get_by_label("Name", exact=True).fill("High Street")
    page.get_by_role("button", name="Import", exact=True).first.click()
    expect(page.get_by_role("status").first).to_contain_text("Imported High Street", timeout=20_000)
    feeder = Feeder.objects.get()
    assert (feeder.nominal_kv, feeder.lines.get(name="Sub-=1+1").length_km) == (11, pytest.approx(0.36576))
