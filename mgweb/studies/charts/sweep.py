"""A sweep of one or two inputs, as lines or heat maps."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np

from mgweb.charts.bars import INDICES
from mgweb.charts.colours import SCALE, SERIES
from mgweb.charts.figures import Figure, Trace, escape, figure, label_axis, series
from mgweb.studies.charts.links import Link
from mgweb.ui import formats
from optimizer.studies.inputs import PERCENT_UNITS, value_text
from optimizer.studies.sensitivity import Axis, Point, SensitivitySummary

MOST_WRITTEN_CELLS = 64


@dataclass(frozen=True)
class Metric:
    key: str
    title: str
    unit: str

    def of(self, point: Point) -> float | None:
        return point.objective if self.key == "objective" else getattr(point.figures, self.key, None)

    def spread(self, point: Point) -> tuple[float, float]:
        """How far below and above it lie the other designs that cost about the same."""
        value = self.of(point) or 0
        values = [value, *(getattr(other, self.key) for other in point.alternatives)]
        return value - min(values), max(values) - value

    def hover(self, point: Point) -> str:
        text = f"{self.title}: {formats.quantity(self.of(point), self.unit)}"
        if self.key == "objective" and point.lower_bound is not None:
            text += f"\nNone can cost less than {formats.number(point.lower_bound)}"
        return escape(f"{point.title}\n{text}").replace("\n", "<br>")


def cost_metric(summary: SensitivitySummary) -> Metric:
    title = "Total cost" if summary.goal == "full" else "Cost that the goal minimises"
    return Metric("objective", title, f"{summary.currency} a year")


def metrics(summary: SensitivitySummary) -> list[Metric]:
    has_solar = any(point.figures and point.figures.solar_kva for point in summary.points)
    return [
        Metric("generator_kva", "Generators", "kVA"),
        Metric("storage_kva", "Storage", "kVA"),
        *([Metric("solar_kva", "Solar", "kVA")] if has_solar else []),
        Metric("total_cost", "Total cost, with lost load", f"{summary.currency} a year"),
        *(Metric(key, title, unit) for key, (title, unit) in INDICES.items()),
    ]


def lines(summary: SensitivitySummary, metric: Metric, link: Link, height: int = 280) -> Figure:
    """The first input along the axis, and a line for each value of the second."""
    first, second = summary.axes[0], summary.axes[1] if len(summary.axes) > 1 else None
    x = series([value * (100 if first.unit in PERCENT_UNITS else 1) for value in first.values], 10)
    rows = _rows(summary)
    names = [value_text(value, second.unit) for value in second.values] if second else [metric.title]
    bands, traces = [], []
    for name, points, colour in zip(names, rows, cycle(SERIES)):
        trace = curve(x, points, metric, link, escape(name), colour)
        if metric.key == "objective":
            bands.append(band(x, points, colour) | {"legendgroup": trace["name"]})
        elif any(point.alternatives for point in points):
            below, above = zip(*map(metric.spread, points), strict=True)
            trace["error_y"] = {"array": series(above, 4), "arrayminus": series(below, 4), "thickness": 1, "width": 3}
        traces.append(trace)
    return figure(
        [*bands, *traces],
        x_title=_axis_title(first),
        y_title=escape(metric.unit),
        height=height,
        showlegend=second is not None,
        legend={"title": {"text": escape(second.label) if second else ""}},
        xaxis={"tickvals": x} if len(x) <= 8 else {},
        yaxis={} if metric.key in ("objective", "total_cost") else {"rangemode": "tozero"},
    )


def curve(x: Sequence[Any], points: Sequence[Point], metric: Metric, link: Link, name: str, colour: str) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines+markers",
        "name": name,
        "legendgroup": name,
        "x": list(x),
        "y": series(np.array([metric.of(point) for point in points], dtype=float), 4),
        "line": {"color": colour, "width": 2},
        "marker": {"size": 8},
        "hovertext": [metric.hover(point) for point in points],
        "hoverinfo": "text",
        "meta": {"links": [link(point.run) for point in points]},
    }


def band(x: Sequence[Any], points: Sequence[Point], colour: str) -> Trace:
    """Between each design's cost and its proven bound."""
    known = [(at, p.objective, p.lower_bound) for at, p in zip(x, points, strict=True) if p.gap is not None]
    return {
        "type": "scatter",
        "mode": "none",
        "name": "Gap",
        "x": [at for at, _, _ in known + known[::-1]],
        "y": [cost for _, cost, _ in known] + [bound for _, _, bound in known[::-1]],
        "fill": "toself",
        "fillcolor": colour,
        "opacity": 0.25,
        "hoverinfo": "skip",
        "showlegend": False,
    }


def heat_map(summary: SensitivitySummary, metric: Metric, link: Link) -> Figure:
    rows = _rows(summary)
    values = np.array([[metric.of(point) for point in row] for row in rows], dtype=float)
    cells: Trace = {
        "type": "heatmap",
        "z": series(values, 4),
        "colorscale": SCALE,
        "showscale": values.size > MOST_WRITTEN_CELLS,
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "xgap": 2,
        "ygap": 2,
        "hovertext": [[metric.hover(point) for point in row] for row in rows],
        "hoverinfo": "text",
        "meta": {"links": [[link(point.run) for point in row] for row in rows]},
    }
    if np.isfinite(values).any():
        # A difference of a few parts in a thousand is the solver's, and must not span the scale.
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        cells |= {"zmin": low, "zmax": max(high, low + 0.1 * abs(low), low + 1e-3)}
    if not cells["showscale"]:
        cells |= {"text": [[_cell_text(value) for value in row] for row in values.tolist()], "texttemplate": "%{text}"}
    first, second = summary.axes
    return figure(
        [cells],
        x_title=escape(first.label),
        y_title=escape(second.label),
        height=min(480, max(200, 90 + 40 * len(rows))),
        xaxis=_cell_axis(first),
        yaxis=_cell_axis(second),
    )


def _rows(summary: SensitivitySummary) -> list[list[Point]]:
    """By the second input's value, and then by the first's."""
    count = len(summary.axes[1].values) if len(summary.axes) > 1 else 1
    return [summary.points[row::count] for row in range(count)]


def _axis_title(axis: Axis) -> str:
    unit = "%" if axis.unit in PERCENT_UNITS else axis.unit
    return escape(f"{axis.label}, {unit}" if unit else axis.label)


def _cell_axis(axis: Axis) -> dict[str, Any]:
    return label_axis([value_text(value, axis.unit) for value in axis.values], every=1 + len(axis.values) // 13)


def _cell_text(value: float) -> str:
    return formats.money(value, "").strip(formats.SPACE) if abs(value) >= 10_000 else formats.number(value)
