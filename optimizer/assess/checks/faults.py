"""The reliability check: the result's fault indices beside those that the feeder's real protection gives."""

from optimizer.assess.checks.document import Finding, ReliabilityCheck, Verdict, worst
from optimizer.assess.reliability import Reliability, analyse_reliability
from optimizer.case import Case
from optimizer.result import Result

WARNING_RISE = 0.10  # of the SAIDI or the cost of faults
FAILING_COST_SHARE = 0.05  # of the total cost


def check_reliability(case: Case, result: Result) -> ReliabilityCheck:
    assert result.indices is not None and result.costs is not None
    protection = analyse_reliability(case, result)
    findings = [_comparison(case, result, protection)]
    if (target := case.limits.max_saidi_hours) is not None:
        saidi = protection.saidi_hours + result.indices.islanding.saidi_hours
        met = saidi <= target * 1.001 + 1e-5
        text = (
            f"With islanding, SAIDI is {saidi:.3g} h, which {'meets' if met else 'misses'} the target of {target:g} h."
        )
        findings.append(Finding(verdict="pass" if met else "fail" if _has_switches(protection) else "warn", text=text))
    return ReliabilityCheck(
        verdict=worst([finding.verdict for finding in findings]),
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


def _has_switches(protection: Reliability) -> bool:
    """A feeder with none has most likely not had them entered, which is no reason to fail its design."""
    return protection.protective_devices + protection.disconnectors > 0


def _comparison(case: Case, result: Result, protection: Reliability) -> Finding:
    assert result.indices is not None and result.costs is not None and result.total_cost is not None
    saidi, cost = result.indices.faults.saidi_hours, result.costs.faults
    found = (
        f"a SAIDI of {protection.saidi_hours:.3g} h and cost {protection.cost:,.0f} {case.economics.currency} a year"
    )
    if case.faults.model == "protection":
        return Finding(verdict="pass", text=f"The design was optimised with this protection. Faults give {found}.")

    verdict: Verdict = "pass"
    if protection.saidi_hours > (1 + WARNING_RISE) * saidi + 1e-4 or protection.cost > (1 + WARNING_RISE) * cost + 1:
        large = protection.cost - cost > FAILING_COST_SHARE * abs(result.total_cost)
        verdict = "fail" if large and _has_switches(protection) else "warn"
    text = f"faults give {found}, against {saidi:.3g} h and {cost:,.0f} in the path model."
    if not _has_switches(protection):
        advice = " Enter the lines' breakers, fuses and disconnectors for a true figure."
        return Finding(verdict=verdict, text=f"With no devices on the lines, {text}{advice}")
    advice = "" if verdict == "pass" else " Design with the protection fault model, or add devices."
    return Finding(verdict=verdict, text=f"With the feeder's protection, {text}{advice}")
