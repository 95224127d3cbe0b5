"""Studies: one case becomes many designs, and those become one summary."""

from optimizer.case import Case
from optimizer.studies.compare import ComparePlan
from optimizer.studies.partition import PartitionPlan
from optimizer.studies.plan import Plan
from optimizer.studies.sensitivity import SensitivityPlan
from optimizer.studies.stress import StressPlan

PLANS: dict[str, type[Plan]] = {
    "compare": ComparePlan,
    "sensitivity": SensitivityPlan,
    "stress": StressPlan,
    "partition": PartitionPlan,
}


def plan_study(case: Case, kind: str, options: dict[str, object] | None = None) -> Plan:
    """Check the options against the case, and fill in those left out. Raises `InputError`."""
    return PLANS[kind](case, options or {})
