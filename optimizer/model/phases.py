"""What a case's phases mean for the model: where units may stand, which lines can swap, and each island's imbalance."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from optimizer.case import Case
from optimizer.case.feeder import Capacitor, Load, Renewable
from optimizer.case.island_phases import BALANCED, IslandPhases, Skew
from optimizer.case.islands import Island
from optimizer.case.phases import nodes
from optimizer.case.timeline import Timeline
from optimizer.case.wiring import Wiring, has_phases, may_stand
from optimizer.model.devices import TOKEN_KVA, annuity
from optimizer.result import GroundingBank

Item = TypeVar("Item", Load, Renewable, Capacitor)
RELIEF_PER_KVA = 2.0  # the most by which a kVA on one phase eases the grid-forming unit's rating, beyond its own kVA


@dataclass(frozen=True)
class FormingDuty:
    """What an island asks of its grid-forming unit. Unless that stands at a bus that `grounds`, it buys the `bank`."""

    imbalance_kva: np.ndarray  # [phase, hour], complex: the demand on each phase, less a third of it all
    uneven_kva: np.ndarray  # [hour]: of the renewables, switched capacitors and sheddable load that are not balanced
    reserve_kva: float
    least_kva: float
    grounds: np.ndarray  # for each bus
    bank: GroundingBank | None
    bank_capital: float
    bank_yearly: float

    @property
    def largest_imbalance_kva(self) -> float:
        """As three-phase rating."""
        return 3 * float(np.abs(self.imbalance_kva).max())


class PhaseData:
    """In a balanced case any unit stands anywhere, no island has a duty, and all lines of a voltage are alike."""

    def __init__(self, case: Case, technologies: list[str], islands: list[Island], timeline: Timeline) -> None:
        self.case, self.wiring, self._technologies, self._timeline = case, Wiring.of(case), technologies, timeline
        self._buses = buses = [bus.bus for bus in case.buses]
        self.islands = [IslandPhases(case, self.wiring, island) for island in islands if has_phases(case)]
        self._island = {bus: phases for phases, x in zip(self.islands, islands, strict=False) for bus in x.buses}
        shape, allowed = (len(technologies), len(buses)), may_stand(case, self.wiring)
        self.may_stand = np.reshape([[allowed(x, bus) for bus in buses] for x in technologies], shape).astype(bool)
        forming = [[x in self._island and self._island[x].can_form(name, x) for x in buses] for name in technologies]
        self.can_form = np.reshape(forming, shape).astype(bool)  # both are [technology, bus]

        # A number for each line's duty: the highest voltage and most phases first, and -1 if it cannot be closed.
        duties = [self.wiring.duty(line) for line in case.branches]
        ranked = sorted(set(filter(None, duties)), key=lambda x: (-x.kv, -len(nodes(x.phases)), x))
        self.line_duty = np.array([ranked.index(duty) if duty else -1 for duty in duties], dtype=int)

    def skew(self, item: Load | Renewable | Capacitor) -> Skew:
        return self._island[item.bus].skew(item) if item.bus in self._island else BALANCED

    def unit_skew(self, technology: int, bus: int) -> Skew:
        island = self._island.get(name := self._buses[bus])
        return island.unit_skew(self._technologies[technology], name) if island else BALANCED

    def _uneven_kva(self, island: IslandPhases) -> np.ndarray:
        def uneven(items: Iterable[Item]) -> Iterator[Item]:
            return (x for x in items if self._island.get(x.bus) is island and island.skew(x) != BALANCED)

        case, kva = self.case, np.zeros(len(self._timeline.weight))
        kva += sum(x.rating_kva for x in uneven(case.renewables)) + sum(
            x.rating_kvar * x.switched for x in uneven(case.capacitors)
        )
        for load in uneven(x for x in case.loads if x.critical_share < 1):
            peak_kva = case.network.load_scale * abs(complex(load.peak_kw, load.peak_kvar))
            kva += (1 - load.critical_share) * peak_kva * self._timeline.profiles[load.profile]
        return kva

    def duty(self, island: int) -> FormingDuty | None:
        if not self.islands:
            return None
        case, phases, profiles = self.case, self.islands[island], self._timeline.profiles
        imbalance_kva, ground, prices = phases.imbalance_kva(profiles), phases.missing_ground(profiles), case.grounding
        share = case.limits.max_imbalance_share
        capital = prices.fixed_cost + prices.cost_per_kva * ground.bank_kva if ground else 0.0
        return FormingDuty(
            imbalance_kva,
            uneven_kva=self._uneven_kva(phases),
            reserve_kva=case.limits.forming_reserve * phases.peak_kva(profiles),
            least_kva=max(TOKEN_KVA, 3 * float(np.abs(imbalance_kva).max()) / share if share < 1 else 0),
            grounds=np.array([not ground or bus in ground.buses for bus in self._buses]),
            bank=GroundingBank(bus=ground.bank_bus, rating_kva=ground.bank_kva) if ground else None,
            bank_capital=capital,
            bank_yearly=capital / annuity(case.economics.interest_rate, prices.lifetime_years),
        )
