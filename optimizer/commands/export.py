"""Write a finished design as an OpenDSS script."""

import argparse
from pathlib import Path

from pydantic import ValidationError

from optimizer.commands import shared
from optimizer.problems import refuse
from optimizer.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case_argument(parser)
    parser.add_argument("result", type=Path, metavar="RESULT", help="the file that design wrote for this case")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the script to write")
    parser.add_argument("--hour", type=int, help="representative hour, from 0 through all days (default: peak demand)")


def run(args: argparse.Namespace) -> int:
    from optimizer.assess.audit import audit
    from optimizer.exporters.opendss import opendss_script

    case = shared.open_case(args.case)
    shared.check_writable(args.out)
    try:
        result = Result.model_validate(shared.read_result_document(args.result))
    except ValidationError:
        refuse("This is not a whole result.", "Give a file that design wrote with --out.", file=str(args.result))
    if findings := audit(case, result):
        remedy = "Give the case that it was designed for, or design again."
        refuse(f"This result does not fit the case: {findings[0].rstrip('.')}.", remedy, file=str(args.result))
    shared.write_output(args.out, opendss_script(case, result, args.hour))
    print(f"Wrote {args.out}")
    return 0
