"""How each thing on the map looks, and the same look as SVG for legends and print."""

from dataclasses import dataclass

from mgweb.charts.colours import BREACH, INK, KIND, LINE, MUTED


@dataclass(frozen=True)
class Style:
    """A marker if it has a `symbol` (Plotly's name for it), and otherwise a line. Sizes are in pixels."""

    label: str
    colour: str
    size: float
    symbol: str = ""
    dash: tuple[int, ...] = ()
    hollow: bool = False
    outline: str = "#fff"


# Later styles are drawn over earlier ones.
STYLES = {
    "existing": Style("Line", LINE["existing"], 2),
    "open": Style("Open tie", LINE["open"], 2, dash=(2, 3)),
    "candidate": Style("Candidate line", LINE["candidate"], 2.5, dash=(7, 4)),
    "unbuilt": Style("Candidate, not built", "#c3d6e4", 1.5, dash=(7, 4)),
    "built": Style("New line", LINE["built"], 4),
    "closed": Style("Tie closed", LINE["closed"], 4),
    "opened": Style("Line opened", LINE["opened"], 3, dash=(3, 4)),
    "worst line": Style("Worst line", BREACH, 6, dash=(4, 2)),
    "worst": Style("Worst place", BREACH, 30, "circle", hollow=True),
    "bus": Style("Bus", "#9aa6b2", 7, "circle"),
    "load": Style("Bus with load", MUTED, 8, "circle"),
    "renewable": Style("Existing renewable", KIND["renewable"], 12, "triangle-up", outline=MUTED),
    "barred": Style("No new units", KIND["shed"], 8, "x"),
    "restricted": Style("Some technologies only", KIND["shed"], 15, "square", hollow=True),
    "allowed": Style("New units allowed", LINE["built"], 16, "circle", hollow=True),
    "unit:forming": Style("Forms the island’s grid", INK, 22, "circle", hollow=True),
    "existing_unit": Style("Existing generator or battery", INK, 11, "diamond", hollow=True),
    "unit:grounding": Style("New grounding bank", KIND["grounding"], 14, "triangle-down"),
    "pcc": Style("Grid connection (PCC)", INK, 15, "star"),
    "selected": Style("Selected", "#f5a300", 22, "circle", hollow=True),
}
UNIT_SYMBOLS = {"generator": "circle", "storage": "square", "solar": "triangle-up"}

# Corners on the unit circle, with y downwards.
_CORNERS = {
    "square": "-1,-1 1,-1 1,1 -1,1",
    "diamond": "0,-1.3 1.3,0 0,1.3 -1.3,0",
    "triangle-up": "0,-1 1.15,.5 -1.15,.5",
    "triangle-down": "0,1 1.15,-.5 -1.15,-.5",
    "star": "0,-1.4 .31,-.43 1.33,-.43 .51,.17 .82,1.13 0,.53 -.82,1.13 -.51,.17 -1.33,-.43 -.31,-.43",
    "x": "0,.57 .57,1.13 1.13,.57 .57,0 1.13,-.57 .57,-1.13 0,-.57 -.57,-1.13 -1.13,-.57 -.57,0 -1.13,.57 -.57,1.13",
}


def svg_marker(style: Style, x: float, y: float, size: float) -> str:
    shape = f'polygon points="{_CORNERS[style.symbol]}"' if style.symbol in _CORNERS else 'circle r="1"'
    fill, outline, width = (
        ("rgba(255,255,255,.55)", style.colour, 2) if style.hollow else (style.colour, style.outline, 1)
    )
    return (
        f'<{shape} transform="translate({x:.1f} {y:.1f}) scale({size / 2:.1f})" '
        f'fill="{fill}" stroke="{outline}" stroke-width="{2 * width / size:.2f}"/>'
    )


def svg_lines(style: Style, path: str) -> str:
    dash = " ".join(map(str, style.dash)) or "none"
    return (
        f'<path d="{path}" fill="none" stroke="{style.colour}" stroke-width="{style.size}" stroke-dasharray="{dash}"/>'
    )


def swatch(style: Style) -> str:
    """The sample in a legend, in a box of 24 by 16. It holds none of the user's text."""
    return svg_marker(style, 12, 8, min(style.size, 11)) if style.symbol else svg_lines(style, "M1 8H23")
