"""The four goals side by side."""

import argparse

from optimizer.commands.studies import HEADINGS, figure_cells, gap_cell, row_table
from optimizer.studies.compare import CompareSummary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It has none of its own."""


def text(summary: CompareSummary) -> str:
    rows = [["today", *figure_cells(summary.today)]] if summary.today else []
    rows += [
        [goal, *figure_cells(summary.figures.get(goal)), gap_cell(result.gap)] for goal, result in summary.goals.items()
    ]
    return row_table(["Goal", *HEADINGS, "Gap"], rows)
