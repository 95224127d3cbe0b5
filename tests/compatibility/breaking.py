"""What an older client or file would find missing today."""

import math

BOUNDS_THAT_MAY_NOT_RISE = ("minimum", "exclusiveMinimum", "minLength", "minItems")
BOUNDS_THAT_MAY_NOT_FALL = ("maximum", "exclusiveMaximum", "maxLength", "maxItems")


def losses(old, new, place=""):
    """Each value of an old document that the new one has lost or changed. It may have more keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            yield from losses(value, new[key], f"{place}/{key}") if key in new else [f"{place}/{key} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from losses(*pair, f"{place}/{index}")
    elif old != new:
        yield f"{place} was {old!r:.80} and is {new!r:.80}"


class ApiChanges:
    """The breaking changes between two OpenAPI documents."""

    def __init__(self, old, new):
        self.old, self.new = old, new
        self.compared = set()

    def __iter__(self):
        for path, operations in self.old["paths"].items():
            for method, old in operations.items():
                new = self.new["paths"].get(path, {}).get(method)
                place = f"{method.upper()} {path}"
                yield from self.operation(old, new, place) if new else [f"{place} is gone"]

    def operation(self, old, new, place):
        yield from self.schema(parameters(old), parameters(new), f"{place} parameters", is_request=True)
        old_body, new_body = old.get("requestBody", {}), new.get("requestBody", {})
        if new_body.get("required") and not old_body.get("required"):
            yield f"{place} now needs a body"
        yield from self.content(old_body, new_body, f"{place} request", is_request=True)
        for code, response in old["responses"].items():
            if code in new["responses"]:
                yield from self.content(response, new["responses"][code], f"{place} {code}", is_request=False)
            else:
                yield f"{place} no longer answers {code}"

    def content(self, old, new, place, is_request):
        for media, body in old.get("content", {}).items():
            if media in new.get("content", {}):
                yield from self.schema(
                    body.get("schema", {}), new["content"][media].get("schema", {}), place, is_request
                )
            else:
                yield f"{place} has lost {media}"

    def schema(self, old, new, place, is_request):
        """A request must take all that it took, and a response give nothing of a kind that it did not."""
        if "$ref" in old and "$ref" in new:
            if (old["$ref"], new["$ref"], is_request) in self.compared:
                return
            self.compared.add((old["$ref"], new["$ref"], is_request))
        olds, news = forms(old, self.old), forms(new, self.new)
        for needed in olds if is_request else news:
            alike = [other for other in (news if is_request else olds) if fits(needed, other)]
            pairs = [(needed, other) if is_request else (other, needed) for other in alike]
            found = [list(self.form(*pair, place, is_request)) for pair in pairs]
            yield from min(found, key=len, default=[f"{place} has changed its type"])

    def form(self, old, new, place, is_request):
        for name, inner in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self.schema(inner, new["properties"][name], f"{place}.{name}", is_request)
            else:
                yield f"{place}.{name} is gone"
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
                yield from self.schema(old[key], new[key], f"{place}[]", is_request)
        was_required, is_required = set(old.get("required", ())), set(new.get("required", ()))
        if not is_request:
            yield from (f"{place}.{name} may now be left out" for name in sorted(was_required - is_required))
            return
        yield from (f"{place}.{name} is now required" for name in sorted(is_required - was_required))
        if "enum" in new and any(value not in new["enum"] for value in old.get("enum", [object()])):
            yield f"{place} takes fewer values"
        risen = any(new.get(key, -math.inf) > old.get(key, -math.inf) for key in BOUNDS_THAT_MAY_NOT_RISE)
        if risen or any(new.get(key, math.inf) < old.get(key, math.inf) for key in BOUNDS_THAT_MAY_NOT_FALL):
            yield f"{place} has a narrower range"


def parameters(operation):
    listed = operation.get("parameters", ())
    return {
        "properties": {parameter["name"]: parameter.get("schema", {}) for parameter in listed},
        "required": [parameter["name"] for parameter in listed if parameter.get("required")],
    }


def forms(schema, document):
    """The alternatives that a schema allows, each with at most one type."""
    if "$ref" in schema:
        return forms(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    if options := schema.get("anyOf") or schema.get("oneOf") or schema.get("allOf"):
        return [form for option in options for form in forms(option, document)]
    kinds = schema.get("type")
    return [schema | {"type": kind} for kind in (kinds if isinstance(kinds, list) else [kinds])]


def fits(narrow, wide):
    return wide["type"] in (None, narrow["type"]) or (narrow["type"], wide["type"]) == ("integer", "number")
