"""What a branch's elements amount to in its flat columns: the balanced equivalent, and the windings."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from optimizer.case.elements import GROUND, Element, Matrix
from optimizer.case.phases import WindingConnection


class VoltageLevel(NamedTuple):
    kv_to_neutral: float
    split_phase: bool = False  # two live conductors in opposition, as behind a centre-tapped transformer

    @property
    def kv(self) -> float:
        """Between phases, or between the legs."""
        return self.kv_to_neutral * (2 if self.split_phase else math.sqrt(3))


def ohm_per_kv2(elements: Sequence[Element], level: VoltageLevel) -> complex:
    """Of elements side by side, per (kV)² of whichever voltage it is referred to. The level is the conductors'."""
    each = [_transformer(item) if item.windings else _conductors(item, level) for item in elements]
    admittance = sum(1 / ohm for ohm in each) if all(each) else 0
    return 1 / admittance if admittance else 0j


def phase_ohm(ohm_per_kv2: complex, phase_count: int, level: VoltageLevel) -> complex:
    """The impedance of each of so many uncoupled conductors that have this balanced equivalent."""
    return ohm_per_kv2 * phase_count * level.kv_to_neutral**2


def _conductors(element: Element, level: VoltageLevel) -> complex:
    # Equal currents in the n phases: the others add their mutual impedance times the sum of their angles' cosines.
    size = len(element.nodes)
    coupling = 0.5 if size == 2 and not level.split_phase else 1.0

    def effective(matrix: Matrix) -> float:
        own = sum(matrix[row][row] for row in range(size))
        return own / size - coupling * (sum(map(sum, matrix)) - own) / max(1, size * (size - 1))

    return complex(effective(element.r_ohm), effective(element.x_ohm)) / phase_ohm(1, size, level)


def _transformer(element: Element) -> complex:
    r, x = [winding.r_percent for winding in element.windings], element.x_percent
    # With a centre tap, half of the power passes through each half of the secondary.
    percent = complex(r[0] + (r[1] + r[2]) / 4, (x[0] + x[1]) / 2 - x[2] / 4) if r[2:] else complex(sum(r), x[0])
    return 10 * percent / element.windings[0].kva


def no_load_kw(elements: Sequence[Element]) -> float:
    return sum(item.no_load_percent / 100 * item.windings[0].kva for item in elements if item.windings)


def connection_at(elements: Sequence[Element], end: str) -> WindingConnection:
    """How the transformers among them are connected at one end."""
    units = [[winding for winding in item.windings if winding.end == end] for item in elements if item.windings]
    windings = [winding for unit in units for winding in unit]
    if any(len(unit) == 2 and unit[0].phase_count == 1 for unit in units):
        is_delta_with_tap = len({node for winding in windings for node in winding.live_nodes}) == 3
        return "delta" if is_delta_with_tap else "centre_tap"
    if any(GROUND in winding.nodes for winding in windings):
        return "grounded_wye"
    return "delta" if all(winding.is_delta for winding in windings) else "wye"
