"""Charts of the checks: AC beside linear, the survival curve, and the spread over simulated years."""

import numpy as np

from mgweb.charts.colours import CAUSE, INK, MUTED, SERIES
from mgweb.charts.figures import Figure, Trace, axis, escape, figure, series
from optimizer.assess.checks.document import AcAndLinear, PowerFlowFigures, SurvivalFigures
from optimizer.assess.monte_carlo import Spread

_HEIGHT = 260
_MOST_DAY_LABELS = 6


def voltages(figures: PowerFlowFigures, days: list[str]) -> Figure | None:
    low, high = figures.lowest_voltage_pu, figures.highest_voltage_pu
    if low is None or high is None:
        return None
    traces = _pair(figures.hourly_lowest_voltage_pu, 1, days)
    traces += [trace | {"showlegend": False} for trace in _pair(figures.hourly_highest_voltage_pu, 1, days)]
    return _hourly(traces, days, "Lowest and highest voltage (pu)", [low.limit, high.limit])


def loadings(figures: PowerFlowFigures, days: list[str]) -> Figure | None:
    if figures.highest_loading is None:
        return None
    traces = _pair(figures.hourly_highest_loading, 100, days)
    return _hourly(traces, days, "Highest line loading (%)", [100 * figures.highest_loading.limit], rangemode="tozero")


def survival_curve(survival: SurvivalFigures) -> Figure:
    trace = {
        "type": "scatter",
        "x": list(range(len(survival.curve))),
        "y": series(100 * np.array(survival.curve), 3),
        "mode": "lines",
        "line": {"color": CAUSE["islanding"], "shape": "vh"},
        "hovertemplate": "%{y} % of start hours last %{x} h<extra></extra>",
    }
    return figure(
        [trace],
        x_title="Length of the outage (h)",
        y_title="Start hours that last (%)",
        height=_HEIGHT,
        shapes=[_marker(survival.design_hours, f"Designed for {survival.design_hours} h")],
        yaxis={"range": [min(99, 110 * survival.curve[-1] - 10), 100.2 + 3 * (1 - survival.curve[-1])]},
        margin={"t": 24},
    )


def spread(years: Spread, title: str) -> Figure | None:
    if years.worst <= 0:
        return None
    once_in, values = zip(*years.curve, strict=True)
    curve = {
        "type": "scatter",
        "name": "Simulated years",
        "x": series(once_in, 1),
        "y": series(values, 4),
        "mode": "lines",
        "line": {"color": CAUSE["faults"], "width": 2.5},
        "hovertemplate": "Over %{y:,.3~r} in one year of %{x:,.2~r}<extra></extra>",
    }
    ticks = [2, 5, 10, 20, 50, 100, 200, 500, 1000]
    return figure(
        [curve, level("Mean", once_in[0], once_in[-1], years.mean, MUTED)],
        y_title=escape(title),
        height=_HEIGHT,
        xaxis=axis("Exceeded once in this many years", type="log", tickvals=ticks, ticktext=list(map(str, ticks))),
    )


def _pair(values: AcAndLinear, scale: float, days: list[str]) -> list[Trace]:
    when = [f"Day {escape(day)}, {hour:02}:00" for day in days for hour in range(24)]
    return [
        {
            "type": "scatter",
            "name": name,
            "legendgroup": name,
            "y": series(scale * np.array(hourly, dtype=float), 4),
            "customdata": when,
            "mode": "lines",
            "line": line,
            "hovertemplate": "%{customdata}: %{y}",
        }
        for name, hourly, line in (
            ("AC", values.ac, {"color": SERIES[0], "width": 2.5}),
            ("Linear model", values.linear, {"color": INK, "width": 1, "dash": "dot"}),
        )
    ]


def _hourly(traces: list[Trace], days: list[str], y_title: str, limits: list[float], **y_axis: str) -> Figure:
    limit_lines = [
        level("Limit", 0, 24 * len(days) - 1, limit, SERIES[2]) | {"showlegend": index == 0}
        for index, limit in enumerate(limits)
    ]
    labelled = range(0, len(days), -(-len(days) // _MOST_DAY_LABELS))
    ticks = {"tickvals": [24 * day for day in labelled], "ticktext": [escape(days[day]) for day in labelled]}
    x_axis = axis("Representative day, grid-tied", zeroline=False, **ticks)
    return figure([*traces, *limit_lines], y_title=y_title, height=_HEIGHT, xaxis=x_axis, yaxis=y_axis)


def level(name: str, first: float, last: float, y: float, colour: str) -> Trace:
    line = {"color": colour, "width": 1.5, "dash": "dash"}
    return {"name": name, "x": [first, last], "y": [y, y], "mode": "lines", "line": line, "hoverinfo": "skip"}


def _marker(x: float, text: str) -> dict:
    label = {"text": text, "textposition": "end", "textangle": 0, "yanchor": "bottom", "font": {"color": MUTED}}
    line = {"color": MUTED, "width": 1, "dash": "dash"}
    return {"type": "line", "x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1, "line": line, "label": label}
