"""Costs and outages as stacked bars: one bar for each run, bus or state of the feeder."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from django.utils.text import Truncator

from mgweb.charts.colours import CAUSE, COST
from mgweb.charts.figures import Figure, Trace, escape, figure, label_axis, series
from mgweb.ui import formats
from optimizer.result import CostItems, Costs, OutagesByCause

Part = tuple[str, str, Sequence[float]]  # name, colour, and a value for each bar

CAUSES = {"islanding": "Grid blackouts (islanding)", "faults": "Faults on the feeder"}
INDICES = {
    "saifi": ("SAIFI", "interruptions a year"),
    "saidi_hours": ("SAIDI", "hours a year"),
    "eens_kwh": ("EENS", "kWh a year"),
}
LABEL_LENGTH = 30


def stacked_bars(
    labels: Sequence[str], parts: Sequence[Part], title: str, show: Callable[[float], str], legend: bool = True
) -> Figure:
    """Horizontal bars, each with its total written at its end."""
    rows = list(range(len(labels)))
    values = np.array([part[2] for part in parts], dtype=float)
    ends = np.maximum(values, 0).sum(axis=0)
    traces: list[Trace] = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "x": series(amounts, 6),
            "y": rows,
            "marker": {"color": colour, "line": {"color": "#ffffff", "width": 1}},
            "hovertext": [escape(f"{name}: {show(amount)}") for amount in amounts],
            "hoverinfo": "text",
        }
        for name, colour, amounts in parts
    ]
    totals = [
        {"x": end, "y": row, "text": escape(show(total)), "xanchor": "left", "showarrow": False, "bgcolor": "#ffffff"}
        for row, end, total in zip(rows, ends.tolist(), values.sum(axis=0).tolist(), strict=True)
    ]
    return figure(
        traces,
        x_title=escape(title),
        height=(100 if legend else 66) + (40 if len(rows) < 5 else 26) * len(rows),
        barmode="relative",
        bargap=0.3,
        showlegend=legend,
        annotations=totals,
        xaxis={"rangemode": "tozero", "tickangle": 0, "fixedrange": True, "nticks": 0 if legend else 3},
        yaxis=label_axis([Truncator(label).chars(LABEL_LENGTH) for label in labels], range=[len(rows) - 0.5, -0.5]),
    )


def cost_bars(labels: Sequence[str], costs: Sequence[tuple[Costs, CostItems]], currency: str) -> Figure:
    """Yearly costs, with the load that is lost apart from what is paid."""
    parts = [
        ("Investment", COST["investment"], [terms.investment for terms, _ in costs]),
        ("Operation", COST["operation"], [terms.operation + items.islanding_operation for terms, items in costs]),
        ("Lost load, blackouts", COST["islanding"], [items.islanding_lost_load for _, items in costs]),
        ("Lost load, faults", COST["faults"], [items.fault_lost_load for _, items in costs]),
    ]
    return stacked_bars(labels, parts, f"{currency} a year", partial(formats.money, currency=currency))


def outage_bars(labels: Sequence[str], outages: Sequence[OutagesByCause], index: str) -> Figure:
    """One of `INDICES` by cause. The page shows one legend for all three."""
    parts = [
        (name, CAUSE[cause], [getattr(getattr(each, cause), index) for each in outages])
        for cause, name in CAUSES.items()
    ]
    return stacked_bars(labels, parts, ", ".join(INDICES[index]), formats.number, legend=False)
