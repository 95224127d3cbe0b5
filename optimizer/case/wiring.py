"""The phases and voltage level of every bus and line: as the case gives them, or else as today's tree brings them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from optimizer.case.balancing import VoltageLevel
from optimizer.case.feeder import Bus, Line
from optimizer.case.phases import SPLIT_PHASE, covers, is_single_phase, nodes
from optimizer.case.schema import Case

SAME_LEVEL = 0.03  # nominal voltages this close are one level


class Supply(NamedTuple):
    """What a bus is fed with."""

    phases: str
    kv: float  # between phases, or between the legs of a split-phase service
    primary_phases: str  # that it draws on, through any single-phase transformer

    @property
    def kv_to_neutral(self) -> float:
        return self.kv / (2 if self.phases in SPLIT_PHASE else math.sqrt(3))

    @property
    def level(self) -> VoltageLevel:
        return VoltageLevel(self.kv_to_neutral, self.phases in SPLIT_PHASE)


class Feed(NamedTuple):
    line: Line
    upstream_bus: str


def has_phases(case: Case) -> bool:
    """If not, the case is balanced: it has no imbalance, grid-forming unit, ground or three-phase check."""
    tables = case.buses, case.branches, case.loads, case.renewables, case.capacitors, case.existing_units
    return any(row.phases for table in tables for row in table)


def transforms(line: Line) -> bool:
    """Whether it has separate windings: a transformer, or a regulator that names them, as a tap changer does."""
    return line.kind == "transformer" or (line.kind == "regulator" and bool(line.from_winding or line.to_winding))


def winding_at(line: Line, bus: str) -> str:
    """How a transformer is connected at one of its ends."""
    return (line.from_winding if bus == line.from_bus else line.to_winding) or "grounded_wye"


class Wiring:
    """It takes a draft too: a bus that the PCC does not reach has what it says itself."""

    def __init__(self, pcc: str, nominal_kv: float, buses: Sequence[Bus], lines: Iterable[Line]) -> None:
        given, neighbours = {bus.bus: bus for bus in buses}, defaultdict(list)
        for line in lines:
            if line.status == "existing" and line.from_bus in given and line.to_bus in given:
                neighbours[line.from_bus].append((line.to_bus, line))
                neighbours[line.to_bus].append((line.from_bus, line))
        self.supply: dict[str, Supply] = {}  # each bus comes after the one that feeds it
        self.feed: dict[str, Feed] = {}
        for top in sorted(buses, key=lambda bus: bus.bus != pcc):
            if top.bus in self.supply:
                continue
            self.supply[top.bus] = Supply(top.phases or "abc", top.kv or nominal_kv, top.phases or "abc")
            reached = [top.bus]
            for upstream in reached:
                for bus, line in neighbours[upstream]:
                    if bus not in self.supply:
                        self.feed[bus] = Feed(line, upstream)
                        self.supply[bus] = self._supply_of(given[bus], line, self.supply[upstream])
                        reached.append(bus)

    @classmethod
    def of(cls, case: Case) -> "Wiring":
        return cls(case.network.pcc, case.network.nominal_kv, case.buses, case.branches)

    @staticmethod
    def _supply_of(bus: Bus, line: Line, above: Supply) -> Supply:
        taken, kv = line.phases or above.phases, bus.kv or above.kv
        if not transforms(line):
            phases = bus.phases or taken
            on_primary = above.phases == above.primary_phases or above.primary_phases == "abc"
            if len(taken) == len(phases) and taken != phases:  # its conductors change places
                return Supply(phases, kv, taken if on_primary and taken not in SPLIT_PHASE else above.primary_phases)
            return Supply(phases, kv, phases if on_primary and phases not in SPLIT_PHASE else above.primary_phases)
        if winding_at(line, bus.bus) == "centre_tap":
            phases = bus.phases or "split"
        else:
            across_two = len(taken) == 2 and winding_at(line, _other_end(line, bus.bus)) == "delta"
            phases = bus.phases or (taken[0] if across_two else taken)
        if not line.phases and above.phases == "abc" and len(phases) < 3:
            taken = phases
        return Supply(phases, kv, taken if above.phases == above.primary_phases else above.primary_phases)

    def line_phases(self, line: Line) -> str:
        """For a transformer, those that it takes at its end nearer the PCC."""
        if line.phases:
            return line.phases
        one, other = self.supply[line.from_bus], self.supply[line.to_bus]
        if transforms(line):
            near, far = (other, one) if self._feeds(line, line.from_bus) else (one, other)
            return far.phases if covers(near.phases, far.phases) else near.phases
        return min(one.phases, other.phases, key=lambda phases: len(nodes(phases)))

    def _feeds(self, line: Line, bus: str) -> bool:
        return bus in self.feed and self.feed[bus].line.line == line.line

    def phases_at(self, bus: str, own: str | None) -> str:
        """Those of a load, unit or capacitor."""
        return own or self.supply[bus].phases

    def joins_levels(self, line: Line) -> bool:
        """Whether it would connect two voltages with no transformer."""
        one, other = self.supply[line.from_bus], self.supply[line.to_bus]
        return not transforms(line) and not math.isclose(one.kv, other.kv, rel_tol=SAME_LEVEL)

    def delivers(self, line: Line) -> Supply | None:
        """What a closed line feeds its far end with, or a tie could. None for a tie that cannot be closed."""
        for bus in (line.to_bus, line.from_bus):
            if self._feeds(line, bus):
                return self.supply[bus]
        one, other = self.supply[line.from_bus], self.supply[line.to_bus]
        if transforms(line):
            return min(other, one, key=lambda supply: supply.kv) if one.phases == other.phases == "abc" else None
        phases = line.phases or (one.phases if one.phases == other.phases else "")
        if self.joins_levels(line) or not phases:
            return None
        for fed, feeding in ((one, other), (other, one)):
            same_primary = fed.primary_phases == feeding.primary_phases or feeding.primary_phases == feeding.phases
            if fed.phases == phases and covers(feeding.phases, phases) and same_primary:
                return fed
        return None

    def duty(self, line: Line) -> Supply | None:
        """A tie can take the place only of a line with the same duty, or some bus would lose a phase."""
        supply = self.delivers(line)
        return supply and supply._replace(kv=self._level(supply.kv))

    def can_feed(self, tie: Line, bus: str) -> bool:
        """Whether a tie brings all that the buses at and below this one need."""
        return self.duty(tie) == self.supply[bus]._replace(kv=self._level(self.supply[bus].kv))

    def _level(self, kv: float) -> float:
        """The first voltage in the feeder that counts as the same."""
        return next(each for each in self._voltages if math.isclose(each, kv, rel_tol=SAME_LEVEL))

    @cached_property
    def _voltages(self) -> list[float]:
        return list(dict.fromkeys(supply.kv for supply in self.supply.values()))

    def takes(self, bus: str, unit_phases: int) -> bool:
        """Whether a new unit of one or three phases may stand there."""
        phases = self.supply[bus].phases
        return phases == "abc" if unit_phases == 3 else is_single_phase(phases)


def may_stand(case: Case, wiring: Wiring) -> Callable[[str, str], bool]:
    """Whether a technology's new unit fits a bus. It cannot join existing units that have only some of its phases."""
    counts, balanced = {name: spec.phases for name, spec in case.technologies.items()}, not has_phases(case)
    partial = {
        (x.technology, x.bus) for x in case.existing_units if x.phases not in (None, wiring.supply[x.bus].phases)
    }
    return lambda name, bus: balanced or (wiring.takes(bus, counts[name]) and (name, bus) not in partial)


def _other_end(line: Line, bus: str) -> str:
    return line.to_bus if bus == line.from_bus else line.from_bus
