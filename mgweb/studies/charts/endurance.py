"""How long designs last in a long blackout, and what they shed."""

from collections.abc import Callable, Iterable
from itertools import cycle

import numpy as np

from mgweb.charts.colours import SCALE, SERIES
from mgweb.charts.dispatch import clock
from mgweb.charts.figures import Figure, Trace, figure, label_axis, series
from mgweb.studies.charts.links import Link
from mgweb.ui import formats
from optimizer.studies.stress import Endurance, StressSummary


def survival(summary: StressSummary, link: Link) -> Figure:
    traces = _by_hour(summary, link, lambda lasts: (100 * share for share in lasts.surviving_share), "% of starts")
    return figure(
        traces,
        x_title="Hour of the blackout",
        y_title="Starts with nothing shed yet, %",
        showlegend=True,
        yaxis={"range": [-2, 103]},
    )


def shedding(summary: StressSummary, link: Link) -> Figure:
    return figure(
        _by_hour(summary, link, lambda lasts: lasts.mean_shed_kw, "kW"),
        x_title="Hour of the blackout",
        y_title="Mean critical load shed, kW",
        showlegend=True,
        yaxis={"rangemode": "nonnegative"},
    )


def by_start(summary: StressSummary, lasts: Endurance) -> Figure:
    """Hours survived from each start, darkest where they are fewest."""
    if lasts.year:
        return _by_date(summary, lasts)
    hover = [
        f"From {clock(start % 24)}: lasts {'all ' * (hours == summary.hours)}{hours} h, sheds {formats.energy(kwh)}"
        for start, (hours, kwh) in enumerate(zip(lasts.hours_survived, lasts.shed_kwh, strict=True))
    ]
    cells = {
        "type": "heatmap",
        "x": [clock(hour) for hour in range(24)],
        "z": np.reshape(lasts.hours_survived, (-1, 24)).tolist(),
        **_scale(summary),
        "showscale": False,
        "texttemplate": "%{z}",
        "xgap": 2,
        "ygap": 2,
        "hovertext": np.reshape(hover, (-1, 24)).tolist(),
        "hoverinfo": "text",
    }
    return figure(
        [cells],
        x_title="Start of the blackout",
        height=max(60 + 24 * len(summary.days), 150),
        xaxis={"type": "category", "dtick": 3, "tickangle": 0, "showgrid": False, "fixedrange": True},
        yaxis=label_axis([f"Day {day}" if day.isdigit() else day for day in summary.days], autorange="reversed"),
    )


def _by_date(summary: StressSummary, lasts: Endurance) -> Figure:
    """A year has too many starts for a figure in each cell, so its days run across and a scale gives the hours."""
    cells = {
        "type": "heatmap",
        "x": summary.days_of(lasts),
        "y": [clock(hour) for hour in range(24)],
        "z": np.reshape(lasts.hours_survived, (-1, 24)).T.tolist(),
        "customdata": series(np.reshape(lasts.shed_kwh, (-1, 24)).T, 0),
        **_scale(summary),
        "colorbar": {"title": {"text": "Hours"}, "thickness": 10, "outlinewidth": 0},
        "hovertemplate": "From %{y} on %{x|%-d %B}: lasts %{z} h, sheds %{customdata:,} kWh<extra></extra>",
    }
    return figure(
        [cells],
        y_title="Start of the blackout",
        height=300,
        xaxis={"type": "date", "tickformat": "%-d %b", "showgrid": False},
        yaxis={"type": "category", "dtick": 6, "autorange": "reversed", "showgrid": False, "fixedrange": True},
    )


def _scale(summary: StressSummary) -> Trace:
    return {"zmin": 0, "zmax": summary.hours, "colorscale": SCALE, "reversescale": True}


def _by_hour(
    summary: StressSummary, link: Link, values: Callable[[Endurance], Iterable[float]], unit: str
) -> list[Trace]:
    """Each line is thinner than the one below it, so that designs which last alike all show."""
    return [
        {
            "type": "scatter",
            "mode": "lines",
            "name": tested.title,
            "x": list(range(1, summary.hours + 1)),
            "y": series(list(values(tested.endurance)), 3),
            "line": {"color": colour, "width": 2 + 1.5 * (len(summary.designs) - place), "shape": "vh"},
            "hovertemplate": f"Hour %{{x}}: %{{y:,}} {unit}",
            "meta": {"links": [link(tested.run)] * summary.hours},
        }
        for place, (tested, colour) in enumerate(zip(summary.designs, cycle(SERIES)), 1)
        if tested.endurance
    ]
