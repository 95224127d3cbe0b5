"""A feeder on a map. This says what to draw; static/js/map draws it with Plotly, and feeder_map_svg for print."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from itertools import cycle
from typing import Any, Self

from django.conf import settings
from django.utils.safestring import SafeString
from pydantic import BaseModel

from mgweb.charts.colours import INK, SCALE, SERIES, technology_colours
from mgweb.charts.feeder_map_layout import Row, lay_out
from mgweb.charts.feeder_map_styles import STYLES, UNIT_SYMBOLS, Style, swatch
from mgweb.charts.feeder_map_svg import draw_svg
from mgweb.charts.feeder_map_wiring import Classing, WiringView
from mgweb.ui import formats
from optimizer.case import Case
from optimizer.case.coordinates import placed_on_earth
from optimizer.case.drafts import draft_wiring
from optimizer.case.phases import in_words
from optimizer.problems import counted
from optimizer.result import Design

Rows = Iterable[Row | BaseModel]

SMALLEST_UNIT_PX = 11
LARGEST_UNIT_PX = 28
RING = math.sqrt(2)  # so that it clears the corners of a square
LAYER_COLOURS = ["#e6cb62", *(str(colour) for _, colour in SCALE[1:])]  # the scale's palest is lost on a thin line


class FeederMap:
    """Make one from a case or from rows with the case's keys, add what it should show, then use `data` or `svg`."""

    def __init__(
        self,
        buses: Rows,
        lines: Rows,
        pcc: str = "",
        loads: Rows = (),
        renewables: Rows = (),
        existing_units: Rows = (),
        *,
        nominal_kv: float | None = None,
    ) -> None:
        """With `nominal_kv` it also tells phases and voltage levels, if the rows have any."""
        loads, renewables, existing_units = _plain(loads), _plain(renewables), _plain(existing_units)
        self._bus_rows, line_rows = list({bus["bus"]: bus for bus in _plain(buses)}.values()), _plain(lines)
        self._layout = lay_out(self._bus_rows, line_rows, pcc)
        self._title = "Feeder"
        self._styles = dict(STYLES)
        self._layers: list[dict[str, Any]] = []
        self._marks: dict[str, list[tuple[str, float]]] = {}
        self._ringed: dict[str, str] = {}  # the style of the mark that forms the grid, by bus
        self._worst_bus = ""
        self._buses = {row["bus"]: self._describe_bus(row["bus"]) for row in self._bus_rows}
        self._index = {name: index for index, name in enumerate(self._buses)}
        self._lines = {
            row["line"]: self._describe_line(row)
            for row in line_rows
            if row["from_bus"] in self._buses and row["to_bus"] in self._buses
        }
        self._classings: dict[str, Classing] = {}
        has_phases = any(
            row.get("phases") for row in (*self._bus_rows, *line_rows, *loads, *renewables, *existing_units)
        )
        if nominal_kv and (has_phases or any(row.get("kv") for row in self._bus_rows)):
            drawn = [row for row in line_rows if row["line"] in self._lines]
            self._tell_wiring(WiringView(draft_wiring(pcc, nominal_kv, self._bus_rows, drawn), drawn, has_phases))
        self._mark(pcc, "pcc", "Point of common coupling")
        for load in loads:
            if bus := self._buses.get(load["bus"]):
                customers = counted(load.get("customers") or 0, "customer")
                bus["style"] = "load"
                on = f" on {in_words(load['phases'])}" if load.get("phases") else ""
                on += " in delta" if load.get("connection") == "delta" else ""
                bus["details"].append(f"Load {formats.power(load.get('peak_kw'))}{on}, {customers}")
        for unit in renewables:
            self._mark(unit["bus"], "renewable", f"Existing renewable, {formats.rating(unit['rating_kva'])}")
        for unit in existing_units:
            detail = f"Existing {unit['technology']}, {formats.rating(unit['rating_kva'])}"
            self._mark(unit["bus"], "existing_unit", detail)

    @classmethod
    def from_case(cls, case: Case) -> Self:
        attached = case.loads, case.renewables, case.existing_units
        buses = placed_on_earth(_plain(case.buses), case.network.coordinate_system)
        return cls(buses, case.branches, case.network.pcc, *attached, nominal_kv=case.network.nominal_kv)

    def show_design(self, case: Case, design: Design) -> None:
        """New units with an area that grows with their rating, and the lines that are built, closed and opened."""
        self._title = "Design"
        colours = technology_colours(case)
        largest_kva = max((unit.rating_kva for unit in design.units), default=0) or 1
        for kind, units in (("generator", design.generators), ("storage", design.storage), ("solar", design.solar)):
            for unit in units:
                key, label = f"unit {unit.technology}", f"New {kind} ({unit.technology})"
                self._styles[key] = Style(label, colours[unit.technology], SMALLEST_UNIT_PX, UNIT_SYMBOLS[kind])
                size = max(SMALLEST_UNIT_PX, LARGEST_UNIT_PX * math.sqrt(unit.rating_kva / largest_kva))
                self._mark(unit.bus, key, f"{label}, {formats.rating(unit.rating_kva)}", size)
        for bank in design.grounding:
            self._mark(bank.bus, "unit:grounding", f"New grounding bank, {formats.rating(bank.rating_kva)}")
        for unit in design.grid_forming:
            self._buses[unit.bus]["details"].append(f"The {unit.technology} here forms the island’s grid")
            key = f"unit {unit.technology}"
            self._ringed[unit.bus] = key if key in dict(self._marks[unit.bus]) else "existing_unit"
        built = set(design.lines_built)
        unbuilt = [name for name, line in self._lines.items() if line["style"] == "candidate" and name not in built]
        self._restyle(unbuilt, "unbuilt")
        self._restyle(built, "built")
        self._restyle(design.lines_closed, "closed")
        self._restyle(design.lines_opened, "opened")

    def show_worst_place(self, bus: str | None, line: str | None, text: str) -> None:
        """A line gets the mark too, since a short one is lost on a large feeder."""
        if line and line in self._lines:
            self._restyle([line], "worst line")
            self._lines[line]["details"].append(text)
            bus = bus or list(self._buses)[self._lines[line]["ends"][1]]
        if bus and bus in self._buses:
            self._buses[bus]["details"].append(text)
            self._worst_bus = bus

    def show_permissions(self) -> None:
        """Where new units may go. Whichever are fewer are marked: the buses that allow them, or those that do not."""
        rules = {row["bus"]: row.get("technologies") for row in self._bus_rows}
        mostly_barred = sum(rule is not None and not rule for rule in rules.values()) > len(rules) / 2
        for bus, rule in rules.items():
            self._buses[bus]["barred"] = rule is not None and not rule
            if rule:
                self._mark(bus, "restricted", f"New units: only {formats.listed(list(rule))}")
            elif (rule is None) == mostly_barred:
                key = "allowed" if mostly_barred else "barred"
                self._mark(bus, key, STYLES[key].label)

    def show_parts(self, parts: Mapping[str, Iterable[str]]) -> None:
        """Give each named group of buses, and the closed lines within it, a colour."""
        for (label, names), colour in zip(parts.items(), cycle(SERIES)):
            self._styles[f"part line {label}"] = Style("", colour, 3)
            self._styles[f"part bus {label}"] = Style(label, colour, 9, "circle")
            members = {self._index[name]: self._buses[name] for name in names if name in self._buses}
            for bus in members.values():
                bus["style"] = f"part bus {label}"
                bus["details"].append(label)
            for line in self._lines.values():
                if line["style"] == "existing" and all(end in members for end in line["ends"]):
                    line["style"] = f"part line {label}"

    def highlight_lines(self, names: Iterable[str], label: str) -> None:
        self._styles[f"highlight {label}"] = Style(label, INK, 5, dash=(4, 3))
        self._restyle(names, f"highlight {label}")

    def add_layer(
        self,
        name: str,
        unit: str,
        *,
        buses: Mapping[str, float] | None = None,
        lines: Mapping[str, float] | None = None,
        decimals: int | None = None,
        high_is_bad: bool = True,
    ) -> None:
        """A value for each bus or line, in equal bands of colour that are darkest at the bad end."""
        layer: dict[str, Any] = {"name": name, "buses": [], "lines": [], "legend": []}
        for kind, values, drawn in (("buses", buses, self._buses), ("lines", lines, self._lines)):
            known = {key: float(value) for key, value in (values or {}).items() if key in drawn and _finite(value)}
            if not known:
                continue
            low, high = min(known.values()), max(known.values())
            count = len(LAYER_COLOURS) if formats.number(low, decimals) != formats.number(high, decimals) else 1
            width = (high - low) / count or 1
            keys = [f"layer {len(self._layers)} {kind} {band}" for band in range(count)]
            for colour, band in zip(LAYER_COLOURS, range(count)[:: 1 if high_is_bad else -1], strict=False):
                start = f"{formats.number(low + band * width, decimals)} to " if count > 1 else ""
                label = start + formats.quantity(min(high, low + (band + 1) * width), unit, decimals)
                is_bus = kind == "buses"
                self._styles[keys[band]] = Style(label, colour, 12 if is_bus else 4, "circle" if is_bus else "")
            layer["legend"] += keys
            layer[kind] = [
                {
                    "name": key,
                    "style": keys[min(count - 1, int((value - low) / width))],
                    "text": f"{name}: {formats.quantity(value, unit, decimals)}",
                }
                for key, value in known.items()
            ]
        if layer["legend"]:
            self._layers.append(layer)

    @property
    def data(self) -> dict[str, Any]:
        """Everything that templates/map/map.html needs, ready for JSON."""
        marks = [
            mark
            for bus, marks in self._marks.items()
            for mark in _side_by_side(self._index[bus], marks, self._ringed.get(bus))
        ]
        if self._worst_bus:  # around all that stands there
            at = self._index[self._worst_bus]
            reach = max((abs(mark["shift"]) + mark["size"] / 2 for mark in marks if mark["bus"] == at), default=8)
            marks.insert(0, {"bus": at, "style": "worst", "size": round(2 * reach + 14, 1), "shift": 0})
        used = {item["style"] for item in (*self._buses.values(), *self._lines.values(), *marks)}
        layers = [*self._layers, *(self._classed_layer(name, each, marks) for name, each in self._classings.items())]
        tiles = settings.MAP_TILE_URL if self._layout.kind == "geographic" else ""
        return {
            "title": self._title,
            "kind": self._layout.kind,
            "note": self._note(),
            "tiles": tiles,
            "attribution": settings.MAP_TILE_ATTRIBUTION if tiles else "",
            "licence_url": settings.MAP_TILE_LICENCE_URL if tiles else "",
            "styles": {
                key: asdict(style) | {"swatch": f'<svg width="24" height="16" aria-hidden="true">{swatch(style)}</svg>'}
                for key, style in self._styles.items()
            },
            "legend": [key for key, style in self._styles.items() if key in used and style.label],
            "buses": list(self._buses.values()),
            "lines": list(self._lines.values()),
            "marks": marks,
            "layers": layers,
        }

    def svg(self, layer: str = "") -> SafeString:
        """A still picture with its legend, for a page without scripts. `layer` names one to show."""
        data = self.data
        return draw_svg(data, self._styles, next((each for each in data["layers"] if each["name"] == layer), None))

    def _tell_wiring(self, view: WiringView) -> None:
        self._classings = view.layers()
        for name, bus in self._buses.items():
            bus["details"].append(view.bus_text(name))
        for name, line in self._lines.items():
            line["details"].insert(2, view.line_text(name))
        for layer, classing in self._classings.items():
            for label, colour, width_px in classing.classes[::-1]:  # the heaviest is drawn last
                self._styles[f"{layer} line {label}"] = Style(label, colour, width_px)
                self._styles[f"{layer} bus {label}"] = Style(label, colour, 4 + width_px, "circle")

    def _classed_layer(self, name: str, classing: Classing, marks: list[dict[str, Any]]) -> dict[str, Any]:
        """Lines that are not closed keep their own look, and so do the marks."""
        others = {key: line["style"] for key, line in self._lines.items() if self._styles[line["style"]].dash}
        kept = {*others.values(), *(mark["style"] for mark in marks)}
        lines = {key: each for key, each in classing.lines.items() if key not in others}
        return {
            "name": name,
            "buses": [{"name": key, "style": f"{name} bus {each.label}"} for key, each in classing.buses.items()],
            "lines": [{"name": key, "style": f"{name} line {each.label}"} for key, each in lines.items()],
            "legend": [
                *(f"{name} line {each.label}" for each in classing.classes),
                *(key for key in self._styles if key in kept),
            ],
            "with_marks": True,
        }

    def _describe_bus(self, name: str) -> dict[str, Any]:
        x, y = self._layout.points[name]
        guessed = self._layout.kind != "automatic" and name in self._layout.estimated
        return {"name": name, "x": x, "y": y, "style": "bus", "details": ["Position estimated"] if guessed else []}

    def _describe_line(self, row: Row) -> dict[str, Any]:
        status, kind = row.get("status") or "existing", row.get("kind") or "line"
        rating = formats.rating(row["rating_kva"]) if row.get("rating_kva") else "rating unknown"
        details = [
            f"{row['from_bus']} to {row['to_bus']}",
            f"{kind.capitalize()}, {formats.quantity(row.get('length_km'), 'km')}, {rating}",
        ]
        return {
            "name": row["line"],
            "ends": [self._index[row["from_bus"]], self._index[row["to_bus"]]],
            "style": status,
            "details": details if status == "existing" else [*details, STYLES[status].label],
        }

    def _mark(self, bus: str, style: str, detail: str, size: float = 0) -> None:
        if bus not in self._buses:
            return
        self._buses[bus]["details"].append(detail)
        mark, marks = (style, size or self._styles[style].size), self._marks.setdefault(bus, [])
        if mark not in marks:
            marks.append(mark)

    def _restyle(self, names: Iterable[str], style: str) -> None:
        for line in (self._lines[name] for name in names if name in self._lines):
            facts = [text for text in line["details"] if text != self._styles[line["style"]].label]
            line["style"], line["details"] = style, [*facts, self._styles[style].label]

    def _note(self) -> str:
        if self._layout.kind == "automatic":
            return "Laid out automatically; not to scale."
        if missing := len(self._layout.estimated):
            return f"Position estimated for {counted(missing, 'bus', 'buses')} without coordinates."
        return ""


def _plain(rows: Rows) -> list[Row]:
    return [vars(row) if isinstance(row, BaseModel) else row for row in rows]


def _finite(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _side_by_side(bus: int, marks: list[tuple[str, float]], ringed: str | None) -> list[dict[str, Any]]:
    """The marks of one bus in a row centred on it, each with its shift in pixels."""
    widths = [RING * size + 4 if style == ringed else size for style, size in marks]
    left = -sum(widths) / 2
    placed = []
    for (style, size), width in zip(marks, widths, strict=True):
        at = {"bus": bus, "shift": round(left + width / 2, 1)}
        if style == ringed:
            placed.append(at | {"style": "unit:forming", "size": round(width, 1)})
        placed.append(at | {"style": style, "size": round(size, 1)})
        left += width
    return placed
