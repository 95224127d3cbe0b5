"""Labels for the case's keys, which are written for files and end in their unit."""

import re
from typing import Any

from django.utils.text import capfirst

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
    "fixed_per_month": "Monthly charge",
    "fixed_per_day": "Daily charge",
    "minimum_per_month": "Minimum monthly bill",
    "minimum_per_year": "Minimum yearly bill",
    "demand_minutes": "Demand interval",
    "per_kw_month": "Demand charge",
    "at_most_kwh": "Or at most",
    "up_to_unit": "Unit of the tier",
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
    "nominal_kv": "Nominal voltage",
    "min_kva": "Smallest unit",
    "max_kva": "Largest unit",
    "fuel_hours": "Fuel on site",
    "controls_per_mwh": "Cost of controls",
    "curtailment_per_kwh": "Price of curtailment",
    "der_reactive_per_kvarh": "Reactive cost of resources",
    "analysis_years": "Analysis period",
    "renewables_hold_bus": "Renewables alone hold their bus",
    "max_sites": "Most sites",
    "max_saidi_hours": "SAIDI target",
    "max_co2_tonnes": "CO2 cap",
    "ccg_start_events": "First events of ccg",
    "other_units": "May add further units",
    "other_lines": "May build or close further lines",
    "assume_lateral_fuses": "Assume a fuse on each lateral",
    "island_headroom": "Headroom in an island",
    "storage_reserve": "Reserve in each battery",
    "consecutive_days": "Blackouts run on into the next date",
    "ac_limits": "Limits for the AC check",
    "kv": "Voltage level",
    "no_load_kw": "No-load losses",
    "from_winding": "“From” winding",
    "to_winding": "“To” winding",
    "source_name": "Name in the imported model",
    "source_impedance_ohm": "Impedance of the wider grid",
    "grid_forming": "Can form the grid",
    "reactance_pu": "Reactance when forming",
    "short_time_rating": "Short-time rating",
    "forming_reserve": "Reserve on the grid-forming unit",
    "max_imbalance_share": "Most imbalance on the grid-forming unit",
    "forming_on_primary": "Grid-forming unit on the primary",
    "grounding": "Grounding bank",
    "min_share": "Smallest bank",
    "always_bank": "Always buy a bank",
    "cost_per_kva": "Cost of rating",
    "phase_limits": "Limits for the three-phase check",
    "max_unbalance": "Highest voltage unbalance",
    "max_x0_over_x1": "Highest X0/X1",
    "max_r0_over_x1": "Highest R0/X1",
    "min_fault_ratio": "Least fault current, times the load’s",
    "cold_load_ratio": "Cold load, times the usual",
    "inrush_ratio": "Inrush, times the rated current",
    # Keys that mean something else in another section.
    "Storage.hours": "Duration",
    "Islanding.cost": "Cost of events",
    "Faults.model": "Fault model",
    "Solver.repair": "Repair a design that fails a check",
    "Solver.gap": "Target gap",
    "Clustering.days": "Representative days",
}
_FORMING_LIMITS = ("forming_reserve", "max_imbalance_share", "forming_on_primary")
# Repair sets these where they are needed, so forms fold them away and results list them only if they are set.
ADVANCED = ("island_headroom", "storage_reserve", "consecutive_days", *_FORMING_LIMITS)
TECHNOLOGY_PHASE_KEYS = ("phases", "grid_forming", "reactance_pu", "short_time_rating")
# Settings and sections that count only where the feeder has phases. A balanced one is spared them.
PHASE_SETTINGS = (
    *TECHNOLOGY_PHASE_KEYS,
    *("grounding", "phase_limits", *_FORMING_LIMITS, "source_impedance_ohm"),
)
CHOICE_LABELS = {
    **{phases: phases.upper() for phases in ("abc", "ab", "bc", "ac")},
    "kwh_per_month": "kWh a month",
    "kwh_per_day": "kWh a day",
    "kwh_per_kw": "kWh a month for each kW",
    "kwh_per_kw_day": "kWh a day for each kW",
}


def choice_label(choice: str) -> str:
    return CHOICE_LABELS.get(choice) or label_for(choice)


def with_unit(field: Any) -> str:
    """A column's label where there is no separate place for its unit."""
    label = capfirst(field.verbose_name)
    return f"{label} ({field.unit})" if getattr(field, "unit", "") else str(label)


def label_for(key: str, record: type | None = None) -> str:
    if label := LABELS.get(f"{record.__name__}.{key}" if record else key) or LABELS.get(key):
        return label
    text = " ".join(WORDS.get(word, word) for word in UNIT_SUFFIX.sub("", key).split("_"))
    return text[0].upper() + text[1:]
