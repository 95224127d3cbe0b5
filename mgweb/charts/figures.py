"""What all figures share. They are plain dictionaries, since Plotly's own classes take longer than a page may."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mgweb.charts.colours import INK, MUTED, RULE, SERIES

Figure = dict[str, Any]
Trace = dict[str, Any]

FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'


def escape(text: object) -> str:
    """Users' text for a label. Plotly reads labels as HTML, and `%{...}` in them as a template."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;")


def series(values: ArrayLike, digits: int = 2) -> list[Any]:
    """Numbers for a trace: rounded, to keep pages small, and with gaps where JSON has no number."""
    array = np.round(np.asarray(values, dtype=float), digits) + 0.0
    finite = np.isfinite(array)
    return (array if finite.all() else np.where(finite, array.astype(object), np.array(None))).tolist()


def axis(title: str = "", **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 12, "color": MUTED}},
        "automargin": True,
        "ticks": "",
        "ticklabelstandoff": 4,
        "ticklabeloverflow": "allow",  # if its only label is hidden, Plotly puts the title at infinity
        "gridcolor": RULE,
        "zerolinecolor": "#b8c2cc",
        "separatethousands": True,
        "exponentformat": "B",
        **settings,
    }


def label_axis(labels: Sequence[str], every: int = 1, **settings: Any) -> dict[str, Any]:
    """A label for each row or column. They go by position, since two may be alike."""
    ticks = {"tickvals": list(range(0, len(labels), every)), "ticktext": [escape(label) for label in labels[::every]]}
    return {**ticks, "showgrid": False, "zeroline": False, "fixedrange": True, **settings}


def figure(traces: list[Trace], *, x_title: str = "", y_title: str = "", height: int = 320, **layout: Any) -> Figure:
    """A figure in the product's look. A dictionary in `layout` adds to the default of that name."""
    defaults: dict[str, Any] = {
        "height": height,
        "font": {"family": FONT, "size": 12, "color": INK},
        "colorway": list(SERIES),
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        "hoverlabel": {"bgcolor": "#ffffff", "bordercolor": "#b8c2cc", "font": {"color": INK}, "namelength": -1},
        "xaxis": axis(x_title),
        "yaxis": axis(y_title),
    }
    for name, value in layout.items():
        both = isinstance(value, dict) and isinstance(defaults.get(name), dict)
        defaults[name] = {**defaults[name], **value} if both else value
    return {"data": traces, "layout": defaults}
