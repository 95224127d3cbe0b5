"""Double clicks, lost answers and slow files, in Chromium."""

import pytest
from playwright.sync_api import expect

from mgweb.accounts.models import User
from mgweb.data_imports.models import PendingUpload
from mgweb.data_imports.reading import background, turns
from mgweb.feeder_imports import views
from mgweb.feeders.models import Feeder
from mgweb.projects.models import Project
from mgweb.scenarios.examples import store_example
from mgweb.scenarios.services import store_case
from optimizer.examples import load_example
from tests.browser.editing import button, paste_rows


@pytest.fixture
def project(transactional_db, sign_in):
    user = User.objects.create_user("ada", "ada@example.org")
    sign_in(user)
    return Project.objects.create(name="Town", owner=user)


def lose_next_answer(page):
    def lose(route):
        if route.request.method != "POST":
            return route.fallback()
        route.fetch(max_redirects=0)
        route.abort("connectionreset")
        return page.unroute("**/*")

    page.route("**/*", lose)


def test_a_form_is_carried_out_once_for_each_showing_of_its_page(page, project):
    def go_back_and_open():
        page.go_back()
        button(page, "Open").click()

    store_example("village")
    page.goto(f"/projects/{project.pk}/examples/")
    lose_next_answer(page)
    button(page, "Open").click()
    page.wait_for_url("chrome-error://**")
    go_back_and_open()
    page.wait_for_url("**/feeders/*/")
    assert Feeder.objects.count() == 1

    go_back_and_open()  # back from an answer that came, so this is meant anew
    page.wait_for_url("**/feeders/*/")
    assert Feeder.objects.count() == 2


def test_a_table_saved_again_after_a_lost_answer_gains_its_row_once(page, project, page_problems):
    feeder = store_case(load_example("village"), project).feeder
    before = feeder.capacitors.count()
    page.goto(f"/feeders/{feeder.pk}/tables/capacitors/")
    paste_rows(page, "clinic\t50\n")
    lose_next_answer(page)
    page.locator("#save").click()
    expect(page.locator("#report")).to_contain_text("did not answer")
    page.locator("#save").click()
    expect(page.locator("#state")).to_have_text("Saved")
    assert feeder.capacitors.count() == before + 1
    page_problems[:] = [problem for problem in page_problems if "ERR_CONNECTION_RESET" not in problem]


@pytest.mark.child_readers
def test_a_file_that_waits_shows_its_place_and_is_cancelled_or_read(page, project, monkeypatch, settings):
    def upload(text):
        page.get_by_label("Files").set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": text})
        page.get_by_role("button", name="Upload and preview").click()

    monkeypatch.setattr(background, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(turns, "_turns", [turns.Turn(project.owner_id, has_begun=True)])
    settings.UPLOAD_READERS = 1
    page.goto(f"/projects/{project.pk}/import-feeder/")
    upload(b"x")
    expect(page.get_by_role("status")).to_have_text("Waiting, with 1 file ahead of it.")
    page.get_by_role("button", name="Cancel the import").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Import a feeder")
    assert not PendingUpload.objects.exists()

    upload(b"from,to,length_km,r,x\nS,A,2,1,1\n")
    expect(page.get_by_role("status")).to_contain_text("Waiting")
    turns._turns[0].end()
    expect(page.get_by_role("heading", level=1)).to_have_text("Check the import")


def test_a_refusal_that_comes_just_after_the_upload_is_shown(page, project, monkeypatch):
    def slow_at_first(upload):
        monkeypatch.setattr(views, "_read", read)
        raise background.StillReading(upload)

    read = views._read
    monkeypatch.setattr(views, "_read", slow_at_first)
    page.goto(f"/projects/{project.pk}/import-feeder/")
    page.get_by_label("Files").set_input_files({"name": "a.pdf", "mimeType": "application/pdf", "buffer": b"%PDF"})
    button(page, "Upload and preview").click()
    expect(page.get_by_role("alert")).to_contain_text("no feeder here")
