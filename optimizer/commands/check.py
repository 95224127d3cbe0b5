"""List every problem in a case."""

import argparse

from optimizer.assess.breaches import find_breaches
from optimizer.commands.shared import add_case_argument, open_case
from optimizer.commands.summary import bullets, case_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_argument(parser)


def run(args: argparse.Namespace) -> int:
    case = open_case(args.case)
    print(case_summary(case))
    print("No problems found.")
    if breaches := find_breaches(case).sentences(case):
        advice = "A design must cure this, or is infeasible. If that is not meant, correct the data or the limits."
        print(bullets("Limits broken before any design", [*breaches, advice]))
    return 0
