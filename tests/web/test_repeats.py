"""A repeated request does nothing twice."""

import datetime
import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.test import Client
from django.urls import reverse
from nacl.exceptions import CryptoError
from nacl.secret import SecretBox

from mgweb.accounts.models import ApiToken, User
from mgweb.pages import examples
from mgweb.projects.models import Invitation, Project
from mgweb.runs.models import Run
from mgweb.scenarios.examples import store_example
from mgweb.serving import repeats
from mgweb.serving.models import Receipt
from tests.optimizer.series.samples import peak_tariff

KEY = {"request_key": "1-2-3-4"}


def secret_on(page):
    return re.search(r"mgp_[\w-]+", page.text)[0]


def test_a_double_click_on_design_makes_one_project_and_one_run(transactional_db, client_for, owner, monkeypatch):
    store_example("village")
    second_waits, start, wait = threading.Event(), examples.start_from_example, repeats._once_answered
    monkeypatch.setattr(examples, "start_from_example", lambda *given: second_waits.wait(30) and start(*given))
    monkeypatch.setattr(repeats, "_once_answered", lambda key: second_waits.set() or wait(key))

    def click(client):
        try:
            return client.post("/examples/village/start/", {"design": "", **KEY}).url
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        urls = list(pool.map(click, [client_for(owner), client_for(owner)]))
    assert (Project.objects.count(), urls) == (1, [Run.objects.get().get_absolute_url()] * 2)


def test_another_showing_content_or_user_is_no_repeat(client_for, owner, stranger):
    def make(user, name, key):
        client_for(user).post(reverse("projects:new"), {"name": name, "request_key": key})
        return Project.objects.count()

    sent = [(owner, "A", "1"), (owner, "A", "1"), (owner, "A", "2"), (owner, "B", "2"), (stranger, "B", "2")]
    assert [make(*each) for each in sent] == [1, 1, 2, 3, 4]


def test_a_form_without_our_script_is_known_by_its_csrf_token(client_for, administrator):
    client, url = client_for(administrator), reverse("projects:new")
    for expected in (1, 2):
        form = {"name": "A", "csrfmiddlewaretoken": str(client.get(url).context["csrf_token"])}
        assert client.post(url, form).url == client.post(url, form).url
        assert Project.objects.count() == expected


def test_a_reload_shows_the_same_token_which_the_database_does_not_reveal(client_for, owner):
    client = client_for(owner)
    first, again = (client.post(reverse("accounts:tokens"), {"name": "Script", **KEY}) for _ in range(2))
    assert (ApiToken.objects.count(), again.text, again["Cache-Control"]) == (1, first.text, first["Cache-Control"])
    assert Client().get("/api/v1/me/", headers={"Authorization": f"Bearer {secret_on(first)}"}).status_code == 200
    receipt = Receipt.objects.get()
    with pytest.raises(CryptoError):
        SecretBox(bytes.fromhex(receipt.key)).decrypt(bytes(receipt.sealed_answer))


def test_an_invitation_survives_a_reload_and_is_accepted_by_a_double_click(client_for, owner, project, password):
    client, form = client_for(owner), {"person": "new@example.org", "role": "edit", **KEY}
    first, again = (client.post(reverse("projects:members", args=[project.pk]), form) for _ in range(2))
    assert (secret_on(again), Invitation.objects.count()) == (secret_on(first), 1)
    link = reverse("projects:accept_invitation", args=[secret_on(first)])
    account = {"username": "new", "email": "new@example.org", "password1": password, "password2": password, **KEY}
    Client().post(link, account)  # the browser drops this answer, and its cookies
    assert Client().post(link, account, follow=True).context["user"] == User.objects.get(username="new")


def test_a_repeated_answer_brings_its_message(client_for, owner, scenario):
    url = reverse("scenarios:delete", args=[scenario.pk])
    client_for(owner).post(url, KEY)
    assert "Deleted the scenario" in client_for(owner).post(url, KEY, follow=True).text


def test_a_table_that_is_saved_again_adds_its_rows_once(client_for, owner, feeder):
    def save(*buses):
        body = json.dumps({"rows": [{"cells": {"bus": bus}} for bus in buses]})
        url = reverse("feeders:table", args=[feeder.pk, "buses"])
        return client_for(owner).post(url, body, "text/plain", headers={"Idempotency-Key": "a"})

    assert [save("x").json()["saved"], save("x").json()["saved"], save("x", "y").status_code] == [True, True, 422]


def test_the_api_repeats_only_what_has_a_key_and_was_carried_out(api_for, owner, project):
    api = api_for(owner)

    def post(data, **headers):
        body = {"project": project.pk, "file": SimpleUploadedFile("rate.json", data)}
        return api.post("/api/v1/imports/tariff/", body, format="multipart", headers=headers)

    keyed = {"Idempotency-Key": "a"}
    assert post(b"<html>", **keyed).status_code == 400
    first, again, unkeyed = post(peak_tariff(), **keyed), post(peak_tariff(), **keyed), post(peak_tariff())
    assert (again.status_code, again.json()) == (201, first.json())
    assert unkeyed.json()["records"] != first.json()["records"]
    assert post(b"{}", **keyed).json()["code"] == "key_reused"
    Receipt.objects.update(
        sealed_answer=None, created_at=first.wsgi_request.user.date_joined - datetime.timedelta(hours=1)
    )
    assert post(peak_tariff(), **keyed).json()["code"] == "in_progress"
