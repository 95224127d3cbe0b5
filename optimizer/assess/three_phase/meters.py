"""What is measured on a solved circuit, and where."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from optimizer.assess.built import BuiltNetwork
from optimizer.assess.three_phase.network import CircuitScript
from optimizer.assess.three_phase.zones import GroundZones
from optimizer.case.phases import nodes

_TURNS = np.exp(2j * np.pi / 3 * np.arange(3))


class MeterPoint(NamedTuple):
    """It is the same in every circuit of a case."""

    bus: str
    nodes: tuple[int, ...]
    phase: str | None
    line: str | None = None
    element: str | None = None


class Measured(NamedTuple):
    """Complex, with a value for each of the meters' points of that kind."""

    voltage_pu: np.ndarray
    unbalance: np.ndarray
    line_loading: np.ndarray  # current over rated current
    line_pu: np.ndarray  # the voltage at which that flows


def phase_name(script: CircuitScript, bus: str, live: tuple[int, ...]) -> str:
    """A service has the name of what it draws on."""
    supply = script.wiring.supply[bus]
    letters = "".join("abc"[node - 1] for node in live)
    if supply.phases != supply.primary_phases and supply.phases != "abc" and set(supply.primary_phases) < set("abc"):
        letters = supply.primary_phases
    return {"ac": "CA"}.get(letters, letters.upper())


class Meters:
    """Voltages are to neutral, and between phases on three wires and across a delta load.

    A stub that leads to no load or unit has none, and nor has the high side of a substation.
    """

    def __init__(self, circuit: Any, script: CircuitScript, network: BuiltNetwork, zones: GroundZones, source: str):
        self._circuit, self._script, self._network = circuit, script, network
        self._index = {name: index for index, name in enumerate(circuit.AllNodeNames)}
        self.buses = buses = self._buses_in_use(source)
        supply, supplied = script.wiring.supply, {x.bus for x in network.loads} | {x.bus for x in network.fleet.units}
        highest_kv = max(1.05 * script.case.network.nominal_kv, min(supply[bus].kv for bus in buses))
        buses = [bus for bus in buses if bus in supplied or supply[bus].kv <= highest_kv]
        own = [point for bus in buses for point in self._voltage_points(bus, zones.is_three_wire(bus))]
        across = (x for load in network.loads if load.connection == "delta" for x in self._pairs(load.bus, load.phases))
        self.voltages, self.bus_voltage_count = list(dict.fromkeys([*own, *across])), len(own)
        self._ends = np.array([[*self._positions(x), -1][:2] for x in self.voltages]).T
        self._base_volts = 1000 * np.array(
            [supply[x.bus].kv if x.nodes[1:] else supply[x.bus].kv_to_neutral for x in self.voltages]
        )

        three_phase = (MeterPoint(bus, (1, 2, 3), None) for bus in buses if supply[bus].phases == "abc")
        self.unbalances = [point for point in three_phase if self._exists(point)]
        self._triples = np.array([self._positions(point) for point in self.unbalances], dtype=int).reshape(-1, 3)

        found = list(self._conductors())
        self.lines = [point for point, _, _ in found]
        self._currents = np.array([position for _, position, _ in found], dtype=int)
        self._rated_amps = np.array([amps for _, _, amps in found])
        self._line_nodes = np.array([self._positions(point)[0] for point in self.lines], dtype=int)
        self._line_volts = 1000 * np.array([supply[point.bus].kv_to_neutral for point in self.lines])

    def read(self) -> Measured:
        volts = np.append(np.asarray(self._circuit.AllBusVolts).view(complex), 0)
        one, other = (volts[self._triples] @ turns for turns in (_TURNS, _TURNS.conj()))
        is_reversed = np.abs(other) > np.abs(one)  # where two conductors have changed places
        positive, negative = np.where(is_reversed, other, one), np.where(is_reversed, one, other)
        amps = np.asarray(self._circuit.PDElements.AllCurrents).view(complex) if self.lines else np.zeros(0)
        return Measured(
            (volts[self._ends[0]] - volts[self._ends[1]]) / self._base_volts,
            negative / np.where(positive == 0, 1, positive),
            amps[self._currents] / self._rated_amps,
            volts[self._line_nodes] / self._line_volts,
        )

    def _buses_in_use(self, source: str) -> list[str]:
        network, tree = self._network, self._network.tree
        used = np.zeros(tree.size, dtype=int)
        used[[tree.node[source], *network.load_nodes, *network.unit_nodes]] = 1
        below = tree.sum_below(used)
        is_between = np.flatnonzero((below > 0) & (below < below[0]))  # these nodes' lines join two in use
        return [tree.buses[node] for node in sorted({*np.flatnonzero(used), *is_between, *tree.parent[is_between]})]

    def _voltage_points(self, bus: str, is_three_wire: bool) -> Iterator[MeterPoint]:
        live = nodes(self._script.wiring.supply[bus].phases)
        to_neutral = (MeterPoint(bus, (node,), phase_name(self._script, bus, (node,))) for node in live)
        return filter(self._exists, self._pairs(bus, None) if is_three_wire else to_neutral)

    def _pairs(self, bus: str, phases: str | None) -> Iterator[MeterPoint]:
        pairs = itertools.combinations(nodes(self._script.wiring.phases_at(bus, phases)), 2)
        return (MeterPoint(bus, pair, phase_name(self._script, bus, pair)) for pair in pairs)

    def _exists(self, point: MeterPoint) -> bool:
        """An island's root may have a phase to which nothing inside is connected."""
        return all(f"{self._script.bus_names[point.bus]}.{node}" in self._index for node in point.nodes)

    def _positions(self, point: MeterPoint) -> list[int]:
        return [self._index[f"{self._script.bus_names[point.bus]}.{node}"] for node in point.nodes]

    def _conductors(self) -> Iterator[tuple[MeterPoint, int, float]]:
        """Each that has a rating, with its position among the engine's currents, and its rated current."""
        if not (rated := [line for line in self._network.tree.lines if line.rating_kva]):
            return
        elements = self._circuit.PDElements
        conductors = np.asarray(elements.AllNumConductors)
        sizes = conductors * np.asarray(elements.AllNumTerminals)
        layout = zip((np.cumsum(sizes) - sizes).tolist(), conductors.tolist(), strict=True)
        starts = dict(zip(elements.AllNames, layout, strict=True))
        for line in rated:
            for name, element, amps in self._script.elements(line):
                first, size = starts[name]
                terminals = [(x.end, x.nodes) for x in element.windings] or [("from", element.nodes)]
                for number, (end, connected) in enumerate(terminals if amps else ()):
                    bus = line.from_bus if end == "from" else line.to_bus
                    for position, node in enumerate(connected, start=first + number * size):
                        if amps and 1 <= node <= 3:
                            phase = phase_name(self._script, bus, (node,))
                            yield MeterPoint(bus, (node,), phase, line.line, name), position, amps[number]
