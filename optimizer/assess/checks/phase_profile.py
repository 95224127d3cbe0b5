"""Voltage against distance on each phase, in one hour."""

from collections import defaultdict

import numpy as np

from optimizer.assess.checks.document import PhaseProfile
from optimizer.assess.three_phase.circuit import PhaseCircuit, SolvedHour
from optimizer.assess.three_phase.strength import tree_from_source

MOST_POINTS = 400  # of each phase


def voltage_profile(circuit: PhaseCircuit, hour: SolvedHour) -> list[PhaseProfile]:
    tree, meters = tree_from_source(circuit), circuit.meters
    distance_km = tree.sum_above(np.array([0.0, *(line.length_km for line in tree.lines)]))
    secondary = np.array([circuit.zones.is_secondary(bus) for bus in tree.buses])
    by_phase: dict[str, dict[int, float]] = defaultdict(dict)
    for point, pu in zip(meters.voltages[: meters.bus_voltage_count], np.abs(hour.measured.voltage_pu), strict=False):
        at, node = by_phase[point.phase or ""], tree.node[point.bus]
        at[node] = max(at.get(node, 1.0), float(pu), key=lambda x: abs(x - 1))  # of a service's legs, the worse

    profiles = []
    for phase in sorted(by_phase, key=lambda name: (len(name), name)):
        voltage_pu = by_phase[phase]
        kept = _thinned(voltage_pu, distance_km, secondary)
        position, nearest = {node: index for index, node in enumerate(kept)}, list[int | None]([None])
        for parent in tree.parent[1:].tolist():  # for each node, the next point towards the source
            nearest.append(position.get(parent, nearest[parent]))
        profiles.append(
            PhaseProfile(
                phase=phase,
                buses=[tree.buses[node] for node in kept],
                distance_km=distance_km[kept].round(4).tolist(),
                voltage_pu=[round(voltage_pu[node], 5) for node in kept],
                upstream=[nearest[node] for node in kept],
                secondary=secondary[kept].tolist(),
            )
        )
    return profiles


def _thinned(voltage_pu: dict[int, float], distance_km: np.ndarray, secondary: np.ndarray) -> list[int]:
    """The first node, and the lowest and highest of the primary and of the services in each band of distance."""
    if len(voltage_pu) <= MOST_POINTS:
        return sorted(voltage_pu)
    bands, width_km = defaultdict(list), distance_km.max() / (MOST_POINTS // 4 - 2) or 1.0
    for node in voltage_pu:
        bands[distance_km[node] // width_km, secondary[node]].append(node)
    extremes = (pick(band, key=voltage_pu.__getitem__) for band in bands.values() for pick in (min, max))
    return sorted({min(voltage_pu), *extremes})
