"""The checks of compatibility do flag a break, and let an addition pass."""

import pytest

from tests.compatibility.breaking import ApiChanges, losses


def api(
    request=(), response=(), required=(), parameters=({"name": "page", "schema": {"type": "integer"}},), code="202"
):
    def body(name):
        return {"content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}}}}

    def record(properties, **rest):
        return {"type": "object", "properties": {key: value for key, value in properties.items() if value}, **rest}

    sent = {"goal": {"type": "string", "enum": ["base", "full"]}, "gap": {"type": ["number", "null"], "maximum": 1}}
    got = {"id": {"type": "integer"}, "parts": {"type": "array", "items": {"$ref": "#/components/schemas/Run"}}}
    return {
        "paths": {
            "/runs/": {"post": {"parameters": parameters, "requestBody": body("New"), "responses": {code: body("Run")}}}
        },
        "components": {
            "schemas": {"New": record(sent | dict(request), required=required), "Run": record(got | dict(response))}
        },
    }


@pytest.mark.parametrize(
    ("new", "flagged"),
    [
        ({"paths": {}}, "POST /runs/ is gone"),
        (api(code="201"), "no longer answers 202"),
        (api(parameters=()), "parameters.page is gone"),
        (api(request={"gap": None}), "request.gap is gone"),
        (api(required=["goal"]), "request.goal is now required"),
        (api(request={"goal": {"type": "string", "enum": ["full"]}}), "takes fewer values"),
        (api(request={"gap": {"type": ["number", "null"], "maximum": 0.5}}), "narrower range"),
        (api(request={"gap": {"type": "number"}}), "request.gap has changed its type"),
        (api(response={"id": None}), "202.id is gone"),
        (api(response={"id": {"type": ["integer", "null"]}}), "202.id has changed its type"),
    ],
)
def test_a_breaking_change_is_flagged(new, flagged):
    assert any(flagged in change for change in ApiChanges(api(), new))


def test_additions_are_not():
    goals = {"type": "string", "enum": ["base", "full", "green"]}
    wider = api(request={"goal": goals, "title": {"type": "string"}}, response={"cost": {"type": "number"}})
    assert list(ApiChanges(api(), wider)) == []


def test_a_document_may_gain_keys_but_not_lose_or_change_values():
    old = {"a": [1, {"b": 2}], "c": "x"}
    assert list(losses(old, {"a": [1, {"b": 2, "new": 3}], "c": "x"})) == []
    assert list(losses(old, {"a": [1, {"b": 3}]})) == ["/a/1/b was 2 and is 3", "/c is gone"]
