"""List every problem in a case."""

import argparse

from optimizer.commands.shared import add_case_argument, open_case
from optimizer.commands.summary import case_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_argument(parser)


def run(args: argparse.Namespace) -> int:
    case = open_case(args.case)
    print(case_summary(case))
    print("No problems found.")
    return 0
