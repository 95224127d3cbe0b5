"""Fixtures that every kind of test may use."""

import os
import pickle
import re
import shutil
import threading
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from django.conf import settings
from django.test import Client

from tests import jobs

jobs.register()

WITHOUT_DATABASE = {b"mgweb.feeder_imports.reading", b"mgweb.data_imports.samples"}
CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
THIS_HOST = ("localhost", "127.0.0.1")
CHROMIUM_FLAGS = [
    # No request leaves this computer. Playwright's own way to stop them would turn the cache off.
    "--host-resolver-rules=MAP * ~NOTFOUND" + "".join(f", EXCLUDE {host}" for host in THIS_HOST),
    "--no-proxy-server",
    "--disable-gpu",  # an emulated one costs more than drawing without
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def shared_data():
    """The folder of other people's feeders, profiles, weather and tariffs."""
    if not os.environ.get("MGWEB_TEST_DATA"):
        pytest.skip("MGWEB_TEST_DATA does not name a folder of third-party test data")
    return Path(os.environ["MGWEB_TEST_DATA"])


@pytest.fixture(scope="session")
def browser():
    executable = next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)
    if executable is None:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import expect, sync_playwright

    # Playwright keeps an event loop in this thread, which Django would take for asynchronous code.
    os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "true"
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=CHROMIUM_FLAGS)
        expect.set_options(timeout=60_000)  # 5 s is too short on a busy machine
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def window(browser, live_server):
    """One window for every test, since opening one and filling its cache costs more than most tests do."""
    context = browser.new_context(base_url=live_server.url, viewport={"width": 1366, "height": 768})
    context.set_default_timeout(120_000)
    context.new_page()  # keeps it open
    return context


@pytest.fixture
def page_problems():
    """What `page` saw go wrong. A test that expects an entry removes it."""
    return []


@pytest.fixture
def page(window, live_server, page_problems):
    """A laptop-sized tab on the live server. A console error, or a request to another host, fails the test."""

    def note_message(message):
        if message.type == "error":
            page_problems.append(f"console: {message.text} ({message.location.get('url')})")

    def note_error(error):
        page_problems.append(f"script: {error.error}")

    def note_request(request):
        address = urlsplit(request.url)
        if address.scheme in ("http", "https") and address.hostname not in THIS_HOST:
            page_problems.append(f"request to another host: {request.url}")

    listeners = {"console": note_message, "weberror": note_error, "request": note_request}
    for event, listener in listeners.items():
        window.on(event, listener)
    yield window.new_page()
    first, *tabs = window.pages
    for tab in tabs:
        tab.close()
    for event, listener in listeners.items():
        window.remove_listener(event, listener)
    window.clear_cookies()
    window.clear_permissions()
    stored = {"origin": live_server.url, "storageTypes": "local_storage"}
    window.new_cdp_session(first).send("Storage.clearDataForOrigin", stored)
    assert page_problems == []


@pytest.fixture
def sign_in(page, live_server):
    """Call it with a user to make `page` theirs, without going through the form."""

    def as_user(user):
        client = Client()
        client.force_login(user, backend=settings.AUTHENTICATION_BACKENDS[-1])
        name = settings.SESSION_COOKIE_NAME
        page.context.add_cookies([{"name": name, "value": client.cookies[name].value, "url": live_server.url}])

    return as_user


@pytest.fixture
def worker(transactional_db):
    """A real worker in the background, as `serve` has."""
    from mgweb.runs.worker import Worker

    with Worker(slots=2) as running:
        yield running


@pytest.fixture
def drain(db, monkeypatch, django_capture_on_commit_callbacks):
    """Call it to run every queued job now. `inline=True` saves starting a process for each."""
    from mgweb.runs import child, lifecycle, supervision
    from mgweb.runs.attempt import Attempt

    def run_here(function, inputs, cap_seconds, carry_on):
        with supervision.job_folder(inputs) as folder, open(folder / "progress", "rb") as reports:
            child.perform(function, folder)
            carry_on(supervision.new_reports(reports))
            return supervision.read_outcome(folder)

    def run_all(inline=False):
        with monkeypatch.context() as patch:
            if inline:
                patch.setattr(supervision, "run_in_child", run_here)
            while job := lifecycle.claim_next():
                with django_capture_on_commit_callbacks(execute=True):
                    Attempt(job, threading.Event()).perform()

    return run_all


@pytest.fixture(autouse=True)
def _uploads_read_here(request, monkeypatch):
    """Saves starting a process for each file. A test marked `child_readers` starts them."""
    if "child_readers" in request.keywords:
        return
    from mgweb.data_imports.reading import background, child, process

    def read_here(data, call, carry_on):
        packed = pickle.dumps(call)
        assert set(re.findall(rb"mgweb\.[a-z_.]+", packed)) <= WITHOUT_DATABASE, "A child process could not load this"
        with process.job_folder({"call": packed, "content": data}) as folder:
            child.perform(folder)
            return (folder / "out" / "outcome").read_bytes()

    monkeypatch.setattr(process, "read_in_child", read_here)
    monkeypatch.setattr(background, "in_background", lambda work: work())


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="Count a skipped test as failed, as CI does.")


def fail_if_skipped(report, config):
    if report.skipped and config.getoption("--fail-on-skip"):
        reason = getattr(report, "wasxfail", None) or str(report.longrepr)
        # Other people's data is the one thing that CI cannot install for itself.
        if "MGWEB_TEST_DATA" not in reason or os.environ.get("MGWEB_TEST_DATA"):
            report.outcome, report.longrepr = "failed", f"Nothing may be skipped here: {reason}"
            report.__dict__.pop("wasxfail", None)
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped((yield), collector.config)
