"""The figures of the three-phase check, as rows for its page, the report and the workbook."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from mgweb.ui import formats
from optimizer.assess.checks.document import VERDICTS, PhaseFigures, Reading, ThreePhaseCheck

COLUMNS = {"A": 0, "B": 1, "C": 2, "AB": 0, "BC": 1, "CA": 2, "leg 1": 0, "leg 2": 1}
GROUNDING = {
    "effective": "The island is effectively grounded.",
    "weak": "The island has a ground, but not an effective one.",
    "missing": "The island has load between phase and neutral, and no ground.",
    "not_needed": "The island has three wires, and needs no ground.",
}


@dataclass(frozen=True)
class PhaseRow:
    """One quantity, with a reading for each phase or one for all."""

    label: str
    unit: str  # pu, share, or empty for a ratio
    readings: list[Reading]
    is_floor: bool = False

    @property
    def worst(self) -> Reading:
        return max(self.readings, key=self._badness)

    @property
    def cells(self) -> list[tuple[str, str]]:
        """The text and tone under phases A, B and C. A service's legs take the first two, and say so."""
        cells = [(formats.MISSING, "")] * 3
        for each in self.readings:
            leg = f"{each.phase}: " if _is_leg(each) else ""
            cells[COLUMNS[each.phase or "A"]] = leg + self._text(each.value), _tone(each)
        return cells

    @property
    def value(self) -> str:
        return self._text(self.worst.value)

    @property
    def tone(self) -> str:
        return _tone(self.worst)

    @property
    def limit(self) -> str:
        limit = self.worst.limit
        return "" if limit is None else f"{'≥' if self.is_floor else '≤'}{formats.SPACE}{self._text(limit)}"

    @property
    def place(self) -> str:
        worst = self.worst
        where = f"Line {worst.line}" if worst.line else f"Bus {worst.bus}" if worst.bus else ""
        phase = worst.phase if _is_leg(worst) else worst.phase and f"phase {worst.phase}"
        today = "" if worst.today is None else f". With nothing built: {self._text(worst.today)}"
        return ", ".join(filter(None, [where, phase, worst.when])) + today

    def _badness(self, reading: Reading) -> tuple[int, float]:
        return VERDICTS.index(reading.verdict), -reading.value if self.is_floor else reading.value

    def _text(self, value: float) -> str:
        if self.unit == "share":
            return formats.share(value, decimals=1)
        return formats.quantity(value, self.unit, 3 if self.unit else 2)


def modes(check: ThreePhaseCheck) -> list[PhaseFigures]:
    return [mode for mode in (check.grid_tied, *check.islands) if mode]


def by_phase(mode: PhaseFigures) -> list[PhaseRow]:
    rows = [
        *_rows("Lowest voltage", "pu", mode.lowest_voltage_pu, is_floor=True),
        *_rows("Highest voltage", "pu", mode.highest_voltage_pu),
        *_rows("Highest line loading", "share", mode.line_loading),
    ]
    for each in mode.units:
        name = f"Loading of {each.unit.technology} at bus {each.unit.bus} ({formats.rating(each.unit.rating_kva)})"
        rows += _rows(name + ", which forms the grid" * each.forms_grid, "share", each.phases)
    return rows


def overall(mode: PhaseFigures) -> list[PhaseRow]:
    """Unbalance, grounding and the screens."""
    listed = [("Voltage unbalance", "share", mode.unbalance, False)]
    if ground := mode.grounding:
        listed += [
            ("Grounding: X0/X1", "", ground.x0_over_x1, False),
            ("Grounding: R0/X1", "", ground.r0_over_x1, False),
        ]
    if screens := mode.screens:
        short_time = f"the units’ short-time rating of {formats.rating(screens.short_time_kva)}"
        transformers = f"{formats.rating(screens.transformer_kva)} of transformers"
        listed += [
            ("Screen: least fault current, over peak load current", "", screens.fault_ratio, True),
            (f"Screen: cold load, over {short_time}", "", screens.cold_load, False),
            (f"Screen: inrush of {transformers}, over the same", "", screens.inrush, False),
        ]
    return [PhaseRow(label, unit, [reading], is_floor) for label, unit, reading, is_floor in listed if reading]


def _tone(reading: Reading) -> str:
    """A value that is beyond its limit today too may pass, and must still stand out."""
    return "as_today" if reading.verdict == "pass" and reading.today is not None else reading.verdict


def _is_leg(reading: Reading) -> bool:
    return (reading.phase or "").startswith("leg")


def _rows(label: str, unit: str, readings: list[Reading], is_floor: bool = False) -> Iterator[PhaseRow]:
    """A feeder may have parts with a neutral and parts without."""

    def is_between_phases(reading: Reading) -> bool:
        return len(reading.phase or "") == 2

    for between, group in groupby(sorted(readings, key=is_between_phases), is_between_phases):
        yield PhaseRow(label + ", between phases (AB, BC, CA)" * between, unit, list(group), is_floor)
