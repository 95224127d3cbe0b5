"""What a design has cost and saved, year by year."""

from mgweb.charts.colours import CAUSE, COST
from mgweb.charts.figures import Figure, escape, figure, series
from optimizer.assess.money import Appraisal


def cash_flow(appraisal: Appraisal, currency: str) -> Figure:
    views = (
        ("With lost load", appraisal.with_lost_load, {"color": CAUSE["islanding"]}),
        ("Without lost load", appraisal.without_lost_load, {"color": COST["investment"], "dash": "dash"}),
    )
    traces = [
        {"type": "scatter", "mode": "lines", "name": name, "y": series(returns.cumulative_cash, 0), "line": line}
        for name, returns, line in views
    ]
    return figure(
        traces,
        x_title="Years after building",
        y_title=escape(f"Saved less spent so far, {currency}"),
        height=260,
        hovermode="x unified",
        yaxis={"hoverformat": ",.0f"},
    )
