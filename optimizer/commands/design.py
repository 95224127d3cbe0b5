"""Find the least-cost microgrid for a case."""

import argparse
import time
from pathlib import Path
from typing import get_args

from pydantic import ValidationError

import optimizer
from optimizer.case import Case, InputError, Problem
from optimizer.case.sections import Goal
from optimizer.commands import shared
from optimizer.commands.summary import result_summary
from optimizer.problems import refuse
from optimizer.result import Design

PYTHON_SECONDS = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case_argument(parser)
    parser.add_argument("--goal", choices=get_args(Goal), default="full", help="what to minimise (default: full)")
    shared.add_solver_arguments(parser)
    parser.add_argument(
        "--repair",
        action=argparse.BooleanOptionalAction,
        help="check the design, and amend the case until it passes (default: the case's, or not)",
    )
    parser.add_argument("--start", type=Path, metavar="RESULT", help="try this design, or this result's, first")
    parser.add_argument("--out", type=Path, metavar="FILE", help="write the result here, as JSON")


def run(args: argparse.Namespace) -> int:
    started = time.monotonic()
    case = shared.open_case(args.case)
    start = _read_start(args.start, case) if args.start else None
    shared.check_writable(args.out)
    limit_seconds = args.time_limit or case.solver.time_limit_seconds
    # Reading the case counts, and so do starting and ending Python.
    spent_seconds = time.monotonic() - started + min(PYTHON_SECONDS, limit_seconds / 20)
    result = optimizer.design(
        case,
        args.goal,
        method=args.method,
        gap=args.gap,
        time_limit_seconds=max(limit_seconds - spent_seconds, limit_seconds / 10),
        repair=args.repair,
        start=start,
        progress=shared.show_progress,
    )
    shared.deliver(result, lambda: result_summary(case, result), args.out)
    return 0 if result.design else shared.NO_DESIGN


def _read_start(path: Path, case: Case) -> Design:
    document = shared.read_result_document(path)
    try:
        start = Design.model_validate(document.get("design", document), extra="forbid")
    except ValidationError:
        refuse("This is neither a result nor a design.", "Give a file that design wrote with --out.", file=str(path))
    lines = {*start.lines_built, *start.lines_closed, *start.lines_opened}
    unknown = {
        "bus": {unit.bus for unit in start.units} - {bus.bus for bus in case.buses},
        "technology": {unit.technology for unit in start.units} - set(case.technologies),
        "line": lines - {line.line for line in case.branches},
    }
    if problems := [
        Problem(f"The case has no {what} '{name}'.", "Start from a design of the same feeder.", str(path))
        for what, names in unknown.items()
        for name in sorted(names)
    ]:
        raise InputError(problems)
    return start
