"""Derive islanding statistics from an outage log."""

import argparse
from pathlib import Path

from optimizer.commands.options import add_options, read_options, show_notes
from optimizer.commands.shared import check_writable, write_output
from optimizer.files.tables import read_bytes
from optimizer.importers.outages import OutageOptions, outage_statistics
from optimizer.problems import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", metavar="LOG", type=Path, help="a table of start, end or duration, and customers out")
    parser.add_argument("--out", metavar="events.json", help="where to write the statistics")
    add_options(parser, OutageOptions, "how to read it")


def run(args: argparse.Namespace) -> int:
    check_writable(args.out)
    found = outage_statistics(read_bytes(args.log), args.log.name, read_options(args, OutageOptions))
    if args.out:
        write_output(args.out, found.model_dump_json(indent=2) + "\n")
    show_notes(found.notes)
    print(f"{counted(found.outages, 'outage')} in {found.years:.2f} years.")
    if found.threshold_saidi_minutes:
        print(
            f"{len(found.major_event_days)} major event days, above {found.threshold_saidi_minutes:.4g} SAIDI minutes."
        )
    print(f"events_per_year = {found.events_per_year:.4g}")
    gev, fit = found.duration_gev, found.goodness_of_fit
    if gev and fit:
        print(f"duration_gev = {{ shape = {gev.shape}, location = {gev.location}, scale = {gev.scale} }}")
        print(f"Kolmogorov-Smirnov distance {fit.ks_distance}, p = {fit.p_value:g}.")
    else:
        print("There are too few events to fit a distribution of durations.")
    return 0
