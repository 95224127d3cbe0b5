"""Compare the goals, sweep inputs, stress-test a design, or split a feeder into microgrids."""

import argparse
import sys
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from optimizer.assess.audit import audit
from optimizer.case import Case
from optimizer.case.sections import Goal
from optimizer.commands import shared
from optimizer.commands.study_summary import study_summary
from optimizer.problems import refuse
from optimizer.result import Result
from optimizer.studies import plan_study
from optimizer.studies.inputs import parse_values
from optimizer.studies.plan import Step
from optimizer.studies.runner import run_study
from optimizer.studies.stress import OWN_DESIGN

# The arguments that are options of the study itself.
OPTIONS = (
    *("mode", "vary", "saidi_targets_hours", "goal", "second_pass"),
    *("hours", "also_design_for_hours", "boundaries", "max_parts", "proposals"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(title="studies", dest="kind", metavar="STUDY", required=True)
    for name, summary, add_own in (
        ("compare", "the four goals side by side", None),
        ("sensitivity", "sweep one or two inputs, or make a tornado or the curve of cost against SAIDI", _sensitivity),
        ("stress", "put a design through longer blackouts than it was built for", _stress),
        ("partition", "split the feeder into several microgrids", _partition),
    ):
        study = kinds.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        shared.add_case_argument(study)
        if add_own:
            add_own(study)
        shared.add_solver_arguments(study)
        study.add_argument("--workers", type=_count, metavar="N", help="designs to solve at once (default: all cores)")
        study.add_argument("--cache", type=Path, metavar="DIR", help="keep solved designs here, and reuse them")
        study.add_argument("--out", type=Path, metavar="FILE", help="write the summary here, as JSON")


def _sensitivity(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        type=_vary,
        metavar="INPUT[=V,V,...]",
        help="a preset (islanding_hours, renewables, storage_cost, generator_cost, fuel_price, import_price, "
        "lost_load_price, event_rate, interest, load_growth) or a path such as storage.li_ion.hours; "
        "repeat it for a second input (default: islanding_hours and renewables)",
    )
    modes = parser.add_mutually_exclusive_group()
    for mode, meaning in (
        ("tornado", "vary each input alone, to its lowest and highest value (default: every preset)"),
        ("saidi", "find the least cost for ever lower SAIDI targets"),
    ):
        modes.add_argument(f"--{mode}", dest="mode", action="store_const", const=mode, help=meaning)
    parser.add_argument("--targets", dest="saidi_targets_hours", type=_values, metavar="H,H,...", help="for --saidi")
    parser.add_argument("--goal", choices=get_args(Goal), help="default: full, or resilience with --saidi")
    parser.add_argument(
        "--no-second-pass", dest="second_pass", action="store_false", help="do not try the neighbours' sites"
    )


def _stress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hours", type=int, help="length of the test (default: 72, or twice the longest design)")
    parser.add_argument("--result", type=Path, metavar="FILE", help="test this result's design (default: solve full)")
    parser.add_argument(
        "--also-design-for",
        dest="also_design_for_hours",
        type=_values,
        metavar="H,H,...",
        help="also make and test designs for blackouts of these lengths",
    )


def _partition(parser: argparse.ArgumentParser) -> None:
    how = parser.add_mutually_exclusive_group()
    how.add_argument(
        "--cut", dest="boundaries", action="append", metavar="LINE[,LINE,...]", help="boundary lines, in order"
    )
    how.add_argument("--max-parts", type=int, metavar="N", help="propose partitions into 2 to N parts (default: 3)")
    parser.add_argument("--proposals", type=int, metavar="K", help="to design for each number of parts (default: 2)")


def run(args: argparse.Namespace) -> int:
    case = shared.open_case(args.case)
    settings = {"method": args.method, "gap": args.gap, "time_limit_seconds": args.time_limit}
    solver = case.solver.model_copy(update={name: value for name, value in settings.items() if value is not None})
    case = case.model_copy(update={"solver": solver})
    options = {name: value for name in OPTIONS if (value := getattr(args, name, None)) is not None}
    if "boundaries" in options:
        lines = {line.line for line in case.branches}  # a name may itself hold a comma
        options["boundaries"] = [x for text in args.boundaries for x in ([text] if text in lines else text.split(","))]
    plan = plan_study(case, args.kind, options)
    solved = {OWN_DESIGN: _read_result(args.result, case)} if getattr(args, "result", None) else None
    shared.check_writable(args.out)
    if args.cache:
        _make_folder(args.cache)

    print(f"Designs to solve: {plan.point_count:,}", file=sys.stderr, flush=True)
    summary = run_study(plan, workers=args.workers, cache=args.cache, solved=solved, report=show_step)
    try:
        if args.out:
            shared.write_output(args.out, summary.model_dump_json())
    finally:
        print(study_summary(summary))
    if args.out:
        print(f"\nWrote {args.out}")
    return 0 if any(step.status in ("optimal", "feasible") for step in summary.steps) else shared.NO_DESIGN


def show_step(step: Step, ended: int, known: int) -> None:
    took = "" if step.seconds is None else f" in {step.seconds:.1f} s"
    print(f"{ended:>4} of {known}  {step.title}: {step.status or step.state}{took}", file=sys.stderr, flush=True)


def _read_result(path: Path, case: Case) -> Result:
    remedy = "Give a file that design wrote with --out for this case."
    try:
        result = Result.model_validate(shared.read_result_document(path))
    except ValidationError:
        refuse("This is not a result.", remedy, file=str(path))
    if findings := audit(case, result):
        refuse(f"This result does not fit the case: {findings[0]}", remedy, file=str(path))
    return result


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        refuse(f"This folder cannot be made: {error.strerror}.", "Choose another with --cache.", file=str(path))


def _vary(text: str) -> dict[str, Any]:
    name, has_values, values = text.rpartition("=")
    return {"input": name, "values": _values(values)} if has_values else {"input": text}


def _values(text: str) -> list[float]:
    try:
        return parse_values(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 1 or more")
    return int(text)
