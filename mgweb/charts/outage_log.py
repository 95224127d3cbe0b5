"""Charts of an outage log: which days were major, and how well a distribution fits their durations."""

import numpy as np

from mgweb.charts.colours import CAUSE, INK, KIND, SERIES
from mgweb.charts.figures import Figure, Trace, axis, figure, series
from optimizer.case.sections import Gev
from optimizer.importers.gev import cumulative
from optimizer.importers.outages import OutageStatistics


def duration_chart(hours: np.ndarray, gev: Gev | None) -> Figure:
    shares = 100 * np.arange(len(hours) + 1) / len(hours)
    observed = {"x": series([0, *np.sort(hours)]), "y": series(shares, 1), "name": "Observed"}
    traces: list[Trace] = [observed | {"mode": "lines", "line": {"color": CAUSE["islanding"], "shape": "hv"}}]
    if gev:
        x = np.linspace(0, 1, 200) ** 2 * hours.max() * 1.05
        fitted = {"x": series(x), "y": series(100 * cumulative(gev, x), 1), "name": "Fitted GEV"}
        traces.append(fitted | {"mode": "lines", "line": {"color": SERIES[0], "dash": "dash"}})
    ended = axis("Events over by then (%)", range=[0, 102])
    return figure(traces, x_title="Duration (h)", yaxis=ended, height=280, showlegend=True)


def daily_saidi_chart(found: OutageStatistics) -> Figure:
    daily, major = found.daily_saidi_minutes, set(found.major_event_days)
    traces: list[Trace] = [
        {
            "mode": "markers",
            "name": name,
            "x": [str(day) for day in daily if (day in major) == is_major],
            "y": [minutes for day, minutes in daily.items() if (day in major) == is_major],
            "marker": {"color": colour, "size": size},
            "hovertemplate": "%{x}: %{y:,.3r} min<extra></extra>",
        }
        for name, is_major, colour, size in (
            ("Other days", False, KIND["grid"], 4),
            ("Major event days", True, CAUSE["islanding"], 8),
        )
    ]
    if threshold := found.threshold_saidi_minutes:
        line = {"x": [str(min(daily)), str(max(daily))], "y": [threshold] * 2, "name": "2.5-beta threshold"}
        traces.append(line | {"mode": "lines", "line": {"color": INK, "width": 1, "dash": "dot"}})
    return figure(traces, yaxis=axis("SAIDI (min)", type="log", dtick=1, tickformat=",~g"), height=280)
