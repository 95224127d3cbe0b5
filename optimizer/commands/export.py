"""Write a finished design as an OpenDSS script or overlay, or a case's model for another solver."""

import argparse
from pathlib import Path
from typing import get_args

from optimizer.case.sections import Goal
from optimizer.commands import shared
from optimizer.commands.options import show_notes
from optimizer.planner import build_model
from optimizer.problems import refuse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_case_argument(parser)
    # With nargs="?", argparse would no longer take a result that follows a flag.
    parser.add_argument("result", type=Path, metavar="RESULT", help="what design wrote for this case").required = False
    parser.add_argument("--model", action="store_true", help="write the model as .mps or .lp, and take no RESULT")
    parser.add_argument("--overlay", action="store_true", help="write only the design, to Redirect after your master")
    parser.add_argument("--island", action="store_true", help="with --overlay: also put the circuit into a blackout")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the script or model to write")
    parser.add_argument("--hour", type=int, help="representative hour, from 0 through all days (default: peak demand)")
    parser.add_argument("--goal", choices=get_args(Goal), help="of the model (default: full)")


def run(args: argparse.Namespace) -> int:
    if args.model == bool(args.result):
        refuse("Give either a result or --model.", "A result is written for OpenDSS, and the model for a solver.")
    if args.model and (args.overlay or args.island):
        refuse(
            "An overlay holds a design, and a model has none.", "Give a result in place of --model.", field="--model"
        )
    if args.island and not args.overlay:
        refuse("Only an overlay shows an island.", "Add --overlay.", field="--island")
    (_write_model if args.model else _write_script)(args)
    print(f"Wrote {args.out}")
    return 0


def _write_model(args: argparse.Namespace) -> None:
    from optimizer.exporters.milp import write_model

    if args.hour is not None:
        refuse("A model has every hour.", "Leave this out.", field="--hour")
    if args.out.suffix.lower() not in (".mps", ".lp"):
        refuse("The name does not say which format to write.", "End it in .mps or .lp.", file=str(args.out))
    case = shared.open_case(args.case)
    shared.check_writable(args.out)
    model = build_model(case, args.goal or "full")
    show_notes([model.doc] if model.doc else [])
    with shared.output_draft(args.out) as draft:
        write_model(model, draft)


def _write_script(args: argparse.Namespace) -> None:
    from optimizer.exporters.opendss import opendss_script
    from optimizer.exporters.overlay import overlay_script

    if args.goal:
        refuse("A result has its goal already.", "Leave this out, or give --model and no result.", field="--goal")
    case = shared.open_case(args.case)
    shared.check_writable(args.out)
    result, hour = shared.open_result(args.result, case), args.hour
    script = overlay_script(case, result, args.island, hour) if args.overlay else opendss_script(case, result, hour)
    shared.write_output(args.out, script)
