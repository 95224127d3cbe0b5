"""The tornado, and the curve of cost against SAIDI."""

from mgweb.charts.colours import INK, MUTED, SERIES
from mgweb.charts.figures import Figure, Trace, escape, figure, label_axis
from mgweb.studies.charts.links import Link
from mgweb.studies.charts.sweep import Metric, band, cost_metric, curve
from optimizer.studies.inputs import value_text
from optimizer.studies.sensitivity import Point, SensitivitySummary

ENDS = (("Lower value", SERIES[3]), ("Higher value", SERIES[1]))


def tornado(summary: SensitivitySummary, link: Link) -> Figure | None:
    """Each input's bars from the cost of the case as it stands, the widest swing on top."""
    base, metric = summary.points[0], cost_metric(summary)
    if (centre := base.objective) is None:
        return None
    moves = {
        axis.input: [
            (p, p.objective - centre) for p in summary.points if axis.input in p.values and p.objective is not None
        ]
        for axis in summary.axes
    }
    swing = {name: [0, *(change for _, change in found)] for name, found in moves.items()}
    axes = sorted(summary.axes, key=lambda axis: min(swing[axis.input]) - max(swing[axis.input]))
    bars: tuple[list[tuple[int, Point, float, str]], ...] = ([], [])
    for row, axis in enumerate(axes):
        for point, change in moves[axis.input]:
            value = point.values[axis.input]
            is_higher = value > (axis.values[0] if len(axis.values) > 1 else axis.base or 0)
            bars[is_higher].append((row, point, change, value_text(value, axis.unit)))
    traces: list[Trace] = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "y": [row for row, *_ in found],
            "x": [change for _, _, change, _ in found],
            "text": [escape(text) for *_, text in found],
            "textposition": "outside",
            "cliponaxis": False,
            "marker": {"color": colour},
            "hovertext": [metric.hover(point) for _, point, *_ in found],
            "hoverinfo": "text",
            "meta": {"links": [link(point.run) for _, point, *_ in found]},
        }
        for (name, colour), found in zip(ENDS, bars, strict=True)
    ]
    # Either of two costs may stand above its optimum by its gap, so a smaller change proves nothing.
    noise = max((p.objective or 0) - (p.lower_bound or 0) if p.gap is not None else 0 for p in summary.points)
    shade = {"type": "rect", "x0": -noise, "x1": noise, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    return figure(
        traces,
        x_title=escape(f"Change in cost, {metric.unit}"),
        height=110 + 40 * len(axes),
        shapes=[shade | {"fillcolor": MUTED, "opacity": 0.2, "line": {"width": 0}}],
        xaxis={"zerolinecolor": INK},
        yaxis=label_axis([axis.label for axis in axes], range=[len(axes) - 0.5, -0.5]),
    )


def cost_against_saidi(summary: SensitivitySummary, link: Link) -> Figure:
    """Each design at the SAIDI that it reaches, which may be below its target."""
    reached = sorted(((p.figures.saidi_hours, p) for p in summary.points if p.figures), key=lambda pair: pair[0])
    x, points = [hours for hours, _ in reached], [point for _, point in reached]
    cost = cost_metric(summary)
    other = (
        Metric("spending", "Cost before interruptions", cost.unit)
        if summary.goal == "full"
        else Metric("total_cost", "Total cost, with lost load", cost.unit)
    )
    curves = [
        curve(x, points, each, link, each.title, colour) for each, colour in zip((cost, other), SERIES, strict=False)
    ]
    return figure(
        [band(x, points, SERIES[0]), *curves],
        x_title="SAIDI reached, hours a year",
        y_title=escape(cost.unit),
        height=380,
        xaxis={"rangemode": "tozero"},
    )
