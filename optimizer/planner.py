"""From a case to an audited result."""

from collections.abc import Callable

from optimizer.case import Case
from optimizer.case.sections import Goal, Method
from optimizer.result import Design, Progress, Result


def design(
    case: Case,
    goal: Goal = "full",
    *,
    method: Method | None = None,
    gap: float | None = None,
    time_limit_seconds: float | None = None,
    start: Design | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the least-cost design. Settings left out come from the case's `solver` section.

    The sites and lines of `start` are tried first. Raises `AuditError` rather than return a design that fails the audit.
    """
    raise NotImplementedError
