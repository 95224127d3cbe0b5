"""The four goals side by side."""

from collections.abc import Sequence
from typing import Any

from mgweb.charts.colours import COST, KIND
from mgweb.charts.figures import Figure, Trace, escape, figure, series
from mgweb.ui import formats
from optimizer.problems import counted
from optimizer.result import Result
from optimizer.studies.figures import Figures


def cost_per_kwh(labels: Sequence[str], results: Sequence[Result], currency: str) -> Figure:
    """Two stacks for each goal: what is paid, and beside it what interruptions cost."""
    amounts = []
    for result in results:
        costs, items, energy = result.costs, result.cost_items, result.energy
        assert costs and items and energy
        yearly = (costs.investment, costs.operation + items.islanding_operation)
        amounts.append([x / energy.demand_kwh for x in (*yearly, items.islanding_lost_load, items.fault_lost_load)])
    names = ("Investment", "Operation", "Lost load, blackouts", "Lost load, faults")
    shifts = (-0.19, -0.19, 0.19, 0.19)
    traces: list[Trace] = [
        {
            "type": "bar",
            "name": name,
            "x": [place + shift for place in range(len(labels))],
            "y": series(values, 6),
            "width": 0.36,
            "marker": {"color": colour},
            "hovertext": [escape(f"{name}: {formats.price(value, currency)}") for value in values],
            "hoverinfo": "text",
        }
        for name, colour, shift, values in zip(names, COST.values(), shifts, zip(*amounts, strict=True), strict=True)
    ]
    totals = [
        {"x": place + shifts[first], "y": sum(max(x, 0) for x in stack), "text": formats.number(sum(stack), 3)}
        for place, values in enumerate(amounts)
        for first in (0, 2)
        for stack in [values[first : first + 2]]
    ]
    return figure(
        traces,
        y_title=escape(f"{currency} per kWh of demand"),
        barmode="relative",
        annotations=[total | {"yanchor": "bottom", "showarrow": False} for total in totals],
        xaxis=_goal_axis(labels),
    )


def what_is_built(labels: Sequence[str], figures: Sequence[Figures]) -> Figure:
    bars = (
        ("Generators", "generator_kva", KIND["generator"]),
        ("Storage", "storage_kva", KIND["storage"]),
        ("Solar", "solar_kva", KIND["solar"]),
        ("Largest import", "peak_import_kw", KIND["grid"]),
    )
    traces: list[Trace] = [
        {
            "type": "bar",
            "name": name,
            "y": series([getattr(each, key) for each in figures], 0),
            "marker": {"color": colour},
            "texttemplate": "%{y:,}",
            "textposition": "outside",
            "cliponaxis": False,
            "hovertemplate": f"{name}: %{{y:,}} {'kW' if key.endswith('kw') else 'kVA'}<extra></extra>",
        }
        for name, key, colour in bars
        if key != "solar_kva" or any(each.solar_kva for each in figures)
    ]
    ticks = [f"{label}<br>{counted(each.lines_built, 'new line')}" for label, each in zip(labels, figures, strict=True)]
    return figure(traces, y_title="kVA; import in kW", xaxis=_goal_axis(ticks))


def _goal_axis(labels: Sequence[str]) -> dict[str, Any]:
    return {"tickvals": list(range(len(labels))), "ticktext": list(labels), "showgrid": False, "zeroline": False}
