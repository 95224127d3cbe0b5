"""Studies: one case becomes many designs, and those become one summary."""

from collections.abc import Mapping
from typing import Any

from optimizer.case import Case
from optimizer.studies.compare import ComparePlan, CompareSummary
from optimizer.studies.partition import PartitionPlan, PartitionSummary
from optimizer.studies.plan import Plan
from optimizer.studies.sensitivity import SensitivityPlan, SensitivitySummary
from optimizer.studies.stress import StressPlan, StressSummary

PLANS: dict[str, type[Plan]] = {
    "compare": ComparePlan,
    "sensitivity": SensitivityPlan,
    "stress": StressPlan,
    "partition": PartitionPlan,
}
AnySummary = CompareSummary | SensitivitySummary | StressSummary | PartitionSummary


def plan_study(case: Case, kind: str, options: Mapping[str, Any] | None = None) -> Plan:
    """Read the options, and fill in those left out. Raises `InputError`."""
    return PLANS[kind](case, options or {})
