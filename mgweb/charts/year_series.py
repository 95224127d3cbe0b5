"""Charts of a whole year of hours, and of the days that stand for it."""

import calendar
from collections.abc import Sequence

import numpy as np

from mgweb.charts.colours import INK, KIND, SERIES
from mgweb.charts.figures import Figure, Trace, axis, escape, figure, series
from optimizer.case.clustering import DurationCurve
from optimizer.case.days import Day
from optimizer.case.prices import clock

HOUR_MILLISECONDS = 3_600_000
CURVE_POINTS = 400


def _digits(values: np.ndarray) -> int:
    """Enough decimals for four significant digits."""
    return max(0, 3 - int(np.floor(np.log10(np.abs(values).max() or 1))))


def year_chart(hourly: np.ndarray, year: int, unit: str, colour: str) -> Figure:
    trace = {
        "type": "scatter",
        "mode": "lines",
        "x0": f"{year}-01-01 00:00",
        "dx": HOUR_MILLISECONDS,
        "y": series(hourly, _digits(hourly)),
        "line": {"color": colour, "width": 0.7},
        "hovertemplate": f"%{{x|%a %e %b %H:%M}}: %{{y:,}} {unit}<extra></extra>",
    }
    return figure([trace], height=260, xaxis=axis(type="date"), yaxis=axis(unit, rangemode="tozero"))


def mean_days_chart(hourly: np.ndarray, year: int, unit: str) -> Figure:
    """A shifted clock or calendar shows here at once."""
    time = clock(year)
    traces = []
    for colour, (season, months) in zip(
        SERIES[1:], {"Dec–Feb": (11, 0, 1), "Jun–Aug": (5, 6, 7)}.items(), strict=False
    ):
        for weekend, (days, dash) in enumerate((("weekdays", "solid"), ("weekends", "dot"))):
            mean = hourly[np.isin(time.month, months) & (time.weekend == weekend)].reshape(-1, 24).mean(axis=0)
            y = series([*mean, mean[-1]], _digits(hourly))
            line = {"color": colour, "dash": dash, "shape": "hv", "width": 2}
            traces.append({"type": "scatter", "mode": "lines", "name": f"{season}, {days}", "y": y, "line": line})
    hours = axis("Hour of the day, standard time", dtick=3, range=[0, 24])
    return figure(traces, height=260, xaxis=hours, yaxis=axis(unit, rangemode="tozero"), hovermode="x unified")


def duration_chart(curve: DurationCurve) -> Figure:
    hours = np.unique(np.linspace(0, len(curve.year) - 1, CURVE_POINTS).astype(int))

    def trace(name: str, values: np.ndarray, **line: object) -> Trace:
        y = series(values[hours], _digits(curve.year))
        return {"type": "scatter", "mode": "lines", "name": name, "x": hours.tolist(), "y": y, "line": line}

    traces = [
        trace("Whole year", curve.year, color=KIND["grid"], width=5),
        trace("Representative days", curve.days, color=SERIES[0], width=1.5),
    ]
    titles = {"x_title": "Hours a year at or above it", "y_title": escape(curve.unit)}
    return figure(traces, height=250, hovermode="x unified", **titles)


def calendar_chart(days: Sequence[Day]) -> Figure:
    """Each date in the colour of the day that stands for it."""
    shared = [day for day in days if len(day.stands_for) > 1]
    groups = [(escape(day.day), day.stands_for, SERIES[index % len(SERIES)]) for index, day in enumerate(shared)]
    groups.append(("itself alone", tuple(day.stands_for[0] for day in days if len(day.stands_for) == 1), INK))
    chosen = {day.date for day in days}
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": [date.day for date in dates],
            "y": [calendar.month_abbr[date.month] for date in dates],
            "text": [f"{date:%a} {date.day} {date:%b}" for date in dates],
            "marker": {
                "color": colour,
                "size": 13,
                "symbol": ["star" if date in chosen else "square" for date in dates],
            },
            "hovertemplate": "%{text}: %{fullData.name}<extra></extra>",
        }
        for name, dates, colour in groups
    ]
    months = axis(categoryorder="array", categoryarray=calendar.month_abbr[:0:-1], showgrid=False)
    dates_axis = axis("Day of the month", showgrid=False, zeroline=False, range=[0.3, 31.7])
    return figure(traces, height=300, xaxis=dates_axis, yaxis=months, showlegend=False)
