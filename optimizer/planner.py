"""From a case to an audited result, or to its model."""

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, get_args

from optimizer.case import Case, InputError, Problem
from optimizer.case.sections import Goal, Method
from optimizer.result import Design, Progress, Result

if TYPE_CHECKING:
    from pyomo.core import ConcreteModel


def design(
    case: Case,
    goal: Goal = "full",
    *,
    method: Method | None = None,
    gap: float | None = None,
    time_limit_seconds: float | None = None,
    start: Design | None = None,
    progress: Callable[[Progress], None] | None = None,
    repair: bool | None = None,
) -> Result:
    """Find the least-cost design. Settings left out come from the case's `solver` section.

    The sites and lines of `start` are tried first. With `repair`, the design is checked and the case amended until it
    passes, all within the time limit; the dispatch then follows the days of `result.amended_case(case)`. Raises
    `AuditError` rather than return a design that fails the audit.
    """
    called = time.monotonic()
    # Imported here, so that programs that only read cases and results do not wait for the solver to load.
    from optimizer.designer import Designer
    from optimizer.solve.highs import own_scheduler
    from optimizer.solve.monitor import Monitor

    method = method or case.solver.method
    gap = case.solver.gap if gap is None else gap
    limit_seconds = case.solver.time_limit_seconds if time_limit_seconds is None else time_limit_seconds
    _check_settings(goal, method, gap, limit_seconds)
    monitor = Monitor(limit_seconds, progress, spent_seconds=time.monotonic() - called)
    monitor.report(force=True)
    solve = Designer(goal, method, gap, monitor).solve
    with own_scheduler():
        if case.solver.repair if repair is None else repair:
            from optimizer.repair import Repairer

            result = Repairer(case, solve, monitor).run(start)
        else:
            result = solve(case, start, limit_seconds, limit_seconds)
    if result.objective is not None and result.lower_bound is not None:  # a later round may have been given up
        monitor.objective, monitor.lower_bound = result.objective, result.lower_bound
    with monitor.phase("done"):
        result.history, result.seconds = monitor.history, round(monitor.seconds, 3)
        result.phase_seconds = {phase: round(seconds, 3) for phase, seconds in monitor.phase_seconds.items()}
    return result


def build_model(case: Case, goal: Goal = "full") -> "ConcreteModel":
    """The whole mixed-integer linear program in Pyomo, with the names of docs/model.md, for a solver of your own.

    Raises `InputError` if it would be too large to hold.
    """
    from optimizer.exporters.milp import plain_model

    _check_settings(goal, case.solver.method, case.solver.gap, case.solver.time_limit_seconds)
    return plain_model(case, goal)


def _check_settings(goal: str, method: str, gap: float, limit_seconds: float) -> None:
    checks = (
        ("goal", goal, goal in get_args(Goal), f"Use one of {', '.join(get_args(Goal))}."),
        ("method", method, method in get_args(Method), f"Use one of {', '.join(get_args(Method))}."),
        ("gap", gap, 0 <= gap < 1, "Give a share from 0 to below 1, such as 0.005."),
        ("time_limit_seconds", limit_seconds, limit_seconds > 0, "Give a number of seconds above 0."),
    )
    if problems := [
        Problem(f"{value!r} cannot be used.", fix, field=name) for name, value, ok, fix in checks if not ok
    ]:
        raise InputError(problems)
