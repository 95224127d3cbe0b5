"""The audit: recompute a result from its case and its stored dispatch, and list whatever does not hold."""

from optimizer.assess.audit.choices import check_limits, check_lines, check_names, check_units
from optimizer.assess.audit.figures import check_baseline, check_figures, check_proof
from optimizer.assess.audit.findings import Findings
from optimizer.assess.audit.layout import check_islands, check_layout
from optimizer.assess.audit.microgrids import check_microgrids, expected_islands
from optimizer.assess.audit.phases import check_phases
from optimizer.assess.audit.physics import check_dispatch
from optimizer.assess.built import BuiltFeeder
from optimizer.assess.tree import NotRadialError
from optimizer.case import Case, InputError
from optimizer.result import Result

_FIGURES = ("objective", "lower_bound", "gap", "total_cost", "capital_cost", "costs", "cost_items", "indices", "energy")


def audit(case: Case, result: Result) -> list[str]:
    """Everything that is wrong with a result."""
    findings = Findings()
    try:
        case = result.amended_case(case)
    except InputError as error:
        return [f"The repair does not fit the case. {error.problems[0].message}"]
    findings.require(result.fault_model == case.faults.model, "The result names another fault model than the case.")
    findings.require(result.currency == case.economics.currency, "The result names another currency than the case.")
    if result.baseline is not None:
        check_baseline(findings, case, result.baseline, result.rules)
    if result.status in ("infeasible", "no_solution"):
        findings.require(result.design is None, f"The status is {result.status}, yet there is a design.")
        findings.require(bool(result.reasons), f"The status is {result.status}, and no reason is given.")
    else:
        _audit_design(findings, case, result)
    return findings.listed()


def _audit_design(findings: Findings, case: Case, result: Result) -> None:
    # Each early return stops where the later checks would have nothing sound to work on.
    if missing := [name for name in (*_FIGURES, "design", "dispatch", "baseline") if getattr(result, name) is None]:
        findings.add(f"The status is {result.status}, but the result has no {', '.join(missing)}.")
        return
    assert result.design is not None and result.dispatch is not None
    if not check_names(findings, case, result.design):
        return
    check_units(findings, case, result.design)
    check_lines(findings, case, result.design)
    islands = expected_islands(findings, case, result)
    if islands is None or not check_layout(findings, case, result.design, result.dispatch, islands):
        return
    try:
        grid = BuiltFeeder.of(case, result)
    except NotRadialError as error:
        findings.add(f"The feeder is not radial: {error}.")
        return
    if not check_islands(findings, grid.tree, islands):
        return
    check_microgrids(findings, grid, result)
    check_phases(findings, grid)
    check_dispatch(findings, grid)
    check_figures(findings, grid, result)
    check_limits(findings, case, result)
    check_proof(findings, result)
