"""A set of profiles at a glance."""

import datetime

import numpy as np

from mgweb.charts.figures import Figure, Trace, escape, figure, series
from mgweb.library.models import ProfileSet


def profile_chart(profiles: ProfileSet) -> Figure:
    """The representative days end to end, or else each day's highest value through the year."""
    if days := list(profiles.days.all()):
        hours = [f"Day {escape(day.day)}, {hour:02}:00" for day in days for hour in range(24)]
        traces: list[Trace] = [
            {
                "name": escape(name),
                "y": series([value for day in days for value in day.profiles[name]], 3),
                "text": hours,
            }
            for name in days[0].profiles
        ]
        ticks = {
            "tickvals": [24 * number + 12 for number in range(len(days))],
            "ticktext": [f"{escape(day.day)}<br>× {day.weight_days:.0f}" for day in days],
            "showgrid": False,
        }
        lines = [trace | {"mode": "lines", "hovertemplate": "%{text}: %{y}"} for trace in traces]
        return figure(
            lines, x_title="Day, and the days that it stands for", y_title="Value", xaxis=ticks, showlegend=True
        )
    new_year = datetime.date(profiles.year, 1, 1).isoformat()
    traces = [
        {"name": escape(row.name), "y": series(np.reshape(row.values, (-1, 24)).max(axis=1), 3), "x0": new_year}
        for row in profiles.series.all()
    ]
    lines = [trace | {"mode": "lines", "dx": 24 * 3600 * 1000} for trace in traces]
    return figure(lines, y_title="Highest value of the day", xaxis={"type": "date"}, showlegend=True)
