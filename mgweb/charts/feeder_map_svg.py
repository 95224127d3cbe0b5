"""The feeder map as a still SVG picture, which needs no script and prints sharply."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

from django.utils.safestring import SafeString

from mgweb.charts.colours import INK
from mgweb.charts.feeder_map_layout import Point
from mgweb.charts.feeder_map_styles import STYLES, Style, svg_lines, svg_marker, swatch

WIDTH_PX = 860
TALLEST_PX = 480
MARGIN_PX = 36
CHARACTER_PX = 6.4
MOST_MARKERS = 700
MOST_LABELS = 45
KINDS = ("buses", "lines")


def draw_svg(data: Mapping[str, Any], styles: Mapping[str, Style], layer: Mapping[str, Any] | None) -> SafeString:
    pixels, height = _pixels(data["buses"])
    coloured = {kind: {item["name"]: item["style"] for item in layer[kind]} if layer else {} for kind in KINDS}
    paths: dict[str, str] = defaultdict(str)
    for line in data["lines"]:
        (x1, y1), (x2, y2) = (pixels[end] for end in line["ends"])
        paths[coloured["lines"].get(line["name"], line["style"])] += f"M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"
    parts = [svg_lines(style, paths[key]) for key, style in styles.items() if key in paths]

    crowded = len(pixels) > MOST_MARKERS
    for bus, (x, y) in zip(data["buses"], pixels, strict=True):
        if not crowded or bus["name"] in coloured["buses"]:
            style = styles[coloured["buses"].get(bus["name"], bus["style"])]
            parts.append(svg_marker(style, x, y, style.size * (0.5 if crowded else 0.85)))
    with_marks = not layer or not layer["buses"] or layer.get("with_marks")
    marks = [mark for mark in data["marks"] if with_marks or mark["style"] == "pcc"]
    for mark in marks:
        x, y = pixels[mark["bus"]]
        parts.append(svg_marker(styles[mark["style"]], x + mark["shift"], y, mark["size"]))
    parts += _labels(data["buses"], pixels, marks)

    legend, height = _legend([styles[key] for key in (layer or data)["legend"]], height)
    if data["note"]:
        height += 18
        legend += f'<text x="4" y="{height - 8:.0f}">{data["note"]}</text>'
    return SafeString(
        f'<svg class="map-picture" viewBox="0 0 {WIDTH_PX} {height:.0f}" role="img" aria-label="Map of the feeder" '
        f'width="100%" font-size="12" fill="{INK}">{"".join(parts)}{legend}</svg>'
    )


def draw_thumbnail(data: Mapping[str, Any]) -> SafeString:
    """The closed lines and the PCC alone, heavy enough to be shown small."""
    pixels, height = _pixels(data["buses"])
    ends = [[pixels[end] for end in line["ends"]] for line in data["lines"] if line["style"] == "existing"]
    path = "".join(f"M{x1:.0f} {y1:.0f}L{x2:.0f} {y2:.0f}" for (x1, y1), (x2, y2) in ends)
    left = min(x for x, _ in pixels) - MARGIN_PX
    dots = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in pixels)
    marks = "".join(svg_marker(STYLES[mark["style"]], *pixels[int(mark["bus"])], 52) for mark in data["marks"])
    return SafeString(
        f'<svg viewBox="{left:.0f} 0 {WIDTH_PX - 2 * left:.0f} {height:.0f}" aria-hidden="true">'
        f'<g stroke="currentColor" stroke-linecap="round"><path d="{path}" stroke-width="5"/>'
        f'<path d="{dots}" stroke-width="{26 if len(pixels) < 20 else 13}"/></g>{marks}</svg>'
    )


def _pixels(buses: list[dict[str, Any]]) -> tuple[list[Point], float]:
    xs, ys = ([bus[axis] for bus in buses] or [0] for axis in "xy")
    width, height = max(xs) - min(xs), max(ys) - min(ys)
    scale = 1 / (max(width / (WIDTH_PX - 4 * MARGIN_PX), height / (TALLEST_PX - 2 * MARGIN_PX)) or 1)
    left, top = WIDTH_PX / 2 - (min(xs) + width / 2) * scale, MARGIN_PX + max(ys) * scale
    return [(left + bus["x"] * scale, top - bus["y"] * scale) for bus in buses], height * scale + 2 * MARGIN_PX


def _labels(buses: list[dict[str, Any]], pixels: list[Point], marks: list[dict[str, Any]]) -> Iterator[str]:
    """Every name on a small feeder. On a larger one, the PCC and the sites of new units."""
    reach: dict[int, float] = {}
    for mark in marks:
        if len(buses) <= MOST_LABELS or mark["style"].startswith(("pcc", "unit", "worst")):
            reach[mark["bus"]] = mark["shift"] + mark["size"] / 2
    for index in range(len(buses)) if len(buses) <= MOST_LABELS else list(reach)[:MOST_LABELS]:
        x, y = pixels[index]
        yield (
            f'<text x="{x + reach.get(index, 3) + 2:.0f}" y="{y - 5:.0f}" font-size="11" stroke="#fff" '
            f'stroke-width="3" paint-order="stroke">{escape(buses[index]["name"])}</text>'
        )


def _legend(styles: list[Style], top: float) -> tuple[str, float]:
    """The entries in rows from `top`, and the height at which they end."""
    entries, x = [], 0.0
    for style in styles:
        width = 44 + CHARACTER_PX * len(style.label)
        if x and x + width > WIDTH_PX:
            x, top = 0, top + 20
        entries.append(
            f'<g transform="translate({x:.0f} {top:.0f})">{swatch(style)}'
            f'<text x="28" y="12">{escape(style.label)}</text></g>'
        )
        x += width
    return "".join(entries), top + 22
