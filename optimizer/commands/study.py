"""Compare the goals, sweep inputs, stress-test a design, or split a feeder into microgrids."""

import argparse
import importlib
import sys
from pathlib import Path
from types import ModuleType

from optimizer.commands import shared
from optimizer.commands.summary import bullets
from optimizer.problems import refuse
from optimizer.studies import PLANS, plan_study
from optimizer.studies.plan import Summary, TaskReport
from optimizer.studies.runner import run_study
from optimizer.studies.stress import OWN_DESIGN


def add_arguments(parser: argparse.ArgumentParser) -> None:
    kinds = parser.add_subparsers(title="studies", dest="kind", metavar="STUDY", required=True)
    for kind in PLANS:
        own = _command_of(kind)
        study = kinds.add_parser(kind, help=own.__doc__, description=own.__doc__)
        shared.add_case_argument(study)
        own.add_arguments(study)
        shared.add_solver_arguments(study)
        meaning = "designs to solve at once (default: all cores)"
        study.add_argument("--workers", type=shared.whole_number(1), metavar="N", help=meaning)
        study.add_argument("--cache", type=Path, metavar="DIR", help="keep solved designs here, and reuse them")
        study.add_argument("--out", type=Path, metavar="FILE", help="write the summary here, as JSON")


def run(args: argparse.Namespace) -> int:
    case = shared.open_case(args.case)
    settings = {"method": args.method, "gap": args.gap, "time_limit_seconds": args.time_limit}
    solver = case.solver.model_copy(update={name: value for name, value in settings.items() if value is not None})
    case = case.model_copy(update={"solver": solver})
    names = PLANS[args.kind].options_type.model_fields
    options = {name: value for name in names if (value := getattr(args, name, None)) is not None}
    if "boundaries" in options:
        lines = {line.line for line in case.branches}  # a name may itself hold a comma
        options["boundaries"] = [x for text in args.boundaries for x in ([text] if text in lines else text.split(","))]
    plan = plan_study(case, args.kind, options)
    solved = {OWN_DESIGN: shared.open_result(args.result, case)} if getattr(args, "result", None) else None
    shared.check_writable(args.out)
    if args.cache:
        _make_folder(args.cache)

    print(f"Designs to solve: {plan.point_count:,}", file=sys.stderr, flush=True)
    summary = run_study(plan, workers=args.workers, cache=args.cache, solved=solved, report=show_step)
    shared.deliver(summary, lambda: _text(summary), args.out)
    return 0 if any(step.status in ("optimal", "feasible") for step in summary.steps) else shared.NO_DESIGN


def _command_of(kind: str) -> ModuleType:
    return importlib.import_module(f"optimizer.commands.studies.{kind}")


def _text(summary: Summary) -> str:
    title = f"{summary.case_name}: {summary.kind}. Costs are {summary.currency} a year; spending leaves out lost load."
    body = _command_of(summary.kind).text(summary)
    problems = [f"{step.title}: {step.problem}" for step in summary.steps if step.is_lost]
    return "\n".join(filter(None, [title, body, bullets("No design", problems), bullets("Notes", summary.notes)]))


def show_step(step: TaskReport, ended: int, known: int) -> None:
    took = "" if step.seconds is None else f" in {step.seconds:.1f} s"
    print(f"{ended:>4} of {known}  {step.title}: {step.status or step.state}{took}", file=sys.stderr, flush=True)


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        refuse(f"This folder cannot be made: {error.strerror}.", "Choose another with --cache.", file=str(path))
