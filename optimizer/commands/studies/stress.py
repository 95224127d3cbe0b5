"""Put a design through longer blackouts than it was built for."""

import argparse
from pathlib import Path

from optimizer.commands.studies import number_list, row_table
from optimizer.studies.stress import StressSummary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hours", type=int, help="length of the test (default: 72, or twice the longest design)")
    parser.add_argument("--result", type=Path, metavar="FILE", help="test this result's design (default: solve full)")
    parser.add_argument(
        "--also-design-for",
        dest="also_design_for_hours",
        type=number_list,
        metavar="H,H,...",
        help="also make and test designs for blackouts of these lengths",
    )


def text(summary: StressSummary) -> str:
    rows = [
        [
            tested.title,
            f"{endurance.shortest_hours} h",
            f"{100 * endurance.surviving_share[-1]:.1f} %",
            f"{endurance.mean_shed_kwh:,.0f}",
            f"{max(endurance.shed_kwh):,.0f}",
        ]
        for tested in summary.designs
        if (endurance := tested.endurance)
    ]
    headings = ["Always lasts", "Starts that last", "Mean shed kWh", "Most shed kWh"]
    starts = "every hour of the year" if summary.covers_year else "every representative hour"
    return f"{row_table([f'Blackouts of {summary.hours} h', *headings], rows)}\nThey start in {starts}."
