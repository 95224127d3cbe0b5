"""One design of one case, audited, within the time that it is given."""

import math
from contextlib import suppress
from importlib import metadata
from typing import Any

from optimizer.assess.audit import audit
from optimizer.assess.microgrids import list_microgrids
from optimizer.case import Case
from optimizer.case.islands import chooses_boundaries, has_boundaries
from optimizer.case.sections import Goal, Method
from optimizer.deadline import OutOfTime, deadline
from optimizer.model.system import System
from optimizer.result import RULES, AuditError, Design, NearestMiss, Result
from optimizer.solve.baseline import baseline, todays_plan
from optimizer.solve.boundaries.method import Found, find_design
from optimizer.solve.highs import SolverError
from optimizer.solve.monitor import Monitor, relative_gap
from optimizer.solve.notes import notes
from optimizer.solve.plan import Plan
from optimizer.solve.reasons import Explanation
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
        system, today = System(case, self.goal), None
        found = Found(system, None)
        with suppress(OutOfTime), deadline(monitor.remaining_seconds):
            started = monitor.seconds
            today = todays_plan(system, monitor)
            audit_share = 1 + AUDIT_SHARE_PER_EVENT_HOUR * system.event_hours
            audit_seconds = min(
                audit_share * (monitor.seconds - started), MOST_AUDIT_SHARE * monitor.remaining_seconds()
            )
            monitor.enough_seconds = min(enough_seconds, limit_seconds - audit_seconds)
            monitor.limit_seconds -= max(audit_seconds - GRACE_SECONDS, 0)
            found = find_design(system, self.method, self.gap, monitor, start)

        if not found.plan:
            return self._audited(case, self._without_design(found.system, limit_seconds))
        result = self._audited(case, self._with_design(found.system, found.plan, today))
        if (nearest := found.nearest) and nearest.plan:
            (microgrid,) = self._audited(case, self._with_design(nearest.system, nearest.plan, today)).microgrids
            lacking = nearest.plan.objective - found.plan.objective
            result.nearest_miss = NearestMiss(microgrid=microgrid, lacks_per_year=lacking)
        return result

    def _audited(self, case: Case, answer: dict[str, Any]) -> Result:
        result = Result(
            rules=RULES,
            case_name=case.name,
            currency=case.economics.currency,
            goal=self.goal,
            method=self.method,
            fault_model=case.faults.model,
            target_gap=self.gap,
            seconds=self.monitor.seconds,
            versions={"microgrid-planner": VERSION, **{name: metadata.version(name) for name in ("pyomo", "highspy")}},
            **answer,
        )
        with self.monitor.phase("auditing"):
            if findings := audit(case, result):
                raise AuditError(findings)
        return result

    def _without_design(self, system: System, limit_seconds: float) -> dict[str, Any]:
        monitor, reasons = self.monitor, list[str]()
        if monitor.lower_bound == math.inf or (
            chooses_boundaries(system.case, self.goal) and not monitor.is_out_of_time
        ):
            monitor.limit_seconds = limit_seconds
            with monitor.phase("finding the reason"), deadline(monitor.remaining_seconds):
                explanation = Explanation(system, monitor)
            if explanation.is_proven:
                return {"status": "infeasible", "reasons": explanation.reasons}
            reasons = explanation.reasons
        bound = monitor.lower_bound if math.isfinite(monitor.lower_bound) else None
        return {"status": "no_solution", "lower_bound": bound, "reasons": reasons or [self._why_none()]}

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
        missed, investment_gap = gap > self.gap + GAP_ROUNDING, None
        if has_boundaries(system.case, self.goal) and plan.costs.investment:
            investment_gap = (plan.objective - bound) / plan.costs.investment
        return {
            "status": "feasible" if missed else "optimal",
            "notes": notes(system, plan, missed, self.monitor.is_out_of_time, investment_gap),
            "lower_bound": bound,
            "gap": gap,
            "investment_gap": investment_gap,
            "microgrids": list_microgrids(system.case, plan.design, system.timeline),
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
