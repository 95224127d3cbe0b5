"""Generators, batteries and solar on a three-phase circuit, as the engine's elements of those classes."""

import numpy as np

from optimizer.assess.built import BuiltNetwork
from optimizer.assess.three_phase.equipment import UnitPart
from optimizer.assess.three_phase.network import CONSTANT_POWER, CircuitScript

_CLASSES = {"generator": "Generator", "storage": "Storage", "solar": "PVSystem", "renewable": "PVSystem"}


def new_unit(
    script: CircuitScript,
    network: BuiltNetwork,
    part: UnitPart,
    name: str,
    output_kva: np.ndarray,
    levels_kwh: np.ndarray,
) -> str:
    unit = network.fleet.units[part.row]
    kind, size = _CLASSES[unit.kind], f"kva={part.rating_kva:.9g}"
    if kind == "Storage":
        capacity_kwh = part.rating_kva * network.case.storage[unit.technology or ""].hours
        size += f" kwrated={part.rating_kva:.9g} kwhrated={capacity_kwh:.9g} %idlingkw=0"
    terminal = script.terminal(part.bus, part.phases, part.connection)
    return f"New {kind}.{name} {terminal} {size} {output_properties(network, part, kind, output_kva, levels_kwh)}"


def output_properties(
    network: BuiltNetwork, part: UnitPart, kind: str, output_kva: np.ndarray, levels_kwh: np.ndarray
) -> str:
    """The properties that hold an element of this class at the part's share of the output."""
    kva, batteries = part.share * output_kva[part.row], network.fleet.batteries
    if kind.lower() == "pvsystem":
        power = f"pmpp={part.rating_kva:.9g} irradiance={kva.real / (part.rating_kva or 1):.9g} %cutin=0 %cutout=0"
    elif kind.lower() == "storage":
        # The engine lets no battery give when it is empty, or take when it is full, even for an instant.
        shares = (levels_kwh / np.maximum(batteries.capacity_kwh[:, 0], 1e-9))[batteries.rows == part.row]
        stored = np.clip(shares[0] if shares.size else 0.5, 0.001, 0.999)
        power = f"dispmode=external %reserve=0 %stored={100 * stored:.6g} kw={kva.real:.9g}"
    else:
        power = f"kw={kva.real:.9g}"
    return f"{power} kvar={kva.imag:.9g} {CONSTANT_POWER}"
