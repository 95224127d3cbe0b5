"""Sweep one or two inputs, or make a tornado or the curve of cost against SAIDI."""

import argparse
from typing import Any, get_args

from optimizer.case.sections import Goal
from optimizer.commands.studies import HEADINGS, figure_cells, gap_cell, number_list, row_table
from optimizer.studies.sensitivity import SensitivitySummary


def add_arguments(parser: argparse.ArgumentParser) -> None:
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
    parser.add_argument(
        "--targets", dest="saidi_targets_hours", type=number_list, metavar="H,H,...", help="for --saidi"
    )
    parser.add_argument("--goal", choices=get_args(Goal), help="default: full, or resilience with --saidi")
    parser.add_argument(
        "--no-second-pass", dest="second_pass", action="store_false", help="do not try the neighbours' sites"
    )


def text(summary: SensitivitySummary) -> str:
    rows = [[point.title, *figure_cells(point.figures), gap_cell(point.gap)] for point in summary.points]
    return row_table([f"Goal {summary.goal}", *HEADINGS, "Gap"], rows)


def _vary(given: str) -> dict[str, Any]:
    name, has_values, values = given.rpartition("=")
    return {"input": name, "values": number_list(values)} if has_values else {"input": given}
