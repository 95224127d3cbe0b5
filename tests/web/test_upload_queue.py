"""Uploads are read in child processes, in turn, with progress and cancel."""

import datetime
import os
import pickle
from functools import partial

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from mgweb.data_imports.models import PendingUpload, UploadReading
from mgweb.data_imports.reading import background, process, turns
from mgweb.data_imports.uploads import hold
from mgweb.feeders.models import Feeder
from optimizer import InputError
from tests import readers
from tests.faults.deployment import is_alive
from tests.optimizer.series.samples import peak_tariff, text
from tests.servers import wait_for

TABLES = {"lines.csv": b"from,to,length_km,r,x\nS,A,2,1,1\n", "loads.csv": b"bus,kw\nA,50\n"}


@pytest.fixture
def queue(monkeypatch, settings):
    settings.UPLOAD_READERS, settings.MAX_QUEUED_UPLOADS = 2, 8
    monkeypatch.setattr(turns, "_turns", [])


@pytest.fixture
def put_off(monkeypatch, queue):
    """Readings that have been begun. None is carried out until the test calls it."""
    works = []
    monkeypatch.setattr(background, "in_background", works.append)
    monkeypatch.setattr(background, "PATIENCE_SECONDS", 0)
    return works


def upload_feeder(client, project, files=TABLES):
    sent = [SimpleUploadedFile(name, data) for name, data in files.items()]
    return client.post(reverse("feeder_imports:start", args=[project.pk]), {"uploads": sent}).url


def test_users_take_turns_and_one_user_never_has_every_reader(queue):
    ada = [turns.join_queue(1) for _ in range(4)]
    assert [turn.files_ahead() for turn in ada] == [None, None, 2, 3]
    ben, cyd = turns.join_queue(2), turns.join_queue(3)
    assert [ben.files_ahead(), cyd.files_ahead(), ada[2].files_ahead()] == [None, 3, 4]
    ben.end()
    assert [ada[2].files_ahead(), cyd.files_ahead()] == [3, None]


def test_a_full_queue_refuses_the_api_and_keeps_a_pages_file_until_there_is_room(
    put_off, api_for, client_for, owner, editor, project
):
    def post(user):
        body = {"project": project.pk, "file": SimpleUploadedFile("rate.json", peak_tariff())}
        return api_for(user).post("/api/v1/imports/tariff/", body, format="multipart")

    places = [turns.join_queue(owner.pk) for _ in range(4)]
    assert [turn.files_ahead() for turn in places] == [None, None, 2, 3]
    refused = post(owner)
    assert (refused.status_code, refused["Retry-After"], refused.data["code"]) == (429, "5", "throttled")
    assert post(editor).status_code == 201
    client = client_for(owner)
    url = upload_feeder(client, project)
    assert "Waiting for room" in client.get(url).text
    places.pop().end()
    assert "Waiting, with 3 files ahead" in client.get(url).text


def test_a_slow_file_shows_its_progress_and_is_read_once(put_off, client_for, owner, project):
    client = client_for(owner)
    url = upload_feeder(client, project)
    progress = reverse("data_imports:progress", args=[PendingUpload.objects.get().pk])
    assert "Cancel the import" in client.get(url).text
    assert client.get(progress).json()["active"]
    put_off.pop()()
    assert not client.get(progress).json()["active"]
    assert "50.0 kW" in client.get(url).text
    assert not put_off

    confirmation = {"confirm": "", "name": "Mine", "limits": "keep"}
    form = client.get(url).context["form"]
    waiting = client.post(url, {field.name: field.value() or "" for field in form} | confirmation)
    assert not Feeder.objects.exists()
    put_off.pop()()
    client.post(url, dict(waiting.context["sent"]))
    assert Feeder.objects.get().name == "Mine"


def test_a_slow_file_that_proves_unreadable_is_refused_and_not_kept(put_off, client_for, owner, project):
    client = client_for(owner)
    feeder_url = upload_feeder(client, project, {"a.pdf": b"%PDF"})
    start = reverse("data_imports:start", args=["tariff"]) + f"?project={project.pk}"
    tariff_url = client.post(start, {"file": SimpleUploadedFile("rate.json", b"<html>")}).url
    for work in put_off:
        work()
    assert "no feeder here" in client.get(feeder_url).text
    assert "not JSON" in client.get(tariff_url).text
    assert not PendingUpload.objects.exists()


def test_a_reading_whose_server_stopped_is_begun_again(put_off, client_for, owner, project):
    client = client_for(owner)
    url = upload_feeder(client, project)
    UploadReading.objects.update(seen_at=datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    client.get(url)
    put_off[1]()
    assert "50.0 kW" in client.get(url).text


@pytest.mark.child_readers
def test_cancel_ends_the_process_that_reads(transactional_db, queue, monkeypatch, client_for, owner, project, tmp_path):
    monkeypatch.setattr(background, "PATIENCE_SECONDS", 0)
    upload, note = hold(owner, project, "feeder", SimpleUploadedFile("a.dss", b"")), tmp_path / "pid"
    with pytest.raises(background.StillReading):
        background.read_held(upload, readers.spin, str(note))
    pid = int(wait_for(lambda: note.exists() and note.read_text(), "the reader to begin"))
    assert pid != os.getpid()
    client_for(owner).post(reverse("feeder_imports:preview", args=[upload.pk]), {"discard": ""})
    wait_for(lambda: not is_alive(pid) and not turns._turns, "the reader to end", 60)
    assert not PendingUpload.objects.exists()


@pytest.mark.child_readers
def test_the_api_answers_with_what_a_child_process_read(api_for, owner, project):
    body = {"project": project.pk, "file": SimpleUploadedFile("a.csv", text("kW", ["10", "30"] * 4380)), "year": 2021}
    stored = api_for(owner).post("/api/v1/imports/load/", body, format="multipart")
    assert (stored.status_code, stored.data["summary"]["highest_hour"]) == (201, 30)
    body = {"project": project.pk, "file": SimpleUploadedFile("a.json", b'{"name": 1}')}
    refused = api_for(owner).post("/api/v1/feeder-imports/", body, format="multipart")
    assert (refused.status_code, ["network"] in [each["path"] for each in refused.data["problems"]]) == (400, True)


@pytest.mark.child_readers
@pytest.mark.parametrize(
    ("cap", "value", "words"), [("UPLOAD_MAX_SECONDS", 0.2, "0.2 s"), ("JOB_MEMORY_MB", 5, "5 MB")]
)
def test_a_reader_is_stopped_at_its_caps(settings, tmp_path, cap, value, words):
    setattr(settings, cap, value)
    outcome = pickle.loads(process.read_in_child(b"", partial(readers.spin, "a.csv", tmp_path / "pid"), lambda: True))
    assert isinstance(outcome, InputError)
    assert f"cap of {words}" in str(outcome)
