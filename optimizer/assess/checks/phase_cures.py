"""The changes to a case that answer what the three-phase check finds."""

import math
from typing import Any

import numpy as np

from optimizer.assess.built import BuiltIsland, true_limits
from optimizer.assess.checks.document import GroundingFigures, Rerun
from optimizer.assess.checks.phase_readings import GROUNDING_BANK, FeederToday, Judged, gauges, judged
from optimizer.assess.three_phase.circuit import PhaseCircuit
from optimizer.case import Case

_SPARE = 1.2  # since the error moves a little with the design
_LARGER_BANKS, _LARGER_UNITS = (2.0, 4.0), (1.25, 1.5, 2, 3, 5)
# A margin holds for every line and bus. Beyond these, it would buy units everywhere for the sake of one place.
_LEAST_LOADING_SHARE, _LEAST_BAND_SHARE = 0.7, 0.3
_WORDS = {
    "forming_reserve": "a grid-forming unit that keeps {percent:g} % of its island's peak demand free",
    "max_imbalance_share": "a grid-forming unit so large that the imbalance is at most {percent:g} % of its rating",
    "forming_on_primary": "a grid-forming unit on the primary",
    "always_bank": "a grounding bank in each island that loses its ground",
    "min_share": "grounding banks of at least {percent:g} % of their island's peak demand",
    "min_voltage_pu": "voltages of at least {value:g} pu",
    "max_voltage_pu": "voltages of at most {value:g} pu",
    "max_loading": "lines loaded to at most {percent:g} %",
}


def described(changes: dict[str, Any]) -> str:
    words = (_WORDS[name].format(value=value, percent=round(100 * value, 2)) for name, value in changes.items())
    return f"Designs for {' and '.join(words)}."


class PhaseCures:
    """Each change is the tightest that any circuit asks for, and never looser than `margins`, the AC check's."""

    def __init__(self, case: Case, today: FeederToday, margins: dict[str, float]) -> None:
        self._case, self._today, self._true = case, today, true_limits(case)
        self._sections = {"limits": case.limits, "grounding": case.grounding}
        self._network, self._changes = case.network.model_copy(update=margins), dict[str, dict[str, Any]]()

    def offer(self) -> list[Rerun]:
        if not (changes := dict(self._changes)):
            return []
        description = described({name: value for keys in changes.values() for name, value in keys.items()})
        if "network" in changes:
            changes["ac_limits"] = {name: getattr(self._true, name) for name in changes["network"]}
        title = "Run again with room for the imbalance"
        return [Rerun(kind="phase_margins", title=title, description=description, changes=changes)]

    def answer(self, circuit: PhaseCircuit, breach: Judged) -> None:
        island = circuit.network if isinstance(circuit.network, BuiltIsland) else None
        if breach.unit and island:
            self._for_a_unit(island, breach)
        elif not island or not self._stiffen(circuit, island, breach):
            self._add_margin(circuit, breach)

    def answer_grounding(self, circuit: PhaseCircuit, island: BuiltIsland, figures: GroundingFigures) -> None:
        readings = [x for x in (figures.x0_over_x1, figures.r0_over_x1) if x and x.limit]
        if figures.state == "weak" and circuit.banks:
            factor = _SPARE * max(x.value / (x.limit or 1) for x in readings)
            self._enlarge_bank(island, factor * circuit.banks[0].rating_kva)
        elif figures.state in ("weak", "missing"):
            assert island.phases is not None
            if island.phases.missing_ground(island.timeline.profiles):
                self._tighten("grounding", "always_bank", True)
            else:
                self._move_to_primary(circuit, island)

    def answer_collapse(self, circuit: PhaseCircuit, island: BuiltIsland) -> None:
        """With no solution to measure by, the grid-forming unit moves to the primary, or else doubles."""
        if not self._move_to_primary(circuit, island) and (share := _imbalance_share(circuit, island, 2)) >= 0.01:
            self._tighten("limits", "max_imbalance_share", share)

    def _move_to_primary(self, circuit: PhaseCircuit, island: BuiltIsland, line: str | None = None) -> bool:
        """If the grid-forming unit stands behind a transformer, or behind this one."""
        assert island.phases is not None
        between = [x for x in island.phases.transformers_to_hub(circuit.source_bus) if line in (None, x.line)]
        return bool(between) and self._tighten("limits", "forming_on_primary", True)

    def _for_a_unit(self, island: BuiltIsland, breach: Judged) -> None:
        assert breach.unit is not None
        rating_kva, loading = breach.unit.rating_kva, breach.reading.value
        if breach.unit.technology == GROUNDING_BANK:
            self._enlarge_bank(island, _SPARE * loading * rating_kva)
            return
        # The reserve stands for all that the linear model leaves out, and grows at least by what is still lacking.
        peak_kva, before = _peak_kva(island), self._case.limits.forming_reserve
        left_out_kva = loading * rating_kva - breach.hour.snapshot.linear_forming_kva
        share = max(_SPARE * left_out_kva / peak_kva, before + _SPARE * (loading - 0.995) * rating_kva / peak_kva)
        self._tighten("limits", "forming_reserve", min(math.ceil(1e3 * share) / 1e3, 0.5))

    def _stiffen(self, circuit: PhaseCircuit, island: BuiltIsland, breach: Judged) -> bool:
        """Whether a larger bank, or a larger or better placed grid-forming unit, is the answer."""
        if breach.quantity == "line":
            return self._move_to_primary(circuit, island, breach.reading.line)
        for factor in _LARGER_BANKS if circuit.banks else ():
            if self._is_cured(circuit, breach, banks=factor):
                return self._enlarge_bank(island, factor * circuit.banks[0].rating_kva)
        for factor in _LARGER_UNITS:
            share = _imbalance_share(circuit, island, factor)
            if share >= 0.01 and self._is_cured(circuit, breach, former=factor):
                return self._tighten("limits", "max_imbalance_share", share)
        return self._move_to_primary(circuit, island)

    def _is_cured(self, circuit: PhaseCircuit, breach: Judged, former: float = 1.0, banks: float = 1.0) -> bool:
        circuit.enlarge(former, banks)
        hour = circuit.solve(breach.hour.snapshot)
        circuit.enlarge()
        if hour is None:
            return False
        wanted = ("unbalance",) if breach.quantity == "unbalance" else ("low", "high")
        found = (
            x
            for gauge in gauges(circuit, [hour])
            if gauge.quantity in wanted
            for x in judged(gauge, [hour], self._today)
        )
        return all(each.excess <= 0 for each in found)

    def _enlarge_bank(self, island: BuiltIsland, rating_kva: float) -> bool:
        return self._tighten("grounding", "min_share", min(math.ceil(1e3 * rating_kva / _peak_kva(island)) / 1e3, 10))

    def _add_margin(self, circuit: PhaseCircuit, breach: Judged) -> None:
        """The limit moves inside the optimiser's own value at that place, by what the real circuit lacks there."""
        reading, snapshot, tree, true = breach.reading, breach.hour.snapshot, circuit.network.tree, self._true
        if breach.quantity == "line":
            linear = snapshot.linear_loading[1 + [line.line for line in tree.lines].index(reading.line or "")]
            most = math.floor(1e3 * linear * (1 - _SPARE * breach.excess / reading.value)) / 1e3
            if most >= _LEAST_LOADING_SHARE * true.max_loading:
                self._tighten("network", "max_loading", most)
        elif breach.quantity in ("low", "high"):
            linear, pcc_pu = snapshot.linear_pu[tree.node[reading.bus or ""]], true.pcc_voltage_pu
            low, high = self._network.min_voltage_pu, self._network.max_voltage_pu
            if breach.quantity == "low":
                low = min(math.ceil(1e4 * (max(linear, low) + _SPARE * breach.excess)) / 1e4, pcc_pu or 2)
            else:
                high = max(math.floor(1e4 * (min(linear, high) - _SPARE * breach.excess)) / 1e4, pcc_pu or 0)
            band_pu = min(high, self._value("network", "max_voltage_pu"))
            band_pu -= max(low, self._value("network", "min_voltage_pu"))
            if band_pu >= _LEAST_BAND_SHARE * (true.max_voltage_pu - true.min_voltage_pu):
                self._tighten("network", "min_voltage_pu", low)
                self._tighten("network", "max_voltage_pu", high)

    def _value(self, section: str, name: str) -> Any:
        return self._changes.get(section, {}).get(name, getattr(self._sections.get(section, self._network), name))

    def _tighten(self, section: str, name: str, value: float) -> bool:
        """Whether that is tighter than the case has it."""
        sign = -1 if name.startswith("max_") else 1
        if sign * value > sign * self._value(section, name):
            self._changes.setdefault(section, {})[name] = value
        return name in self._changes.get(section, {})


def _peak_kva(island: BuiltIsland) -> float:
    assert island.phases is not None
    return max(island.phases.peak_kva(island.timeline.profiles), 1e-3)


def _imbalance_share(circuit: PhaseCircuit, island: BuiltIsland, factor: float) -> float:
    """The limit that makes the grid-forming unit so many times as large."""
    assert island.phases is not None and circuit.former is not None
    imbalance_kva = 3 * np.abs(island.phases.imbalance_kva(island.timeline.profiles)).max()
    return math.floor(1e3 * imbalance_kva / (factor * circuit.former.unit.rating_kva)) / 1e3
