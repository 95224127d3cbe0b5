"""A tariff's prices by month and hour."""

import calendar

import numpy as np

from mgweb.charts.colours import SCALE
from mgweb.charts.figures import Figure, axis, figure, series
from optimizer.case.prices import period_grid
from optimizer.case.tariff import Tariff


def price_chart(tariff: Tariff) -> Figure:
    """Weekdays beside weekends. The import price must not be a profile's name."""
    prices = np.resize(np.asarray(tariff.import_per_kwh, dtype=float), (12, 2, 24))
    first_tiers = {rate.period: rate for rate in reversed(tariff.energy_rates)}
    for rate in sorted(first_tiers.values(), key=lambda rate: rate.period is not None):  # named periods overwrite
        prices[period_grid(tariff, rate.period)] = rate.import_per_kwh
    traces = [
        {
            "type": "heatmap",
            "z": series(prices[:, weekend], 5),
            "x": list(range(25)),
            "y": calendar.month_abbr[1:],
            "xaxis": f"x{weekend + 1}",
            "coloraxis": "coloraxis",
            "xgap": 1,
            "ygap": 1,
            "hovertemplate": "%{y}: %{z} per kWh<extra></extra>",
        }
        for weekend in (0, 1)
    ]
    return figure(
        traces,
        height=300,
        xaxis=axis("Hour on weekdays", domain=[0, 0.48], dtick=6, showgrid=False, zeroline=False),
        xaxis2=axis("Hour on weekends", domain=[0.52, 1], dtick=6, showgrid=False, zeroline=False),
        yaxis=axis(autorange="reversed", showgrid=False),
        coloraxis={"colorscale": SCALE, "colorbar": {"title": {"text": "per kWh"}, "thickness": 12, "outlinewidth": 0}},
    )
