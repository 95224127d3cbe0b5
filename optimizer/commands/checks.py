"""Check a design against AC power flow, its three-phase circuit, the whole year and the feeder's real protection."""

import argparse
import textwrap
from collections.abc import Iterator
from pathlib import Path

from optimizer.assess.checks import Checks, rerun_case, run_checks
from optimizer.assess.checks.document import TITLES, VERDICTS, PhaseFigures, Reading, Rerun, ThreePhaseCheck
from optimizer.assess.checks.faults import ASSUME_FUSES
from optimizer.case.writing import case_json
from optimizer.commands import shared
from optimizer.problems import refuse

CHECK_FAILED = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case_argument(parser)
    parser.add_argument("result", type=Path, metavar="RESULT", help="the file that design wrote for this case")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the checks here, as JSON")
    parser.add_argument("--rerun", type=Path, metavar="FILE", help="write the case with every offered cure, as JSON")
    parser.add_argument(
        "--assume-fuses", action="store_true", help="assume a fuse at the head of each lateral, in --rerun's case too"
    )


def run(args: argparse.Namespace) -> int:
    case = shared.open_case(args.case)
    result = shared.open_result(args.result, case)
    case = result.amended_case(case)
    shared.check_writable(args.out)
    shared.check_writable(args.rerun)
    if args.assume_fuses:
        if result.fault_model == "protection":
            remedy = "Set faults.assume_lateral_fuses in the case, and design again."
            refuse("This design was optimised with the protection as it is.", remedy, field="--assume-fuses")
        case = rerun_case(case, ASSUME_FUSES)
    checks = run_checks(case, result, shared.show_progress)
    shared.deliver(checks, lambda: _summary(checks), args.out)
    cures = _cures(checks)
    if args.rerun and (cures or args.assume_fuses):
        for rerun in cures:
            case = rerun_case(case, rerun)
        shared.write_output(args.rerun, case_json(case))
        print(f"\nWrote {args.rerun}. Give it to design.")
    elif args.rerun:
        print(f"\nNo re-run is on offer, so {args.rerun} was not written.")
    elif cures:
        print("\nAdd --rerun FILE to write the case with these changes.")
    return CHECK_FAILED if checks.verdict == "fail" else 0


def _cures(checks: Checks) -> list[Rerun]:
    """An assumption is never made unasked."""
    return [rerun for rerun in checks.reruns if rerun != ASSUME_FUSES]


def _summary(checks: Checks) -> str:
    def paragraph(text: str) -> str:
        return textwrap.fill(text, 100, initial_indent="  - ", subsequent_indent="    ")

    blocks = []
    for name, check in checks.by_name().items():
        verdict = "not checked" if check.verdict == "skipped" else check.verdict
        blocks.append([f"{TITLES[name]}: {verdict.upper()}", *(paragraph(finding.text) for finding in check.findings)])
        if isinstance(check, ThreePhaseCheck) and check.grid_tied:
            worst_island = max(check.islands, key=lambda island: VERDICTS.index(island.verdict), default=None)
            blocks += [list(_by_phase(figures)) for figures in (check.grid_tied, worst_island) if figures]
    blocks += [[rerun.title, paragraph(rerun.description)] for rerun in _cures(checks)]
    if ASSUME_FUSES in checks.reruns:
        blocks.append(["Add --assume-fuses to check with a fuse assumed at the head of each lateral."])
    return "\n\n".join("\n".join(block) for block in blocks)


def _by_phase(figures: PhaseFigures) -> Iterator[str]:
    def row(title: str, readings: list[Reading], form: str) -> list[str]:
        cells = (f"{reading.phase or ''} {reading.value:{form}}".strip() for reading in readings)
        return [f"    {title:<22}{'   '.join(cells)}"] if readings else []

    yield f"  {figures.title}"
    yield from row("Lowest voltage, pu", figures.lowest_voltage_pu, ".3f")
    yield from row("Highest voltage, pu", figures.highest_voltage_pu, ".3f")
    yield from row("Line loading", figures.line_loading, ".1%")
    yield from row("Grid-forming unit", [x for unit in figures.units if unit.forms_grid for x in unit.phases], ".1%")
    yield from row("Unbalance", [figures.unbalance] if figures.unbalance else [], ".2%")
    if figures.grounding:
        yield f"    {'Ground':<22}{figures.grounding.state.replace('_', ' ')}"
