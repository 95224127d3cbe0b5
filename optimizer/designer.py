"""One design of one case, audited, within the time that it is given."""

import math
from contextlib import suppress
from importlib import metadata
from typing import Any

from optimizer.assess.audit import audit
from optimizer.case import Case
from optimizer.case.sections import Goal, Method
from optimizer.deadline import OutOfTime, deadline
from optimizer.model.system import System
from optimizer.result import RULES, AuditError, Design, Result
from optimizer.solve.baseline import baseline, todays_plan
from optimizer.solve.highs import SolverError
from optimizer.solve.methods import search_any_size, why_infeasible
from optimizer.solve.monitor import Monitor, relative_gap
from optimizer.solve.notes import notes
from optimizer.solve.plan import Plan
from optimizer.version import VERSION

# A verified design may undercut the bound by rounding, but by no more than this share.
BOUND_ROUNDING = 2e-5
# The search takes a gap this close to its target as closed.
GAP_ROUNDING = 2e-7
# The audit takes about as long as solving today's feeder did, and this share of that again for each hour of an event.
AUDIT_SHARE_PER_EVENT_HOUR = 0.08
MOST_AUDIT_SHARE = 0.25  # of the time that is left
# With no design yet, the search may use this much of the audit's time. It is within what the limit allows for.
GRACE_SECONDS = 1.0


class Designer:
    def __init__(self, goal: Goal, method: Method, gap: float, monitor: Monitor) -> None:
        self.goal, self.method, self.gap, self.monitor = goal, method, gap, monitor

    def solve(self, case: Case, start: Design | None, enough_seconds: float, limit_seconds: float) -> Result:
        """Ends by `limit_seconds` on the monitor's clock, or by `enough_seconds` if it has a design then."""
        monitor = self.monitor
        monitor.forget_bounds()
        monitor.limit_seconds, monitor.enough_seconds = limit_seconds, enough_seconds
        system, today, plan = System(case, self.goal), None, None
        with suppress(OutOfTime), deadline(monitor.remaining_seconds):
            started = monitor.seconds
            today = todays_plan(system, monitor)
            audit_share = 1 + AUDIT_SHARE_PER_EVENT_HOUR * system.event_hours
            audit_seconds = min(
                audit_share * (monitor.seconds - started), MOST_AUDIT_SHARE * monitor.remaining_seconds()
            )
            monitor.enough_seconds = min(enough_seconds, limit_seconds - audit_seconds)
            monitor.limit_seconds -= max(audit_seconds - GRACE_SECONDS, 0)
            system, plan = search_any_size(system, self.method, self.gap, monitor, start)

        if plan:
            answer = self._with_design(system, plan, today)
        elif monitor.lower_bound == math.inf:
            monitor.limit_seconds = limit_seconds
            with monitor.phase("finding the reason"), deadline(monitor.remaining_seconds):
                answer = {"status": "infeasible", "reasons": why_infeasible(system, monitor)}
        else:
            bound = monitor.lower_bound if math.isfinite(monitor.lower_bound) else None
            answer = {"status": "no_solution", "lower_bound": bound, "reasons": [self._why_none()]}
        result = Result(
            rules=RULES,
            case_name=case.name,
            currency=case.economics.currency,
            goal=self.goal,
            method=self.method,
            fault_model=case.faults.model,
            target_gap=self.gap,
            seconds=monitor.seconds,
            versions={"microgrid-planner": VERSION, **{name: metadata.version(name) for name in ("pyomo", "highspy")}},
            **answer,
        )
        with monitor.phase("auditing"):
            if findings := audit(case, result):
                raise AuditError(findings)
        return result

    def _with_design(self, system: System, plan: Plan, today: Plan | None) -> dict[str, Any]:
        bound = self.monitor.lower_bound
        if today is None:
            raise SolverError("Today's operation of the feeder could not be worked out.")
        if bound > plan.objective + BOUND_ROUNDING * max(abs(plan.objective), system.typical_cost):
            raise AuditError(
                [f"The lower bound {bound:,.2f} exceeds the cost of a verified design, {plan.objective:,.2f}."]
            )
        bound = min(bound, plan.objective)
        gap = relative_gap(plan.objective, bound)
        missed = gap > self.gap + GAP_ROUNDING
        return {
            "status": "feasible" if missed else "optimal",
            "notes": notes(system, plan, missed, self.monitor.is_out_of_time),
            "lower_bound": bound,
            "gap": gap,
            "total_cost": plan.total_cost,
            "baseline": baseline(system, today, plan, self.gap),
            **vars(plan),
        }

    def _why_none(self) -> str:
        if not self.monitor.is_out_of_time:
            return (
                "No design was verified, though none is ruled out: those left would have to waste energy to keep "
                "their limits, or just miss the SAIDI target. Ease that target, the export limit or the generators' "
                "minimum power factor, or allow more sites."
            )
        faster = "" if self.method == "fast" else ", or use the fast method"
        return f"No design was verified within the time limit. Allow more time{faster}."
