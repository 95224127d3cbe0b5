"""Design, check, amend the case where a check failed, and design again from the last design."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

from optimizer.amendments import AmendedInputs, Amendment, AmendmentKind, Repair
from optimizer.assess.checks import Checks, run_checks
from optimizer.assess.checks.document import Check, Rerun, YearCheck
from optimizer.assess.checks.faults import ADVICE
from optimizer.assess.checks.phase_cures import described
from optimizer.case import Case, InputError
from optimizer.case.clustering import representatives, with_days
from optimizer.case.days import Clustering
from optimizer.deadline import OutOfTime, deadline
from optimizer.result import Design, Result
from optimizer.solve.monitor import Monitor

MOST_ROUNDS = 10
# Once it has a design, a round stops at this share of the time that is left, so that others can follow.
ROUND_SHARE = 0.5
# Only where this many rounds of days have not made the units large enough is every unit given headroom.
ROUNDS_OF_DAYS_ALONE = 3
SMALL_RESERVE = 0.02  # so small a share of the batteries is held back without trying more days first
MOST_HELD_BACK = 0.5
_SPARE = 1.2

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
            unrepaired = [f"{text} {why}" for check in checks.by_name().values() for text in _complaints(check)]
        covers = "The bound covers the case as it was given."
        if self.amendments:
            covers = (
                "The bound covers the case as repair amended it, and not every design that would pass the checks. "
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
        why, ruled_out, singly = "No amendment that repair can make cures this.", set[str](), False
        for _ in range(MOST_ROUNDS):
            cures = [cure for cure in self._cures(checks) if cure.kind not in ruled_out][: 1 if singly else None]
            if not cures:
                return result, checks, why
            # Two checks may each ask for headroom, and the larger serves both.
            cures = list({x.kind: x for x in sorted(cures, key=lambda x: x.inputs.get("island_headroom", 0))}.values())
            inputs = self.inputs.model_copy(update={key: x for cure in cures for key, x in cure.inputs.items()})
            try:
                attempt = self._design(inputs, result.design)
                if attempt.design:
                    result, checks = attempt, self._check(inputs, attempt)
                elif self.monitor.is_out_of_time:
                    raise OutOfTime
            except OutOfTime:
                return result, checks, "The time limit ended the repair. Allow more time."
            except InputError as error:  # the added days are too many for the method
                return result, checks, f"{error.problems[0].message} {error.problems[0].remedy}"
            if attempt.design:
                number = 1 + max((amendment.round for amendment in self.amendments), default=0)
                self.inputs = inputs
                self.amendments += [
                    Amendment(kind=x.kind, round=number, because=x.because, change=x.change) for x in cures
                ]
            elif len(cures) > 1:
                singly = True
            else:
                ruled_out.add(cures[0].kind)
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
        yield from self._for_the_year(case, checks.whole_year, offers.get("days"))
        in_ac, islanded = " ".join(_complaints(checks.ac_power_flow)), checks.ac_power_flow.islanded
        if offer := offers.get("margins"):
            yield _Cure("margins", in_ac, offer.description, offer.changes["network"])
        if "larger_unit" in offers and islanded and (forming := islanded.forming_unit_loading):
            yield from _more_of("headroom", case, 1 - 1 / forming.ac, in_ac)
        if checks.three_phase and (offer := offers.get("phase_margins")):
            yield from _for_the_phases(offer, " ".join(_complaints(checks.three_phase)))
        by_protection = _complaints(checks.reliability)
        if by_protection and case.faults.model == "path" and not case.fixed.lines_opened:
            change = "Designs with the protection fault model, which keeps today's tree and builds new lines as ties."
            yield _Cure("fault_model", " ".join(by_protection).replace(ADVICE, ""), change, {"protection_model": True})

    def _for_the_year(self, case: Case, check: YearCheck, more_days: Rerun | None) -> Iterator[_Cure]:
        """Days cure a shortfall at its cause. But each day needs its own reserve, and a year has too many to add."""
        complaints, survival = _complaints(check), check.survival
        because, rounds = " ".join(complaints), sum(amendment.kind == "days" for amendment in self.amendments)
        reserve: list[_Cure] = []
        if (
            survival
            and (share := survival.lacking_reserve_share)
            and (share <= SMALL_RESERVE or rounds or not more_days)
        ):
            reserve = list(_more_of("reserve", case, share, because))
        yield from reserve
        too_small = survival and survival.shedding_starts_when_full
        if reserve and len(complaints) == 1 and not too_small:
            return
        if more_days:
            clustering = Clustering.model_validate(case.clustering.model_dump() | more_days.changes["clustering"])
            chosen = with_days(case.model_copy(update={"clustering": clustering}))
            days = {"clustering": clustering, "represented_by": representatives(chosen)}
            yield _Cure("days", because, more_days.description, days)
        if survival and too_small and (not more_days or rounds >= ROUNDS_OF_DAYS_ALONE):
            yield from _more_of("headroom", case, survival.most_shed_share, because)


def _for_the_phases(offer: Rerun, because: str) -> Iterator[_Cure]:
    """Apart, so that one which leaves no design does not rule out the others."""
    kinds: dict[str, AmendmentKind] = {"limits": "forming_unit", "grounding": "ground", "network": "phase_margins"}
    for section, kind in kinds.items():
        if changes := offer.changes.get(section):
            inputs = {"min_bank_share" if name == "min_share" else name: value for name, value in changes.items()}
            yield _Cure(kind, because, described(changes), inputs)


def _more_of(kind: Literal["headroom", "reserve"], case: Case, lacking: float, because: str) -> Iterator[_Cure]:
    name, words = {
        "headroom": ("island_headroom", "Plans each island without {:g} % of every unit's rating and fuel."),
        "reserve": ("storage_reserve", "Keeps {:g} % of every battery's usable energy in reserve."),
    }[kind]
    # At least half as much again, so that a shortfall which moves with the design is soon outrun.
    before = getattr(case.limits, name)
    share = min(math.ceil(1e3 * max(before + _SPARE * lacking, 1.5 * before)) / 1e3, MOST_HELD_BACK)
    if share > before:
        yield _Cure(kind, because, words.format(round(100 * share, 1)), {name: share})


def _complaints(check: Check) -> list[str]:
    return [x.text for x in check.findings if x.verdict in ("warn", "fail") and not x.is_screen]
