"""Who supplies the demand hour by hour, on a representative day or in an islanding event."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mgweb.charts.colours import CAUSE, INK, KIND, MUTED, SCALE
from mgweb.charts.figures import Figure, Trace, axis, escape, figure, label_axis, series
from optimizer.assess.reserve import Reserve

POWER_PANEL_PX = 280
PANEL_PX = 120


@dataclass(frozen=True)
class SupplySource:
    name: str
    kind: str
    colour: str
    kw: np.ndarray  # [hour], positive into the feeder


@dataclass(frozen=True)
class SupplyStack:
    """In each hour the sources add up to the demand and the losses."""

    sources: list[SupplySource]
    demand_kw: np.ndarray
    loss_kw: np.ndarray
    level_kwh: np.ndarray  # all batteries, at the end of the hour

    def total_kw(self, *kinds: str) -> np.ndarray:
        return sum((source.kw for source in self.sources if source.kind in kinds), np.zeros_like(self.demand_kw))


def clock(hour: int) -> str:
    """The time of day, and the days that have passed."""
    days, hour = divmod(hour, 24)
    return f"{hour:02}:00" + (f" +{days}d" if days else "")


def day_dispatch(supply: SupplyStack, reserve: Reserve, least_reserve_kwh: np.ndarray | None, day: int) -> Figure:
    """Power above; below, the stored energy and, if the design islands, the part of it that a blackout needs."""
    hours = slice(24 * day, 24 * day + 24)
    times = [clock(hour) for hour in range(24)]
    panels = [("Power, kW", _power(supply, hours, times))]
    if reserve.capacity_kwh:
        stored = _storage_limits(reserve, times)
        if least_reserve_kwh is not None:
            for name, kwh, opacity in (
                ("Least reserve", least_reserve_kwh, 0.5),
                ("Used in a blackout", np.maximum(reserve.drawn_kwh, least_reserve_kwh), 0.15),
            ):
                band = _line(name, times, reserve.floor_kwh + kwh[hours], "kWh", width=0)
                stored.append(band | {"fill": "tonexty", "fillcolor": f"rgba(0,114,178,{opacity})"})
        level = _line("Stored as the hour begins", times, reserve.start_level_kwh[hours], "kWh", color=KIND["storage"])
        panels.append(("Stored, kWh", [*stored, level]))
    return _stacked_panels(panels, "Hour beginning", len(times))


def event_dispatch(supply: SupplyStack, reserve: Reserve, start: int, chances: np.ndarray) -> Figure:
    """An event over its longest duration, with the chance that it reaches each hour."""
    times = [clock(start % 24 + hour) for hour in range(len(chances))]
    panels = [("Power, kW", _power(supply, slice(None), times))]
    if reserve.capacity_kwh:
        level = _line("Stored as the hour ends", times, supply.level_kwh, "kWh", color=KIND["storage"])
        panels.append(("Stored, kWh", [*_storage_limits(reserve, times), level]))
    lasting = _line("Chance of lasting this long", times, 100 * chances, "%", color=CAUSE["islanding"])
    panels.append(("Still out, %", [lasting | {"showlegend": False}]))
    return _stacked_panels(panels, "Hour beginning", len(times))


def event_grid(days: Sequence[str], served_kwh: np.ndarray, links: Sequence[str], chosen: int) -> Figure:
    """Every event by day and start hour. A click opens it."""
    day, hour = divmod(chosen, 24)
    times = [clock(hour) for hour in range(24)]
    cells = {
        "type": "heatmap",
        "x": times,
        "z": series(served_kwh.reshape(-1, 24), 0),
        "colorscale": SCALE,
        "colorbar": {"title": {"text": "kWh"}, "thickness": 10, "outlinewidth": 0, "nticks": 3, "tickformat": ","},
        "xgap": 2,
        "ygap": 2,
        "hovertemplate": "From %{x}: %{z:,} kWh expected<extra></extra>",
        "meta": {"links": [links[first : first + 24] for first in range(0, len(links), 24)]},
    }
    ring = {"type": "rect", "x0": hour - 0.5, "x1": hour + 0.5, "y0": day - 0.5, "y1": day + 0.5}
    return figure(
        [cells],
        x_title="Start of the blackout",
        height=max(56 + 18 * len(days), 150),
        shapes=[ring | {"line": {"color": KIND["generator"], "width": 3}}],
        xaxis={"type": "category", "dtick": 6, "tickangle": 0, "showgrid": False, "fixedrange": True},
        yaxis=label_axis(days, autorange="reversed"),
    )


def _power(supply: SupplyStack, hours: slice, times: list[str]) -> list[Trace]:
    bars = [
        {
            "type": "bar",
            "name": escape(source.name),
            "x": times,
            "y": series(source.kw[hours], 1),
            "marker": {"color": source.colour},
            "hovertemplate": "%{y:,} kW",
        }
        for source in supply.sources
    ]
    demand_kw = (supply.demand_kw + supply.loss_kw)[hours]
    return [*bars, _line("Demand and losses", times, demand_kw, "kW", color=INK, shape="hvh", width=1.5)]


def _storage_limits(reserve: Reserve, times: list[str]) -> list[Trace]:
    every_hour = np.ones(len(times))
    floor = _line("Lowest level allowed", times, reserve.floor_kwh * every_hour, "kWh", width=0)
    return [
        _line("Capacity", times, reserve.capacity_kwh * every_hour, "kWh", color=MUTED, dash="dot", width=1),
        floor | {"fill": "tozeroy", "fillcolor": "rgba(91,104,117,0.25)"},
    ]


def _line(name: str, times: list[str], values: np.ndarray, unit: str, **line: Any) -> Trace:
    return {
        "type": "scatter",
        "mode": "lines" if len(times) > 1 else "markers",
        "name": name,
        "x": times,
        "y": series(values, 1),
        "line": line,
        "hovertemplate": f"%{{y:,}} {unit}",
    }


def _stacked_panels(panels: list[tuple[str, list[Trace]]], x_title: str, hours: int) -> Figure:
    """Panels that share their hours, the first and tallest on top."""
    heights = np.array([POWER_PANEL_PX, *[PANEL_PX] * (len(panels) - 1)])
    tops = 1 - (np.cumsum(heights) - heights) / heights.sum()
    bottoms = [*(tops[1:] + 0.05), 0]
    traces: list[Trace] = []
    axes: dict[str, Any] = {}
    for index, (title, members) in enumerate(panels):
        number = str(index + 1) if index else ""
        traces += [member | {"yaxis": f"y{number}"} for member in members]
        domain = [float(bottoms[index]), float(tops[index])]
        axes[f"yaxis{number}"] = axis(title, domain=domain, rangemode="tozero", fixedrange=True, exponentformat="none")
    lowest = f"y{len(panels)}" if len(panels) > 1 else "y"
    return figure(
        traces,
        x_title=x_title,
        height=int(heights.sum()) + 90,
        barmode="relative",
        bargap=0.08,
        hovermode="x unified",
        hoversubplots="axis",
        xaxis={
            "type": "category",
            "anchor": lowest,
            "showgrid": False,
            "dtick": 1 if hours < 12 else 3 * -(-hours // 24),
        },
        **axes,
    )
