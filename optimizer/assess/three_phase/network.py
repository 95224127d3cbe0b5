"""The case's own circuit as OpenDSS commands. Only numbers, and names that are made here, go into them.

script = CircuitScript(case)
commands = [*script.source(), *script.branches(closed), *script.loads(kva), *script.voltage_bases(buses)]
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from optimizer.assess.three_phase.line_elements import LineElements
from optimizer.case import Case
from optimizer.case.elements import FREE_NEUTRAL, GROUND, Element, Matrix
from optimizer.case.feeder import Line
from optimizer.case.phases import nodes
from optimizer.case.wiring import Wiring

CONSTANT_POWER = "model=1 vminpu=0.5 vmaxpu=1.5"
_HERTZ = 60  # reactances and susceptances are stored, so any frequency gives the same circuit
# The engine cannot solve a true zero.
_LEAST_OHM_PER_KV2, _LEAST_PERCENT = 1e-8, 1e-4


class EngineElement(NamedTuple):
    """Conductors have their first terminal at the line's "from" end, and a transformer has one for each winding."""

    name: str  # with its class, as in Line.mg12_1
    element: Element  # as it is built. Its `source_name` is None if it was made from the line's flat columns
    amps: tuple[float, ...] | None  # the line's rating as a current in each phase, at each terminal


class RegulatedWinding(NamedTuple):
    line: Line
    transformer: EngineElement
    number: int  # counted from 1
    bus: str  # that it is connected to, whose voltage rises with the tap
    nodes: tuple[int, ...]
    max_tap: float

    def set_to(self, tap: float) -> str:
        return f"Edit {self.transformer.name} wdg={self.number} tap={tap:.9g}"


class CircuitScript:
    def __init__(self, case: Case, bus_names: Mapping[str, str] | None = None) -> None:
        """`bus_names` are for adding to another script, and must be safe for the engine."""
        self.case, self.wiring = case, Wiring.of(case)
        self.bus_names = bus_names or {bus.bus: f"b{row}" for row, bus in enumerate(case.buses)}
        self._rows = {line.line: row for row, line in enumerate(case.branches)}
        self._elements: dict[str, list[EngineElement]] = {}

    def elements(self, line: Line) -> list[EngineElement]:
        if line.line not in self._elements:
            resolved = LineElements(self.wiring, self.case.network.nominal_kv, line).resolved()
            self._elements[line.line] = [
                EngineElement(
                    f"{'Transformer' if item.windings else 'Line'}.mg{self._rows[line.line]}_{number}", item, amps
                )
                for number, (item, amps) in enumerate(zip(resolved, self._amps(line, resolved), strict=True), start=1)
            ]
        return self._elements[line.line]

    def _amps(self, line: Line, elements: list[Element]) -> Iterator[tuple[float, ...] | None]:
        """Transformers share the rating by their own, and conductors equally. A regulator's jumper has none."""
        rated_kva = sum(item.windings[0].kva for item in elements if item.windings)
        conductors = sum(len(item.nodes) for item in elements)
        for item in elements:
            if not line.rating_kva or (rated_kva and not item.windings):
                yield None
            elif item.windings:
                kva = line.rating_kva * item.windings[0].kva / rated_kva
                shares = (1.0, 0.5, 0.5) if item.windings[2:] else (1.0, 1.0)
                volts = [x.kv * (1 if x.phase_count == 1 else x.phase_count / math.sqrt(3)) for x in item.windings]
                yield tuple(share * kva / kv for share, kv in zip(shares, volts, strict=True))
            else:
                yield (line.rating_kva / (conductors * self.wiring.supply[line.from_bus].kv_to_neutral),) * 2

    def source(self, pu: float | None = None, name: str = "feeder") -> list[str]:
        """A new circuit, with the wider grid at the PCC as `Vsource.source`."""
        network = self.case.network
        supply, pu = self.wiring.supply[network.pcc], pu or network.pcc_voltage_pu or 1.0
        live = (1, 2, 3) if supply.phases in ("ab", "bc", "ac") else nodes(supply.phases)
        r1, x1, r0, x0 = network.source_impedance_ohm or (0, 0, 0, 0)
        least_ohm = _LEAST_OHM_PER_KV2 * supply.kv**2
        return [
            "Clear",
            f"Set DefaultBaseFrequency={_HERTZ}",
            f"New Circuit.{name} bus1={self.bus_nodes(network.pcc, live)} phases={len(live)} pu={pu:.9g} "
            f"basekv={supply.kv if live[1:] else supply.kv_to_neutral:.9g} "
            f"z1=[{r1:.9g} {max(x1, least_ohm):.9g}] z0=[{r0:.9g} {max(x0, least_ohm):.9g}]",
        ]

    def branches(self, lines: Iterable[Line]) -> list[str]:
        """These lines, closed, whatever their status. Taps are as the case has them."""
        return [
            self._transformer(line, item) if item.element.windings else self._conductors(line, item)
            for line in lines
            for item in self.elements(line)
        ]

    def regulated_windings(self, lines: Iterable[Line]) -> list[RegulatedWinding]:
        return [
            RegulatedWinding(line, item, number, bus, winding.live_nodes, 1 + line.tap_range)
            for line in lines
            if line.kind == "regulator"
            for item in self.elements(line)
            for number, winding in enumerate(item.element.windings, start=1)
            if winding.regulated and (bus := line.from_bus if winding.end == "from" else line.to_bus)
        ]

    def terminal(self, bus: str, phases: str | None = None, connection: str | None = None) -> str:
        """The properties that connect a load, capacitor or generator. By default in wye, to all phases of the bus."""
        supply, live = self.wiring.supply[bus], nodes(self.wiring.phases_at(bus, phases))
        if connection == "delta" and live[1:]:
            return f"phases={3 if live[2:] else 1} bus1={self.bus_nodes(bus, live)} conn=delta kv={supply.kv:.9g}"
        kv = supply.kv_to_neutral * (math.sqrt(3) if live[1:] else 1)  # the engine's rule, for two legs too
        return f"phases={len(live)} bus1={self.bus_nodes(bus, live)} conn=wye kv={kv:.9g}"

    def loads(self, kva: Sequence[complex], buses: Collection[str] | None = None) -> list[str]:
        """`Load.mg0` and so on, at a constant power for each row of the case's loads. Only at `buses`, if given."""
        return [
            f"New Load.mg{row} {self.terminal(load.bus, load.phases, load.connection)} "
            f"kw={power.real:.9g} kvar={power.imag:.9g} {CONSTANT_POWER}"
            for row, (load, power) in enumerate(zip(self.case.loads, kva, strict=True))
            if buses is None or load.bus in buses
        ]

    def capacitors(self, kvar: Sequence[float], buses: Collection[str] | None = None) -> list[str]:
        """`Capacitor.mg0` and so on, sized for each row's kvar at nominal voltage. One that gives none is left out."""
        return [
            f"New Capacitor.mg{row} {self.terminal(bank.bus, bank.phases, bank.connection)} kvar={size:.9g}"
            for row, (bank, size) in enumerate(zip(self.case.capacitors, kvar, strict=True))
            if size > 0 and (buses is None or bank.bus in buses)
        ]

    def voltage_bases(self, buses: Iterable[str]) -> list[str]:
        """These come last, once something is connected to each of the buses."""
        supply = self.wiring.supply
        bases = (f"SetkVBase bus={self.bus_names[bus]} kvln={supply[bus].kv_to_neutral:.9g}" for bus in buses)
        return ["MakeBusList", *bases]

    def bus_nodes(self, bus: str, live: Iterable[int]) -> str:
        return ".".join([self.bus_names[bus], *map(str, live)])

    def _conductors(self, line: Line, item: EngineElement) -> str:
        element, amps = item.element, item.amps[0] if item.amps else 0
        size, least_ohm = len(element.nodes), _LEAST_OHM_PER_KV2 * self.wiring.supply[line.from_bus].kv ** 2
        is_short = any(abs(element.r_ohm[i][i]) + abs(element.x_ohm[i][i]) < least_ohm for i in range(size))
        nanofarads = _triangle(element.b_microsiemens or ((0.0,) * size,) * size, 1e3 / (2 * math.pi * _HERTZ))
        return (
            f"New {item.name} phases={size} bus1={self.bus_nodes(line.from_bus, element.nodes)} "
            f"bus2={self.bus_nodes(line.to_bus, element.to_nodes or element.nodes)} length=1 units=none "
            f"rmatrix={_triangle(element.r_ohm)} xmatrix={_triangle(element.x_ohm, added=least_ohm * is_short)} "
            f"cmatrix={nanofarads} normamps={amps:.9g} emergamps={amps:.9g}"
        )

    def _transformer(self, line: Line, item: EngineElement) -> str:
        element, windings = item.element, item.element.windings
        words = [f"New {item.name} phases={windings[0].phase_count} windings={len(windings)}"]
        neutral = 10 + self._rows[line.line]  # shared within a bank, and with no other
        # Percentages are on the first winding's rating, which the engine would overwrite with the second's.
        for number, winding in enumerate(windings, start=1):
            terminals = [neutral if node == FREE_NEUTRAL else node for node in winding.nodes]
            grounding = ""
            if winding.neutral_ohm and terminals[-1] == GROUND:
                terminals[-1], grounding = neutral, " rneut={:.9g} xneut={:.9g}".format(*winding.neutral_ohm)
            bus = line.from_bus if winding.end == "from" else line.to_bus
            words.append(
                f"wdg={number} bus={self.bus_nodes(bus, terminals)} "
                f"conn={'delta' if winding.is_delta else 'wye'} kv={winding.kv:.9g} kva={windings[0].kva:.9g} "
                f"%r={winding.r_percent:.9g} tap={winding.tap:.9g}{grounding}"
            )
        for pair, percent in zip(("xhl", "xht", "xlt"), element.x_percent, strict=False):
            words.append(f"{pair}={percent if abs(percent) > _LEAST_PERCENT else _LEAST_PERCENT:.9g}")
        words.append(f"%noloadloss={element.no_load_percent:.9g} %imag={element.magnetising_percent:.9g}")
        bank_kva = sum(each.element.windings[0].kva for each in self.elements(line) if each.element.windings)
        words.append("normhkva={0:.9g} emerghkva={0:.9g}".format((line.rating_kva or 0) * windings[0].kva / bank_kva))
        return " ".join([*words, f"leadlag={'lead' if element.leads else 'lag'}"])


def _triangle(matrix: Matrix, factor: float = 1.0, added: float = 0.0) -> str:
    """`added` goes on the diagonal."""
    rows = (
        " ".join(f"{factor * value + added * (column == row):.9g}" for column, value in enumerate(values[: row + 1]))
        for row, values in enumerate(matrix)
    )
    return f"[{' | '.join(rows)}]"
