"""How the best design and the lower bound close in on each other during a solve."""

from typing import Any

from mgweb.charts.colours import SERIES
from mgweb.charts.figures import Figure, escape, figure

CURVES = {"objective": "Best design so far", "lower_bound": "No design can cost less"}
ROUNDING_SHARE = 1e-4


def rounds(reports: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """The reports of each design of a repair. A new one begins where a figure is forgotten, or goes the wrong way."""

    def begins_anew(before: dict[str, Any], report: dict[str, Any]) -> bool:
        def is_lost(key: str, worse: int) -> bool:
            old, new = before.get(key), report.get(key)
            return old is not None and (new is None or worse * (new - old) > ROUNDING_SHARE * abs(old))

        return is_lost("objective", 1) or is_lost("lower_bound", -1)

    found: list[list[dict[str, Any]]] = []
    for report in reports:
        if any(report.get(key) is not None for key in CURVES):
            if not found or begins_anew(found[-1][-1], report):
                found.append([])
            found[-1].append(report)
    return found


def convergence(reports: list[dict[str, Any]], currency: str) -> Figure | None:
    """The figure for a job's progress reports, or None before any of them has a bound."""
    traces, by_round = [], rounds(reports)
    for (key, name), colour in zip(CURVES.items(), SERIES, strict=False):
        points: list[tuple[float | None, int | None]] = []
        for each in by_round:
            points += [
                (round(report["seconds"], 2), round(report[key])) for report in each if report.get(key) is not None
            ]
            points += [(None, None)] * (bool(points) and each is not by_round[-1])  # breaks the line
        if points:
            traces.append(
                {
                    "type": "scatter",
                    "mode": "lines+markers",
                    "name": name,
                    "x": [seconds for seconds, _ in points],
                    "y": [value for _, value in points],
                    "line": {"shape": "hv", "color": colour},
                    "marker": {"size": 5},
                    "hovertemplate": "%{y:,.0f} after %{x:.1f} s",
                }
            )
    if not traces:
        return None
    y_title = f"Objective ({escape(currency)} a year)"
    return figure(traces, x_title="Time (s)", y_title=y_title, showlegend=True, xaxis={"rangemode": "tozero"})
