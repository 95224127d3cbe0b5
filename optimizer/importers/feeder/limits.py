"""The limits that would accept a feeder as it is."""

import math

from optimizer.assess.breaches import Breaches, usable_share
from optimizer.case import Case
from optimizer.problems import listed

_VOLTAGE_MARGIN_PU = 0.005
_RATING_MARGIN = 1.03


def accept_breaches(case: Case, breaches: Breaches) -> tuple[Case, list[str]]:
    """The case with its limits widened just past what the feeder does today, and what was changed."""
    limits, changes = {}, []
    if breaches.low_buses:
        lowest = min(breaches.low_buses.values()) - _VOLTAGE_MARGIN_PU
        limits["min_voltage_pu"] = max(0.01, math.floor(200 * lowest) / 200)
    if breaches.high_buses:
        highest = max(breaches.high_buses.values()) + _VOLTAGE_MARGIN_PU
        limits["max_voltage_pu"] = min(2.0, math.ceil(200 * highest) / 200)
    for key, limit in limits.items():
        changes.append(f"{key} was moved from {getattr(case.network, key):g} to {limit:g}.")
    branches, raised = [], []
    for line in case.branches:
        if line.rating_kva and line.line in breaches.overloaded_lines:
            needed = line.rating_kva * breaches.overloaded_lines[line.line] / usable_share(case)
            raised.append(f"{line.line} from {line.rating_kva:,.6g} to {math.ceil(needed * _RATING_MARGIN):,}")
            line = line.model_copy(update={"rating_kva": float(math.ceil(needed * _RATING_MARGIN))})
        branches.append(line)
    if raised:
        changes.append(f"Ratings were raised to just above today's peak, in kVA: {listed(raised, 40)}.")
    network = case.network.model_copy(update=limits)
    return case.model_copy(update={"network": network, "branches": tuple(branches)}), changes
