"""Phases and voltage levels on the map."""

import math
from collections.abc import Iterable
from itertools import cycle
from typing import NamedTuple

from mgweb.charts.colours import INK, PHASE, SERIES
from mgweb.records.labels import choice_label
from optimizer.case.drafts import Row, draft_line
from optimizer.case.phases import SPLIT_PHASE, in_words, nodes
from optimizer.case.wiring import SAME_LEVEL, Wiring, transforms, winding_at

PHASE_LAYER, LEVEL_LAYER = "Phases", "Voltage levels"
LEVEL_COLOURS = (INK, PHASE["a"], PHASE["b"], PHASE["ac"], *SERIES)


class MapClass(NamedTuple):
    """One entry of a legend. Widths differ too, so that the colour is not the only sign."""

    label: str
    colour: str
    width_px: float


class Classing(NamedTuple):
    classes: list[MapClass]  # in the legend's order
    buses: dict[str, MapClass]
    lines: dict[str, MapClass]


def _phase_class(phases: str) -> MapClass:
    if phases in SPLIT_PHASE:
        return MapClass("Split-phase service", PHASE["split"], 1.5)
    return MapClass(_capitalised(in_words(phases)), PHASE[phases], 1.25 + len(nodes(phases)))


class WiringView:
    def __init__(self, wiring: Wiring, lines: Iterable[Row], has_phases: bool) -> None:
        self.wiring, self.has_phases = wiring, has_phases
        self.lines = {row["line"]: draft_line(row) for row in lines}
        self.line_phases = {name: wiring.line_phases(line) for name, line in self.lines.items()}

    def bus_text(self, bus: str) -> str:
        supply = self.wiring.supply[bus]
        if not self.has_phases:
            return _voltage(supply.kv)
        drawn_on = f", fed from {in_words(supply.primary_phases)}" if supply.primary_phases != supply.phases else ""
        is_to_neutral = len(supply.phases) == 1
        voltage = f"{_voltage(supply.kv_to_neutral)} to neutral" if is_to_neutral else _voltage(supply.kv)
        return f"{_capitalised(in_words(supply.phases).removeprefix('a '))}, {voltage}{drawn_on}"

    def line_text(self, name: str) -> str:
        line = self.lines[name]
        ends = (line.from_bus, line.to_bus)
        parts = [in_words(self.line_phases[name]).removeprefix("a ")] if self.has_phases else []
        parts.append(" to ".join(dict.fromkeys(_voltage(self.wiring.supply[bus].kv) for bus in ends)))
        if transforms(line) and self.has_phases:
            parts.append(" to ".join(choice_label(winding_at(line, bus)).lower() for bus in ends))
        return _capitalised(", ".join(parts))

    def layers(self) -> dict[str, Classing]:
        """Only those that tell something."""
        levels = self._by_level()
        layers = {PHASE_LAYER: self._by_phase()} if self.has_phases else {}
        return layers | {LEVEL_LAYER: levels} if len(levels.classes) > 1 else layers

    def _by_phase(self) -> Classing:
        classes = {phases: _phase_class(phases) for phases in (*PHASE, *SPLIT_PHASE)}
        buses = {bus: classes[supply.phases] for bus, supply in self.wiring.supply.items()}
        lines = {name: classes[phases] for name, phases in self.line_phases.items()}
        used = {*buses.values(), *lines.values()}
        return Classing([each for each in dict.fromkeys(classes.values()) if each in used], buses, lines)

    def _by_level(self) -> Classing:
        """A transformer counts with its lower voltage."""
        supply, colours = self.wiring.supply, cycle(LEVEL_COLOURS)
        classes: dict[float, MapClass] = {}
        for kv in sorted({each.kv for each in supply.values()}, reverse=True):
            same = [each for other, each in classes.items() if math.isclose(other, kv, rel_tol=SAME_LEVEL)]
            classes[kv] = same[0] if same else MapClass(_voltage(kv), next(colours), 3.5 if kv >= 1 else 2)
        lines = {name: classes[min(supply[x.from_bus].kv, supply[x.to_bus].kv)] for name, x in self.lines.items()}
        return Classing(list(dict.fromkeys(classes.values())), {bus: classes[x.kv] for bus, x in supply.items()}, lines)


def _voltage(kv: float) -> str:
    return f"{kv:.4g} kV" if kv >= 1 else f"{1000 * kv:.0f} V"


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
