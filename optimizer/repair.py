"""Design, check, amend the case where a check failed, and design again from the last design."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from optimizer.amendments import AmendedInputs, Amendment, AmendmentKind, Repair
from optimizer.assess.checks import Checks, run_checks
from optimizer.assess.checks.document import TITLES, Check
from optimizer.case import Case
from optimizer.case.clustering import representatives, with_days
from optimizer.case.days import Clustering
from optimizer.deadline import OutOfTime, deadline
from optimizer.result import Design, Result
from optimizer.solve.monitor import Monitor

MOST_ROUNDS = 10
# Once it has a design, a round stops at this share of the time that is left, so that others can follow.
ROUND_SHARE = 0.5
# Days cure an outage at its cause. Only where this many rounds of them have not is every unit given headroom.
ROUNDS_OF_DAYS_ALONE = 3
MOST_HEADROOM = 0.5
_SPARE = 1.1

# From a case, a design to start from, and the seconds on the clock at which to stop: with a design, and in any event.
Solve = Callable[[Case, Design | None, float, float], Result]


@dataclass(frozen=True)
class _Cure:
    kind: AmendmentKind
    because: str
    change: str
    inputs: dict[str, Any]


class Repairer:
    def __init__(self, case: Case, solve: Solve, monitor: Monitor) -> None:
        self.case, self.solve, self.monitor, self.limit_seconds = case, solve, monitor, monitor.limit_seconds
        self.inputs, self.amendments = AmendedInputs(), list[Amendment]()
        self._checking_seconds = 0.0

    def run(self, start: Design | None) -> Result:
        """The last design that was checked, with the record of how it came about."""
        first = result = self._design(self.inputs, start)
        if first.objective is None or first.lower_bound is None:
            return first
        try:
            checks = self._check(self.inputs, result)
        except OutOfTime:
            unrepaired = ["The time limit left no time to check this design, so nothing was repaired."]
        else:
            result, checks, why = self._amend(result, checks)
            unrepaired = [f"{text} {why}" for name in TITLES for text in _complaints(getattr(checks, name))]
        covers = "The bound covers the case as it was given."
        if self.amendments:
            covers = (
                "The bound covers the case with these amendments, and not every design that would pass the checks. "
                f"As it was given, no design costs less than {first.lower_bound:,.0f} {first.currency} a year."
            )
        result.repair = Repair(
            amendments=self.amendments,
            inputs=self.inputs,
            unrepaired=unrepaired,
            bound_covers=covers,
            first_objective=first.objective,
            first_lower_bound=first.lower_bound,
        )
        return result

    def _amend(self, result: Result, checks: Checks) -> tuple[Result, Checks, str]:
        """Also returns why it went no further."""
        why, in_vain, singly = "No amendment that repair can make cures this.", set[str](), False
        for _ in range(MOST_ROUNDS):
            cures = [cure for cure in self._cures(checks) if cure.kind not in in_vain][: 1 if singly else None]
            if not cures:
                return result, checks, why
            inputs = self.inputs.model_copy(update={key: x for cure in cures for key, x in cure.inputs.items()})
            try:
                attempt = self._design(inputs, result.design)
                if attempt.design:
                    result, checks = attempt, self._check(inputs, attempt)
                elif self.monitor.is_out_of_time:
                    raise OutOfTime
            except OutOfTime:
                return result, checks, "The time limit ended the repair. Allow more time."
            if attempt.design:
                number = 1 + max((amendment.round for amendment in self.amendments), default=0)
                self.inputs = inputs
                self.amendments += [
                    Amendment(kind=x.kind, round=number, because=x.because, change=x.change) for x in cures
                ]
            elif len(cures) > 1:
                singly = True
            else:
                in_vain.add(cures[0].kind)
                why = f"No design was found that cures it. {attempt.reasons[0]}"
        return result, checks, f"Repair stopped after {MOST_ROUNDS} rounds."

    def _design(self, inputs: AmendedInputs, start: Design | None) -> Result:
        now, end = self.monitor.seconds, self.limit_seconds - 1.2 * self._checking_seconds
        return self.solve(inputs.applied_to(self.case), start, now + ROUND_SHARE * (end - now), end)

    def _check(self, inputs: AmendedInputs, result: Result) -> Checks:
        monitor, started = self.monitor, self.monitor.seconds
        monitor.limit_seconds = monitor.enough_seconds = self.limit_seconds
        with monitor.phase("checking"), deadline(monitor.remaining_seconds):
            checks = run_checks(inputs.applied_to(self.case), result)
        self._checking_seconds = monitor.seconds - started
        return checks

    def _cures(self, checks: Checks) -> Iterator[_Cure]:
        case, offers = self.inputs.applied_to(self.case), {offer.kind: offer for offer in checks.reruns}
        in_ac, in_year = (" ".join(_complaints(check)) for check in (checks.ac_power_flow, checks.whole_year))
        if offer := offers.get("days"):
            clustering = Clustering.model_validate(case.clustering.model_dump() | offer.changes["clustering"])
            chosen = with_days(case.model_copy(update={"clustering": clustering}))
            days = {"clustering": clustering, "represented_by": representatives(chosen)}
            yield _Cure("days", in_year, offer.description, days)
        if offer := offers.get("margins"):
            yield _Cure("margins", in_ac, offer.description, offer.changes["network"])

        short, because = 0.0, ""
        rounds_of_days = sum(amendment.kind == "days" for amendment in self.amendments)
        survival, islanded = checks.whole_year.survival, checks.ac_power_flow.islanded
        if survival and ("days" not in offers or rounds_of_days >= ROUNDS_OF_DAYS_ALONE):
            short, because = survival.most_shed_share, in_year
        if "larger_unit" in offers and islanded and (forming := islanded.forming_unit_loading):
            short, because = max((short, because), (1 - 1 / forming.ac, in_ac))
        headroom = min(math.ceil(1e3 * (case.limits.island_headroom + _SPARE * short)) / 1e3, MOST_HEADROOM)
        if short and headroom > case.limits.island_headroom:
            change = f"Plans each island without {100 * headroom:g} % of every unit's rating, fuel and storage."
            yield _Cure("headroom", because, change, {"island_headroom": headroom})

        by_protection = _complaints(checks.reliability)
        if by_protection and case.faults.model == "path" and not case.fixed.lines_opened:
            change = "Designs with the protection fault model, which keeps today's tree and builds new lines as ties."
            yield _Cure("fault_model", " ".join(by_protection), change, {"protection_model": True})


def _complaints(check: Check) -> list[str]:
    return [finding.text for finding in check.findings if finding.verdict in ("warn", "fail")]
