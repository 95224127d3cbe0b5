"""Headers, health, limits and the throttling of logins."""

import json
import logging

import pytest
from django.core.cache import cache
from django.db import OperationalError
from django.urls import reverse
from django.utils import timezone

from mgweb.runs.logs import about_run, add_run_id
from mgweb.runs.models import WorkerPresence
from mgweb.serving import limits


def policy_of(response):
    return {name: sources for name, *sources in map(str.split, response["Content-Security-Policy"].split(";"))}


def test_pages_allow_no_inline_script_and_no_host_but_the_tile_server(client_for, owner, settings):
    settings.MAP_TILE_URL = "https://tiles.example.org:8443/{z}/{x}/{y}.png?key=1"
    policy = policy_of(client_for(owner).get("/"))
    assert policy["default-src"] == ["'self'"]
    assert "script-src" not in policy
    hosts = {(name, source) for name, sources in policy.items() for source in sources if "//" in source}
    assert hosts == {("img-src", "https://tiles.example.org:8443")}


def test_plotly_is_served_from_its_own_package(client):
    response = client.get("/static/plotly/plotly.min.js")
    assert b"plotly.js v" in next(iter(response.streaming_content))


def test_health_answers_under_any_host_name_and_notices_a_missing_worker(client, db):
    response = client.get("/health/", headers={"Host": "10.1.2.3"})
    assert (response.status_code, response.json()["status"]) == (200, "degraded")
    WorkerPresence.objects.create(name="w", host="h", seen_at=timezone.now())
    assert client.get("/health/").json() == {"status": "ok", "database": "ok", "broker": "ok", "workers": 1}


def test_a_request_past_the_size_limit_is_refused_on_pages_and_in_the_api(client_for, api_for, owner, settings):
    settings.MAX_REQUEST_BYTES = 2**20
    page = client_for(owner).post("/", {"text": "x" * 2**20})
    answer = api_for(owner).post("/api/v1/runs/", {"title": "x" * 2**20})
    assert (page.status_code, answer.status_code, answer.json()["code"]) == (413, 413, "too_large")
    assert "holds 2 MB, and the limit is 1 MB" in page.text


@pytest.mark.parametrize("depth", [40, 100_000])
def test_json_past_the_nesting_limit_is_refused(api_for, owner, depth):
    body = '{"case": ' + "[" * depth + "]" * depth + "}"
    answer = api_for(owner).post("/api/v1/runs/", body, content_type="application/json")
    assert answer.status_code == 400
    assert "nested" in json.dumps(answer.json())


def test_the_rate_limit_is_for_each_user_across_pages_and_tokens(
    client_for, api_for, owner, stranger, settings, monkeypatch
):
    cache.clear()
    settings.MAX_REQUESTS_A_MINUTE = 3
    monkeypatch.setattr(limits, "WINDOW_SECONDS", 10**10)  # so that no minute ends during the test
    assert [api_for(owner).get("/api/v1/runs/").status_code for _ in range(4)] == [200, 200, 200, 429]
    page = client_for(owner).get("/runs/")
    assert (page.status_code, int(page["Retry-After"]) > 0) == (429, True)
    assert "3 requests a minute" in page.text
    assert client_for(stranger).get("/runs/").status_code == 200


@pytest.mark.parametrize("route", ["accounts:login", "admin:login"])
def test_five_wrong_passwords_lock_that_name_but_not_a_colleague(client_for, administrator, owner, password, route):
    def attempt(user, secret, route):
        return client_for(None).post(reverse(route), {"username": user.username, "password": secret}).status_code

    for _ in range(5):
        attempt(administrator, "wrong", route)
    assert attempt(administrator, password, route) == 429
    assert attempt(owner, password, "accounts:login") == 302


def test_a_request_under_an_unknown_name_is_told_which_setting_allows_it(client, db):
    response = client.get("/", headers={"Host": "planner.example.org"})
    assert (response.status_code, "MGWEB_ALLOWED_HOSTS" in response.text) == (400, True)


@pytest.mark.parametrize(
    ("error", "status", "code", "words"),
    [
        (OperationalError("connection refused"), 503, "unavailable", "database is not answering"),
        (KeyError("a secret"), 500, "server_error", "The fault is ours"),
    ],
)
def test_a_fault_of_the_server_is_told_on_pages_and_in_the_apis_shape(client, monkeypatch, error, status, code, words):
    def fail(request):
        raise error

    monkeypatch.setattr(limits, "caller", fail)
    client.raise_request_exception = False
    page, answer = client.get("/runs/"), client.get("/api/v1/runs/")
    assert (page.status_code, answer.status_code, answer.json()["code"]) == (status, status, code)
    assert words in page.text and str(error) not in page.text + answer.text


def test_log_lines_carry_the_id_of_their_run():
    inside, outside = logging.makeLogRecord({}), logging.makeLogRecord({})
    with about_run(12):
        add_run_id(inside)
    add_run_id(outside)
    assert (inside.run, outside.run) == (" run=12", "")
