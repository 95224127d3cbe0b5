"""For each study, a module whose docstring is its help, with its flags in `add_arguments` and its summary as `text`."""

import argparse
from collections.abc import Sequence

from optimizer.commands.summary import table
from optimizer.studies.inputs import parse_values

_FIGURES = {
    "total_cost": ("Total cost", ",.0f"),
    "spending": ("Spending", ",.0f"),
    "cost_per_kwh": ("Per kWh", ".3f"),
    "generator_kva": ("Gen. kVA", ",.0f"),
    "storage_kva": ("Stor. kVA", ",.0f"),
    "lines_built": ("Lines", "d"),
    "peak_import_kw": ("Import kW", ",.0f"),
    "saifi": ("SAIFI", ".3f"),
    "saidi_hours": ("SAIDI h", ".2f"),
    "eens_kwh": ("EENS kWh", ",.0f"),
}
HEADINGS = [heading for heading, _ in _FIGURES.values()]


def figure_cells(figures: object, names: Sequence[str] = tuple(_FIGURES)) -> list[str]:
    return [format(getattr(figures, name), _FIGURES[name][1]) if figures else "-" for name in names]


def gap_cell(gap: float | None) -> str:
    return "-" if gap is None else f"{100 * gap:.2f} %"


def row_table(headings: list[str], rows: list[list[str]]) -> str:
    padded = [row + [""] * (len(headings) - len(row)) for row in rows]
    return "\n" + table(list(zip(headings, *padded, strict=True)))


def number_list(text: str) -> list[float]:
    try:
        return parse_values(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
