"""The reliability check: the result's fault indices beside those that the feeder's real protection gives."""

from optimizer.assess.checks.document import Finding, ReliabilityCheck, Rerun, Verdict, worst
from optimizer.assess.reliability import Reliability, analyse_reliability
from optimizer.case import Case
from optimizer.case.fuses import lacks_protection
from optimizer.result import Result

WARNING_RISE = 0.10  # of the SAIDI or the cost of faults
FAILING_COST_SHARE = 0.05  # of the total cost


ADVICE = " Design with the protection fault model, or add devices."
ASSUME_FUSES = Rerun(
    kind="assumed_fuses",
    title="Run again with usual protection assumed",
    description="Assumes a fuse at the head of each lateral, and marks the figures as resting on that.",
    changes={"faults": {"assume_lateral_fuses": True}},
)


def check_reliability(case: Case, result: Result) -> tuple[ReliabilityCheck, list[Rerun]]:
    assert result.indices is not None and result.costs is not None
    protection = analyse_reliability(case, result)
    unknown = lacks_protection(case)
    if unknown:
        text = (
            "The feeder's lines have no fuses or reclosers, so its protection has probably not been entered. Enter "
            "the lines' devices and disconnectors, or have usual protection assumed, to have this checked."
        )
        findings = [Finding(verdict="skipped", text=text, lacks="protection")]
    else:
        findings = [_comparison(case, result, protection), *_against_target(case, result, protection)]
    check = ReliabilityCheck(
        verdict=worst(findings),
        findings=findings,
        notes=[
            *protection.notes,
            "Faults come one at a time and devices always work. A tie needs room only in its own rating.",
            f"The spread is from {protection.monte_carlo.years:,} simulated years of faults, with exponential repair "
            "times. Blackouts of the wider grid are not among them.",
        ],
        model_faults=result.indices.faults,
        model_fault_cost=result.costs.faults,
        protection=protection,
    )
    return check, [ASSUME_FUSES] * unknown


def _against_target(case: Case, result: Result, protection: Reliability) -> list[Finding]:
    assert result.indices is not None
    if (target := case.limits.max_saidi_hours) is None:
        return []
    saidi = protection.saidi_hours + result.indices.islanding.saidi_hours
    met = saidi <= target * 1.001 + 1e-5
    text = f"With islanding, SAIDI is {saidi:.3g} h, which {'meets' if met else 'misses'} the target of {target:g} h."
    return [Finding(verdict="pass" if met else "fail", text=text)]


def _comparison(case: Case, result: Result, protection: Reliability) -> Finding:
    assert result.indices is not None and result.costs is not None and result.total_cost is not None
    saidi, cost = result.indices.faults.saidi_hours, result.costs.faults
    found = (
        f"a SAIDI of {protection.saidi_hours:.3g} h and cost {protection.cost:,.0f} {case.economics.currency} a year"
    )
    which = "the assumed protection" if case.faults.assume_lateral_fuses else "the feeder's protection"
    if case.faults.model == "protection":
        return Finding(verdict="pass", text=f"The design was optimised with {which}. Faults give {found}.")

    verdict: Verdict = "pass"
    if protection.saidi_hours > (1 + WARNING_RISE) * saidi + 1e-4 or protection.cost > (1 + WARNING_RISE) * cost + 1:
        large = protection.cost - cost > FAILING_COST_SHARE * abs(result.total_cost)
        verdict = "fail" if large else "warn"
    text = f"faults give {found}, against {saidi:.3g} h and {cost:,.0f} in the path model."
    return Finding(verdict=verdict, text=f"With {which}, {text}{'' if verdict == 'pass' else ADVICE}")
