"""Checks a part of a case by the case's own validation, by placing it in the smallest case that can hold it."""

from collections.abc import Mapping
from typing import Any

from mgweb.records.documents import Document, merge, require_storable, value_at
from optimizer import parse_case

FILLER = "(filler)"
SMALLEST_CASE: Document = {
    "name": FILLER,
    "network": {"pcc": "a", "nominal_kv": 10},
    "tariff": {"import_per_kwh": 0.1},
    "lines": {"cost_per_km": 0, "lifetime_years": 1, "failures_per_km_year": 0, "repair_hours": 1},
    "customer_classes": {FILLER: {"lost_load_per_kwh": 1}},
    "buses": [{"bus": "a"}, {"bus": "b"}],
    "branches": [{"line": "ab", "from_bus": "a", "to_bus": "b", "length_km": 1, "r_ohm": 0.1, "x_ohm": 0.1}],
}
NO_BLACKOUTS = {"events_per_year": 0, "max_hours": 1, "duration_probabilities": [1]}


def checked_part(part: Mapping[str, Any]) -> Document:
    """The sections of `part` with their defaults filled in. Raises `InputError`."""
    require_storable(part)
    own_profiles = _own_profiles(part)
    load = {"bus": "b", "peak_kw": 1, "peak_kvar": 0, "customers": 1, "customer_class": FILLER}
    document = {
        **merge(SMALLEST_CASE, part),
        "tariff": part.get("tariff", SMALLEST_CASE["tariff"]),
        "islanding": part.get("islanding", NO_BLACKOUTS),
        "loads": [{**load, "profile": own_profiles[0] if own_profiles else FILLER}],
    }
    if "days" not in part and "year" not in part:
        profiles = {name: [0.5] * 24 for name in (FILLER, *_profiles_named_in(part))}
        document["days"] = [{"day": FILLER, "weight_days": 365, "profiles": profiles}]
    checked = parse_case(document).model_dump(mode="json", include=set(part))
    checked.get("customer_classes", {}).pop(FILLER, None)
    return checked


def _own_profiles(part: Mapping[str, Any]) -> list[str]:
    """The part's own profiles, those that could shape a load first."""
    days = part.get("days")
    profiles = value_at(days[0] if days and isinstance(days, list) else part.get("year"), ("profiles",))
    if not isinstance(profiles, Mapping):
        return []

    def is_negative(name: str) -> bool:
        values = profiles[name]
        return not isinstance(values, list | tuple) or any(isinstance(v, int | float) and v < 0 for v in values)

    return sorted(profiles, key=is_negative)


def _profiles_named_in(part: Mapping[str, Any]) -> list[str]:
    named = [value_at(part, ("tariff", key)) for key in ("import_per_kwh", "export_per_kwh")]
    named += [value_at(solar, ("profile",)) for solar in part.get("solar", {}).values()]
    return [name for name in named if isinstance(name, str) and name]
