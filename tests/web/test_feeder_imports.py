import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse

from mgweb.data_imports.models import PendingUpload
from mgweb.feeders.models import Feeder
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case
from optimizer.case.writing import case_json, case_zip

SCRIPT = (
    b"New Circuit.Tiny basekv=12 bus1=S\nNew Line.L S A length=1 units=km normamps=2\nNew Load.A bus1=A kv=12 kw=100\n"
)
LINES = b"from,to,Span,r,x\nS,<a href=x>y</a>,2,1,1\n"
LOADS = b"bus,kw\n<a href=x>y</a>,50\n"


def upload(client, project, **files):
    sent = [SimpleUploadedFile(name.replace("_", "."), data) for name, data in files.items()]
    return client.post(reverse("feeder_imports:start", args=[project.pk]), {"uploads": sent})


def nothing_is_stored():
    return not (Feeder.objects.exists() or Scenario.objects.exists() or PendingUpload.objects.exists())


def test_a_script_is_previewed_and_stored_once_with_the_limits_as_chosen(client_for, editor, project):
    client = client_for(editor)
    url = upload(client, project, tiny_dss=SCRIPT).url
    assert "The feeder breaks limits before any design" in client.get(url).text
    assert not Feeder.objects.exists()
    done = client.post(url, {"confirm": "", "name": "Mine", "limits": "keep"})
    scenario = Scenario.objects.get(project=project)
    assert done.url == reverse("scenarios:detail", args=[scenario.pk])
    case = build_case(scenario)
    assert (case.name, case.branches[0].rating_kva) == ("Mine", pytest.approx(41.569, abs=0.001))
    assert "These limits were kept" in case.notes[0]
    assert client.post(url, {"confirm": ""}).status_code == 404


def test_files_that_came_together_are_each_named_as_the_source(client_for, owner, project):
    client = client_for(owner)
    url = upload(client, project, notes_txt=b"By the utility", tiny_dss=SCRIPT).url
    client.post(url, {"confirm": ""})
    assert Feeder.objects.get().description == "Imported from tiny.dss, notes.txt."


def test_a_changed_mapping_is_shown_before_it_is_stored(client_for, owner, project):
    client = client_for(owner)
    url = upload(client, project, lines_csv=LINES, loads_csv=LOADS).url
    page = client.get(url)
    assert "length_km: No column gives this" in page.text
    assert "<a href=x>" not in page.text
    form = page.context["form"]
    choices = {field.name: field.value() or "" for field in form} | {"sheet0_2": "length_mi", "confirm": ""}
    assert "Check the preview" in client.post(url, choices, follow=True).text
    assert not Feeder.objects.exists()
    bad = client.post(url, choices | {"nominal_kv": "-4"})
    assert (list(bad.context["form"].errors), bad.context["form"]["nominal_kv"].value()) == (["nominal_kv"], "-4")
    client.post(url, choices)
    assert Feeder.objects.get().lines.get().length_km == pytest.approx(3.218688)


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a_dss": SCRIPT + b"Redirect Loads.dss"}, "a.dss, row 4"),
        ({"a_pdf": b"%PDF"}, "no feeder here"),
        ({"a_zip": b"PK\x03\x04"}, "damaged"),
        ({"a_csv": b""}, "empty"),
        ({"a_json": b'{"name": 1}'}, "network: This is missing"),
        ({}, "This field is required"),
    ],
)
def test_a_failed_upload_says_why_and_stores_nothing(client_for, owner, project, files, words):
    assert words in upload(client_for(owner), project, **files).text
    assert nothing_is_stored()


def test_a_zipped_case_is_stored_as_it_is_or_discarded(client_for, owner, project, village):
    client = client_for(owner)
    client.post(upload(client, project, a_zip=case_zip(village)).url + "discard/")
    assert nothing_is_stored()
    client.post(upload(client, project, a_zip=case_zip(village)).url, {"confirm": ""})
    assert build_case(Scenario.objects.get()) == village


def send(api, project, name, data, **options):
    body = {"project": project.pk, "file": SimpleUploadedFile(name, data), **options}
    return api.post("/api/v1/feeder-imports/", body, format="multipart")


def test_the_api_previews_refuses_and_stores_the_template(api_for, editor, project):
    api = api_for(editor)
    template = api.get("/api/v1/feeder-imports/template/").content
    columns = json.dumps({"lines": {"length": "length_m"}})
    seen = send(api, project, "t.xlsx", template, preview=True, columns=columns)
    assert (seen.status_code, seen.data["case"]["branches"][0]["length_km"]) == (200, 0.0014)
    refused = send(api, project, "t.xlsx", template, pcc="nowhere")
    assert (refused.status_code, refused.data["problems"][0]["path"]) == (400, ["network", "pcc"])
    assert send(api, project, "t.xlsx", template, columns="[1]").data["problems"][0]["path"] == ["columns"]
    assert nothing_is_stored()
    stored = send(api, project, "t.xlsx", template)
    assert stored.status_code == 201
    assert api.get(stored["Location"]).data["feeder"] == stored.data["feeder"]
    assert any("Default prices" in note for note in stored.data["assumptions"])


def test_only_editors_import_by_the_api(api_for, viewer, stranger, project, village):
    document = case_json(village).encode()
    assert [send(api_for(user), project, "a.json", document).status_code for user in (viewer, stranger, None)] == [
        403,
        400,
        401,
    ]
    assert nothing_is_stored()
