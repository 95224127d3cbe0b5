"""Voltage against distance, for each phase."""

from mgweb.charts.checks import level
from mgweb.charts.colours import MUTED, PHASE
from mgweb.charts.figures import Figure, Trace, escape, figure, series
from optimizer.assess.checks.document import PhaseFigures, PhaseProfile

SYMBOLS = {"A": "circle", "B": "square", "C": "diamond"}  # so that the colour is not the only sign
FEW_POINTS = 150


def voltage_profile(mode: PhaseFigures, from_pcc: bool) -> Figure | None:
    profiles = [each for each in mode.profile if each.buses]
    if not profiles:
        return None
    traces = [trace for profile in profiles for trace in _traces(profile)]
    farthest_km = max(max(each.distance_km) for each in profiles) or 1
    limits = {each.limit for each in (*mode.lowest_voltage_pu, *mode.highest_voltage_pu) if each.limit}
    traces += [
        level("Limit", 0, farthest_km, limit, MUTED) | {"showlegend": index == 0}
        for index, limit in enumerate(sorted(limits))
    ]
    x_title = f"Distance from the {'PCC' if from_pcc else 'grid-forming unit'} (km)"
    return figure(traces, x_title=x_title, y_title="Voltage (pu)", height=320, hovermode="closest")


def _traces(profile: PhaseProfile) -> list[Trace]:
    """The primary's lines, the services' lines, and the buses of both."""
    name, colour = f"Phase {profile.phase}", PHASE["".join(sorted(profile.phase.lower()))]
    km, pu, symbol = series(profile.distance_km, 3), series(profile.voltage_pu, 4), SYMBOLS[profile.phase[0]]
    traces: list[Trace] = []
    for is_service, line in ((False, {"width": 1.75}), (True, {"width": 0.75, "dash": "dot"})):
        spans = [
            (above, point)
            for point, above in enumerate(profile.upstream)
            if above is not None and profile.secondary[point] == is_service
        ]
        x, y = ([value for above, point in spans for value in (axis[above], axis[point], None)] for axis in (km, pu))
        if spans:
            traces.append(
                {
                    "x": x,
                    "y": y,
                    "mode": "lines",
                    "line": {"color": colour, **line},
                    "hoverinfo": "skip",
                    "showlegend": False,
                }
            )
    buses = {
        "name": name,
        "x": km,
        "y": pu,
        "customdata": [escape(bus) for bus in profile.buses],
        "mode": "markers",
        "marker": {
            "color": colour,
            "size": 6 if len(km) <= FEW_POINTS else 4,
            "symbol": [f"{symbol}-open" if is_service else symbol for is_service in profile.secondary],
        },
        "hovertemplate": "Bus %{customdata}: %{y} pu at %{x} km",
    }
    return [trace | {"type": "scatter", "legendgroup": name} for trace in (*traces, buses)]
