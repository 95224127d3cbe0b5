"""What a reviewing engineer asks of a design: does it hold in AC, on each phase, all year, with real protection?"""

import time
from collections.abc import Callable

from optimizer.assess.checks.document import TITLES, Checks, Rerun, worst
from optimizer.case import Case, parse_case
from optimizer.case.clustering import with_days
from optimizer.problems import refuse
from optimizer.result import Progress, Result

__all__ = ["Checks", "rerun_case", "run_checks"]


def run_checks(case: Case, result: Result, progress: Callable[[Progress], None] | None = None) -> Checks:
    """Check a result that holds a design and its dispatch."""
    # Imported here, so that a server that only shows checks never loads SciPy or the power flow.
    from optimizer.assess.checks.faults import check_reliability
    from optimizer.assess.checks.power_flow import check_power_flow
    from optimizer.assess.checks.three_phase import check_three_phase
    from optimizer.assess.checks.year import check_year

    if result.design is None or result.dispatch is None:
        refuse("The result holds no design with a dispatch.", "Check a result of `design`.")
    case, started = result.amended_case(case), time.perf_counter()

    def begin(check: str) -> None:
        if progress:
            progress(Progress(phase=TITLES[check], seconds=time.perf_counter() - started))

    begin("ac_power_flow")
    power_flow, power_flow_reruns = check_power_flow(case, result)
    begin("three_phase")
    three_phase, three_phase_reruns = check_three_phase(case, result, power_flow_reruns)
    begin("whole_year")
    year, year_reruns = check_year(case, result)
    begin("reliability")
    reliability, reliability_reruns = check_reliability(case, result)
    return Checks(
        verdict=worst([power_flow, three_phase, year, reliability]),
        ac_power_flow=power_flow,
        three_phase=three_phase,
        whole_year=year,
        reliability=reliability,
        reruns=[*power_flow_reruns, *three_phase_reruns, *year_reruns, *reliability_reruns],
        seconds=time.perf_counter() - started,
    )


def rerun_case(case: Case, rerun: Rerun) -> Case:
    """The case with a re-run's changes made. For a repaired result, give its amended case."""
    document = case.model_dump(mode="json")
    changed = parse_case(document | {section: document[section] | keys for section, keys in rerun.changes.items()})
    return with_days(changed) if "clustering" in rerun.changes else changed
