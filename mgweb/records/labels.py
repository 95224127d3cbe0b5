"""Labels for the case's keys, which are written for files and end in their unit."""

import re

UNIT_SUFFIX = re.compile(r"(_per_(kwh|kvarh|kw|kw_month|kw_year|km|mwh|tonne|month)|_(kw|kvar|kva|kv|km|pu|seconds))$")
WORDS = {
    **{word: word.upper() for word in ("pcc", "co2", "saidi", "gev", "der", "ccg")},
    "max": "maximum",
    "min": "minimum",
    "kwh": "kWh",
    "kw": "kW",
}
LABELS = {
    "r_ohm": "Resistance",
    "x_ohm": "Reactance",
    "peak_kw": "Peak demand",
    "peak_kvar": "Peak reactive demand",
    "cost_per_kw": "Cost of rating",
    "cost_per_km": "Cost of a new line",
    "import_per_kwh": "Import price",
    "export_per_kwh": "Export price",
    "reactive_per_kvarh": "Reactive energy price",
    "fixed_per_month": "Fixed charge",
    "demand_per_kw_month": "Demand charge",
    "running_per_kwh": "Running cost",
    "lost_load_per_kwh": "Price of lost load",
    "co2_kg_per_kwh": "CO2 emissions",
    "co2_per_tonne": "CO2 price",
    "failures_per_year": "Failure rate",
    "failures_per_km_year": "Failure rate of lines",
    "repair_hours": "Repair time",
    "switching_hours": "Switching time",
    "lifetime_years": "Lifetime",
    "events_per_year": "Blackouts",
    "max_hours": "Longest blackout",
    "weight_days": "Weight",
}


def label_for(key: str) -> str:
    if key in LABELS:
        return LABELS[key]
    text = " ".join(WORDS.get(word, word) for word in UNIT_SUFFIX.sub("", key).split("_"))
    return text[0].upper() + text[1:]
