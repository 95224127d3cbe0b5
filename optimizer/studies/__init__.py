"""Studies: one case becomes many designs, and those become one summary."""

from collections.abc import Mapping
from typing import Any

from optimizer.case import Case
from optimizer.studies import compare, partition, sensitivity, stress
from optimizer.studies.plan import StudyPlan

# A study is a module here. Its flags and its printed table are in the module of the same name in `commands/studies`.
PLANS: dict[str, type[StudyPlan]] = {
    "compare": compare.ComparePlan,
    "sensitivity": sensitivity.SensitivityPlan,
    "stress": stress.StressPlan,
    "partition": partition.PartitionPlan,
}


def plan_study(case: Case, kind: str, options: Mapping[str, Any] | None = None) -> StudyPlan:
    """Read the options, and fill in those left out. Raises `InputError`."""
    return PLANS[kind](case, options or {})
