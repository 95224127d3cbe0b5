"""How an island's demand falls on its phases, which of its units could form its grid, and whether it has a ground.

Voltages are taken as balanced, so all of it is data. A skew is each phase's complex share of a power, less a third.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from optimizer.case.feeder import Capacitor, ExistingUnit, Line, Load, Renewable
from optimizer.case.islands import Island
from optimizer.case.phases import is_single_phase, nodes
from optimizer.case.schema import Case
from optimizer.case.wiring import Wiring, transforms, winding_at

Skew = tuple[complex, ...]
BALANCED: Skew = (0j, 0j, 0j)

_VOLTAGES = np.exp(-2j * np.pi / 3 * np.arange(3))
# A bank of 4 % impedance, this many times the neutral's load, shifts the neutral by 1 %.
_BANK_PER_NEUTRAL_KVA = 4.0


def own_shares(phases: str, delta: bool) -> np.ndarray:
    """Each phase's share of the power that is drawn on these phases."""
    shares, used = np.zeros(3, complex), np.array(nodes(phases)) - 1
    if delta and len(used) == 2:  # one current flows in at the first phase and out at the second
        shares[used] = _VOLTAGES[used] * [1, -1] / (_VOLTAGES[used] @ [1, -1])
    else:
        shares[used] = 1 / len(used)
    return shares


def _through(line: Line, phases: str, upstream_bus: str, bus: str) -> np.ndarray:
    """The matrix from the power of each phase below a transformer to that above it."""
    above, below = winding_at(line, upstream_bus), winding_at(line, bus)
    if above == below == "grounded_wye" and len(phases) > 1:
        return np.eye(3)
    if phases != "abc" and (len(phases) == 1 or above == "delta"):
        return np.outer(own_shares(phases, above == "delta"), np.ones(3))
    if phases != "abc":  # an open-wye bank
        return np.outer(own_shares(phases, False), np.ones(3))
    # No zero sequence passes, and a shift of 30° turns the negative sequence by 60° against the positive.
    shift = ((above == "delta") != (below == "delta")) * (-1 if any(x.leads for x in line.elements) else 1)
    negative = np.outer(_VOLTAGES**2, _VOLTAGES.conj() ** 2) / 3
    return np.full((3, 3), 1 / 3) + np.exp(1j * np.pi / 3 * shift) * negative


@dataclass(frozen=True)
class MissingGround:
    """The island loses its ground with the grid. A grid-forming unit at one of `buses` replaces it, or else a bank."""

    buses: frozenset[str]
    bank_bus: str
    bank_kva: float


class IslandPhases:
    """Phases are those of the `hub`, where the demand first divides. An island without three has no imbalance."""

    def __init__(self, case: Case, wiring: Wiring, island: Island, *, hub_at_root: bool = False) -> None:
        self.case, self.wiring, self.root, inside = case, wiring, island.root, set(island.buses)
        self.phases = wiring.supply[island.root].phases
        self._buses = [bus for bus in wiring.supply if bus in inside]
        self._loads = [load for load in case.loads if load.bus in inside]
        self._existing = defaultdict(list)
        for unit in case.existing_units:
            self._existing[unit.technology, unit.bus].append(unit)
        self.path_to_hub = [self.root] if hub_at_root else self._path_to_hub()
        self._to_hub, self._skews = dict.fromkeys(self.path_to_hub, np.eye(3)), dict[tuple, Skew]()
        for bus in self._buses:
            if bus not in self._to_hub:
                line, upstream = wiring.feed[bus]
                above, phases = self._to_hub[upstream], wiring.line_phases(line)
                if transforms(line):
                    above = above @ _through(line, phases, upstream, bus)
                elif len(phases) == 1 and phases != wiring.supply[bus].phases:
                    above = above @ np.outer(own_shares(phases, False), np.ones(3))
                self._to_hub[bus] = above

    def _path_to_hub(self) -> list[str]:
        loaded = {load.bus for load in self._loads if load.peak_kw or load.peak_kvar}
        fed: dict[str, list[str]] = defaultdict(list)
        for bus in reversed(self._buses):
            if bus != self.root and (bus in loaded or fed[bus]):
                fed[self.wiring.feed[bus].upstream_bus].append(bus)
        path = [self.root]
        while path[-1] not in loaded and len(below := fed[path[-1]]) == 1 and self._is_three_phase(below[0]):
            path += below
        return path

    def _is_three_phase(self, bus: str) -> bool:
        supply = self.wiring.supply[bus]
        return supply.phases == supply.primary_phases == "abc"

    def _skew(self, bus: str, phases: str | None, delta: bool) -> Skew:
        if self.phases != "abc":
            return BALANCED
        key = id(self._to_hub[bus]), self.wiring.phases_at(bus, phases), delta
        if key not in self._skews:
            self._skews[key] = _rounded(self._to_hub[bus] @ own_shares(key[1], delta) - 1 / 3)
        return self._skews[key]

    def skew(self, item: Load | Renewable | Capacitor | ExistingUnit) -> Skew:
        return self._skew(item.bus, item.phases, item.connection == "delta")

    def unit_skew(self, technology: str, bus: str) -> Skew:
        """Existing units of one technology at a bus share its output by rating. A new one has the bus's phases."""
        if not (units := self._existing.get((technology, bus))):
            return self._skew(bus, None, False)
        return _rounded(np.average([self.skew(x) for x in units], axis=0, weights=[x.rating_kva for x in units]))

    def can_form(self, technology: str, bus: str) -> bool:
        """A unit holds the voltage only of its own phases, so it needs all that the island has."""
        own = {self.wiring.phases_at(bus, unit.phases) for unit in self._existing.get((technology, bus), ())}
        has_all = own <= {self.phases} and self.wiring.supply[bus].phases == self.phases
        has_all &= self.phases != "abc" or self._is_three_phase(bus)
        if self.case.limits.forming_on_primary and self.transformers_to_hub(bus):
            return False
        return self.case.technologies[technology].forms_grid and (has_all or is_single_phase(self.phases))

    def transformers_to_hub(self, bus: str) -> list[Line]:
        """Those between a bus and where the demand first divides."""
        lines = []
        while bus not in self.path_to_hub:
            line, bus = self.wiring.feed[bus]
            lines.append(line)
        lines += [self.wiring.feed[below].line for below in self.path_to_hub[self.path_to_hub.index(bus) + 1 :]]
        return [line for line in lines if transforms(line)]

    def transformers(self) -> Iterator[tuple[Line, str, str]]:
        """Each transformer and regulator inside, with the bus above it and the bus below."""
        for bus in self._buses:
            if bus != self.root and (feed := self.wiring.feed[bus]).line.kind in ("transformer", "regulator"):
                yield feed.line, feed.upstream_bus, bus

    def no_load_skew(self, line: Line, upstream_bus: str) -> Skew:
        return self._skew(upstream_bus, self.wiring.line_phases(line), winding_at(line, upstream_bus) == "delta")

    def no_load_imbalance_kva(self) -> np.ndarray:
        """[phase]"""
        imbalance = np.zeros(3, complex)
        for line, upstream, _ in self.transformers():
            imbalance += line.no_load_kw * np.array(self.no_load_skew(line, upstream))
        return imbalance

    def imbalance_kva(self, profiles: Mapping[str, np.ndarray], *, only_critical: bool = False) -> np.ndarray:
        """[phase, hour]: of the loads, the no-load losses and the fixed capacitors."""
        by_profile: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3, complex))
        for load in self._loads:
            share = self.case.network.load_scale * (load.critical_share if only_critical else 1)
            by_profile[load.profile] += share * complex(load.peak_kw, load.peak_kvar) * np.array(self.skew(load))
        constant = self.no_load_imbalance_kva()
        for bank in self.case.capacitors:
            if not bank.switched and bank.bus in self._to_hub:
                constant -= 1j * bank.rating_kvar * np.array(self.skew(bank))
        imbalance = np.outer(constant, np.ones(len(next(iter(profiles.values())))))
        return sum((np.outer(peaks, profiles[name]) for name, peaks in by_profile.items()), imbalance)

    def peak_kva(self, profiles: Mapping[str, np.ndarray]) -> float:
        """Of the loads together."""
        by_profile: dict[str, complex] = defaultdict(complex)
        for load in self._loads:
            by_profile[load.profile] += self.case.network.load_scale * complex(load.peak_kw, load.peak_kvar)
        return float(np.abs(sum(peak * profiles[name] for name, peak in by_profile.items())).max())

    def missing_ground(self, profiles: Mapping[str, np.ndarray]) -> MissingGround | None:
        """Only the root's own zero-sequence network was grounded from outside. Transformers ground the others."""
        if self.phases != "abc":
            return None
        zone, has_neutral_load = {self.root}, False
        for bus in self._buses:
            if bus == self.root or self.wiring.feed[bus].upstream_bus not in zone:
                continue
            line, upstream = self.wiring.feed[bus]
            windings, three_phase = (winding_at(line, upstream), winding_at(line, bus)), self._is_three_phase(bus)
            if not transforms(line) or (three_phase and windings == ("grounded_wye", "grounded_wye")):
                zone.add(bus)
            elif three_phase and windings == ("grounded_wye", "delta"):
                return None
            elif not three_phase:
                has_neutral_load |= windings[0] == "grounded_wye"
        if not has_neutral_load and not any(x.bus in zone and x.connection != "delta" for x in self._loads):
            return None
        neutral_kva = np.abs(_VOLTAGES.conj() @ self.imbalance_kva(profiles)).max()
        least_kva = self.case.grounding.min_share * self.peak_kva(profiles)
        bank_kva = max(_BANK_PER_NEUTRAL_KVA * neutral_kva, least_kva, 1)
        grounding_buses = frozenset(() if self.case.grounding.always_bank else zone)
        return MissingGround(
            grounding_buses, [x for x in self.path_to_hub if x in zone][-1], math.ceil(round(bank_kva, 6))
        )


def _rounded(skew: np.ndarray) -> Skew:
    """So that equal connections compare equal."""
    return tuple((skew.round(12) + 0).tolist())
