"""What a design puts on the circuit, in OpenDSS's terms. The check and the overlay both build it from here."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from optimizer.assess.built import BuiltIsland, BuiltNetwork
from optimizer.assess.three_phase.network import CircuitScript
from optimizer.assess.three_phase.zones import GroundZones
from optimizer.case.feeder import Capacitor, ExistingUnit, Renewable
from optimizer.case.phases import SPLIT_PHASE, nodes
from optimizer.case.technologies import Generator, Technology
from optimizer.result import GroundingBank

SOURCE_R_OVER_X = 0.05
BANK_X_PERCENT, BANK_R_PERCENT = 4.0, 0.8


def reactance_pu(technology: Technology) -> float:
    return technology.reactance_pu or (0.15 if isinstance(technology, Generator) else 0.05)


def short_time_rating(technology: Technology) -> float:
    return technology.short_time_rating or (3.0 if isinstance(technology, Generator) else 1.2)


class UnitPart(NamedTuple):
    """A row of the dispatch joins the new and existing units of a technology at a bus. This is one of them."""

    row: int
    bus: str
    rating_kva: float
    share: float  # of the row's output
    phases: str | None
    connection: str | None
    existing: Capacitor | ExistingUnit | Renewable | None


def unit_parts(network: BuiltNetwork, zones: GroundZones) -> Iterator[UnitPart]:
    """A new unit is in wye where there is a ground, and otherwise in delta."""
    case, inside, existing = network.case, network.tree.node, defaultdict(list)
    for each in case.existing_units:
        existing[each.bus, each.technology].append(each)
    others: Iterator[Renewable | Capacitor]
    others = (item for table in (case.renewables, case.capacitors) for item in table if item.bus in inside)
    for row, unit in enumerate(network.fleet.units):
        new_kva = unit.rating_kva
        for item in existing[unit.bus, unit.technology] if unit.technology else [next(others)]:
            kva = item.rating_kva if isinstance(item, ExistingUnit) else unit.rating_kva
            new_kva -= kva
            yield UnitPart(row, unit.bus, kva, kva and kva / unit.rating_kva, item.phases, item.connection, item)
        if new_kva > 1e-3:
            connection = "wye" if zones.has_ground(unit.bus) else "delta"
            yield UnitPart(row, unit.bus, new_kva, new_kva / unit.rating_kva, None, connection, None)


class FormingSource:
    """An island's grid-forming unit: a balanced, grounded voltage behind the same impedance in every sequence."""

    def __init__(self, script: CircuitScript, island: BuiltIsland, name: str) -> None:
        assert island.forming_row is not None
        self._script, self.row, self.unit = script, island.forming_row, island.fleet.units[island.forming_row]
        self.bus, self._supply = self.unit.bus, script.wiring.supply[self.unit.bus]
        own = [
            x.phases for x in island.case.existing_units if (x.bus, x.technology) == (self.bus, self.unit.technology)
        ]
        self.nodes = sorted({node for phases in own or [None] for node in nodes(phases or self._supply.phases)})
        self.impedance_pu = reactance_pu(island.case.technologies[self.unit.technology or ""]) * (SOURCE_R_OVER_X + 1j)
        # The engine spreads a source's phases evenly round the circle, which suits all but two phases of three.
        groups = (
            [self.nodes] if len(self.nodes) != 2 or self._supply.phases in SPLIT_PHASE else [[x] for x in self.nodes]
        )
        self.elements = {f"Vsource.{name}{f'_{x[0]}' * (len(groups) > 1)}": x for x in groups}

    def commands(self, internal_pu: float = 1.0) -> list[str]:
        kv, commands = self._supply.kv_to_neutral, []
        for name, live in self.elements.items():
            base_kv = kv * {1: 1, 2: 2, 3: math.sqrt(3)}[len(live)]
            commands.append(
                f"New {name} bus1={self._script.bus_nodes(self.bus, live)} phases={len(live)} basekv={base_kv:.9g} "
                f"pu={internal_pu:.9g} angle={-120 * (live[0] - 1)} {self.impedance()}"
            )
        return commands

    def impedance(self, enlarged: float = 1.0) -> str:
        phase_kva = enlarged * self.unit.rating_kva / len(self.nodes)
        ohm = self.impedance_pu * 1000 * self._supply.kv_to_neutral**2 / phase_kva
        return " ".join(f"z{sequence}=[{ohm.real:.9g} {ohm.imag:.9g}]" for sequence in "102")


def banks_in(island: BuiltIsland, banks: Sequence[GroundingBank]) -> list[GroundingBank]:
    return [bank for bank in banks if bank.bus in island.tree.node]


def grounding_bank(script: CircuitScript, bank: GroundingBank, name: str) -> str:
    """A grounded-wye–delta transformer with nothing on its delta, which has a bus of the same name."""
    kv = script.wiring.supply[bank.bus].kv
    sizes = f"kv={kv:.9g} kva={bank.rating_kva:.9g} %r={BANK_R_PERCENT / 2:g}"
    return (
        f"New Transformer.{name} phases=3 windings=2 xhl={BANK_X_PERCENT:g} "
        f"wdg=1 bus={script.bus_nodes(bank.bus, (1, 2, 3, 0))} conn=wye {sizes} wdg=2 bus={name} conn=delta {sizes}"
    )
