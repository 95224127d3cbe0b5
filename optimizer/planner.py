"""From a case to an audited result."""

import math
from collections.abc import Callable
from importlib import metadata
from typing import TYPE_CHECKING, Any, get_args

from optimizer.case import Case, InputError, Problem
from optimizer.case.sections import Goal, Method
from optimizer.result import AuditError, Design, Progress, Result
from optimizer.version import VERSION

if TYPE_CHECKING:
    from optimizer.model.system import System
    from optimizer.solve.plan import Plan

# A verified design may undercut the bound by rounding, but by no more than this share.
BOUND_ROUNDING = 2e-5
# The search takes a gap this close to its target as closed.
GAP_ROUNDING = 2e-7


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

    The sites and lines of `start` are tried first. Raises `AuditError` rather than return a design that fails the
    audit.
    """
    # Imported here, so that programs that only read cases and results do not wait for the solver to load.
    from optimizer.assess.audit import audit
    from optimizer.model.system import System
    from optimizer.solve.baseline import todays_baseline
    from optimizer.solve.methods import search, why_infeasible
    from optimizer.solve.monitor import Monitor

    method = method or case.solver.method
    gap = case.solver.gap if gap is None else gap
    limit_seconds = case.solver.time_limit_seconds if time_limit_seconds is None else time_limit_seconds
    _check_settings(goal, method, gap, limit_seconds)
    monitor = Monitor(limit_seconds, progress)
    monitor.report(force=True)
    system = System(case, goal)
    plan = search(system, method, gap, monitor, start).plan
    timed_out = monitor.seconds >= limit_seconds

    answer: dict[str, Any]
    if plan:
        with monitor.phase("auditing"):
            answer = _with_design(system, plan, monitor.lower_bound, gap, timed_out)
            answer["baseline"] = todays_baseline(case)
    elif monitor.lower_bound == math.inf:
        with monitor.phase("finding the reason"):
            answer = {"status": "infeasible", "reasons": why_infeasible(case, goal)}
    else:
        bound = monitor.lower_bound if math.isfinite(monitor.lower_bound) else None
        answer = {
            "status": "no_solution",
            "lower_bound": bound,
            "reasons": [_why_none(timed_out, limit_seconds, method)],
        }
    result = Result(
        case_name=case.name,
        currency=case.economics.currency,
        goal=goal,
        method=method,
        fault_model=case.faults.model,
        target_gap=gap,
        seconds=monitor.seconds,
        versions=_versions(),
        **answer,
    )
    with monitor.phase("auditing"):
        if findings := audit(case, result):
            raise AuditError(findings)
    with monitor.phase("done"):
        result.history, result.seconds = monitor.history, round(monitor.seconds, 3)
        result.phase_seconds = {phase: round(seconds, 3) for phase, seconds in monitor.phase_seconds.items()}
    return result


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


def _with_design(system: "System", plan: "Plan", bound: float, target_gap: float, timed_out: bool) -> dict[str, Any]:
    from optimizer.solve.monitor import relative_gap
    from optimizer.solve.notes import notes

    if bound > plan.objective + BOUND_ROUNDING * max(abs(plan.objective), system.typical_cost):
        raise AuditError(
            [f"The lower bound {bound:,.2f} exceeds the cost of a verified design, {plan.objective:,.2f}."]
        )
    bound = min(bound, plan.objective)
    gap = relative_gap(plan.objective, bound)
    missed = gap > target_gap + GAP_ROUNDING
    return {
        "status": "feasible" if missed else "optimal",
        "notes": notes(system, plan, missed, timed_out),
        "lower_bound": bound,
        "gap": gap,
        "total_cost": plan.total_cost,
        **vars(plan),
    }


def _why_none(timed_out: bool, limit_seconds: float, method: Method) -> str:
    if not timed_out:
        return (
            "No design was verified, though none is ruled out: those left would have to waste energy to keep "
            "their limits, or just miss the SAIDI target. Ease that target, the export limit or the generators' "
            "minimum power factor, or allow more sites."
        )
    faster = "" if method == "fast" else ", or use the fast method"
    return f"No design was verified within the time limit of {limit_seconds:g} s. Allow more time{faster}."


def _versions() -> dict[str, str]:
    return {"microgrid-planner": VERSION, **{name: metadata.version(name) for name in ("pyomo", "highspy")}}
