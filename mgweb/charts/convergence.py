"""How the best design and the lower bound close in on each other during a solve."""

from typing import Any

from mgweb.charts.colours import SERIES
from mgweb.charts.figures import Figure, escape, figure

CURVES = {"objective": "Best design so far", "lower_bound": "No design can cost less"}


def convergence(reports: list[dict[str, Any]], currency: str) -> Figure | None:
    """The figure for a job's progress reports, or None before any of them has a bound."""
    traces = []
    for (key, name), colour in zip(CURVES.items(), SERIES, strict=False):
        if known := [report for report in reports if report.get(key) is not None]:
            traces.append(
                {
                    "type": "scatter",
                    "mode": "lines+markers",
                    "name": name,
                    "x": [round(report["seconds"], 2) for report in known],
                    "y": [round(report[key]) for report in known],
                    "line": {"shape": "hv", "color": colour},
                    "marker": {"size": 5},
                    "hovertemplate": "%{y:,.0f} after %{x:.1f} s",
                }
            )
    if not traces:
        return None
    y_title = f"Objective ({escape(currency)} a year)"
    return figure(traces, x_title="Time (s)", y_title=y_title, showlegend=True, xaxis={"rangemode": "tozero"})
