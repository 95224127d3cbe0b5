"""A lower bound on what faults leave unserved, for a model that has storage levels only by technology.

Three families of perspective cuts bound what a bus's new units save. The first takes its batteries as full. The second
gives them a share of their technology's mean level, since keeping a battery full costs its self-discharge. The third
shares each hour's level among the dearest buses. All are scaled by the installed flags.

They are valid since what a bus leaves unserved in an hour is the highest of a few linear functions of its ratings and
levels, so any one of them, or 0, lies under it. A battery holds no more than its usable kWh, and the batteries of a
technology together hold what its pools do.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from optimizer.model.algebra import Expr, Variables, dot, total
from optimizer.model.areas import HOURS_PER_YEAR
from optimizer.model.self_supply import SelfSupply
from optimizer.model.shortage import ENERGY, Shortage

# Buses whose faults cost less than this share of the objective get only the first family, and a single mix.
NEGLIGIBLE_FAULT_SHARE = 5e-4


@dataclass(eq=False)
class Mix:
    """One way to equip a bus: with one technology alone, or with several. A bus has at most one mix."""

    bus: int
    technologies: list[int]
    chosen: Variables
    useful_kva: Variables
    saved_kw: Variables
    from_storage_kw: Variables | None = None
    from_ties_kw: Variables | None = None  # what it may save beyond today's limits, once a tie shortens its repair


@dataclass
class _Cut:
    """What is left unserved is at least `intercept` × chosen − `slopes` @ useful kVA."""

    intercept: float
    slopes: np.ndarray


class SupplyBound:
    """`stored` has, for each storage technology, the kWh above the floor with which each hour begins, by pool."""

    def __init__(self, supply: SelfSupply, price_per_kw: np.ndarray, stored: Mapping[int, Variables]) -> None:
        self.supply, self.model, self.system = supply, supply.model, supply.system
        self.price_per_kw, self.stored = price_per_kw, stored
        system, self._stores, self._kw_per_kwh = self.system, supply.shortage.stores, supply.shortage.kw_per_kwh
        self._shares = system.weight / HOURS_PER_YEAR
        self._empty = Shortage(system, supply.shortage.repair_hours, np.zeros((len(system.technologies), system.hours)))
        self.unserved_kw: list[Expr] = supply.baseline_mean_kw.tolist()
        self.mixes: list[Mix] = []
        self._stored_shares: dict[int, list[Expr]] = defaultdict(list)
        costly = price_per_kw * supply.baseline_mean_kw > NEGLIGIBLE_FAULT_SHARE * system.typical_cost
        for bus in sorted(supply.sites_at, key=lambda bus: -price_per_kw[bus]):
            apart = costly[bus] and len(supply.sites_at[bus]) > 1
            mixes = self._mixes_apart(bus) if apart else [self._mix(bus, supply.technologies(bus), *supply.useful(bus))]
            self.unserved_kw[bus] -= total(mix.saved_kw[0] for mix in mixes)
            if costly[bus] and not system.existing_kva[self._stores, bus].any():
                self._share_mean_levels(bus, mixes)
        for number, shares in self._stored_shares.items():
            self._require(total(shares) <= dot(self._shares, stored[number].items.sum(axis=0)))

    def _require(self, relation: Expr) -> None:
        self.model.require("self_supply_bound", relation)

    def _mix(self, bus: int, technologies: list[int], chosen: Variables, useful_kva: Variables) -> Mix:
        supply = self.supply
        saved_kw = self.model.variables("saved_kw", 1, upper=supply.baseline_mean_kw[bus])
        self.mixes.append(mix := Mix(bus, technologies, chosen, useful_kva, saved_kw))
        enough_kva = supply.sufficient_kva(bus)[[supply.technologies(bus).index(x) for x in technologies]]
        for share in (0.0, 0.6 / len(technologies), 1.0):
            self._add(mix, self._cut(mix, supply.shortage, share * enough_kva))
        # With existing units, the baseline figure is itself that of the shorter repair, and no base for today's cuts.
        if bus in supply.shortened and not self.system.existing_kva[:, bus].any():
            mix.from_ties_kw = self.model.variables("from_ties_kw", 1)
            most_kw = float(self.system.mean(self.system.demand_kw[bus]))
            self._require(mix.from_ties_kw[0] <= most_kw * total(supply.shortened[bus].items))
        return mix

    def _mixes_apart(self, bus: int) -> list[Mix]:
        """Otherwise half a generator and half a battery would do the work of both, for the fixed cost of one.

        A design sets the flag of the one mix that it has at this bus, so none is cut off.
        """
        model, investment, numbers = self.model, self.supply.investment, self.supply.technologies(bus)
        count = len(numbers)
        chosen, among = model.variables("mix", count + 1, upper=1), model.variables("in_mix", count, upper=1)
        useful_kva = model.variables("useful_kva", (2, count))
        self._require(total(chosen.items) <= 1)
        self._require(total(among.items) >= 2 * chosen[count])
        for index, (number, enough_kva) in enumerate(zip(numbers, self.supply.sufficient_kva(bus), strict=True)):
            site = investment.number[number, bus]
            self._require(among[index] <= chosen[count])
            self._require(chosen[index] + among[index] <= investment.installed[site])
            self._require(total(useful_kva[:, index]) <= investment.new_kva[site])
            for kva, flag in zip(useful_kva[:, index], (chosen[index], among[index]), strict=True):
                self._require(kva <= float(enough_kva) * flag)
        alone = [self._mix(bus, [x], chosen.part([i]), useful_kva.part((0, [i]))) for i, x in enumerate(numbers)]
        return [*alone, self._mix(bus, numbers, chosen.part([count]), useful_kva.part(1))]

    def _share_mean_levels(self, bus: int, mixes: list[Mix]) -> None:
        """A kWh of mean level serves at most κ kW."""
        served: dict[int, list[Expr]] = defaultdict(list)
        for mix in mixes:
            if stores := [index for index, number in enumerate(mix.technologies) if self._stores[number]]:
                mix.from_storage_kw = self.model.variables("from_storage_kw", len(stores))
                for index, served_kw in zip(stores, mix.from_storage_kw.items, strict=True):
                    number = mix.technologies[index]
                    served[number].append(served_kw)
                    full_kw = float(self._kw_per_kwh(bus)[number]) * self.system.technologies[number].usable_hours
                    self._require(served_kw <= full_kw * mix.useful_kva[index])
                cut = self._cut(mix, self._empty, np.zeros(len(mix.technologies)))
                self._add(mix, cut, total(mix.from_storage_kw.items))
        for number, served_kw in served.items():
            self._stored_shares[number].append(share := self.model.variable("stored_share"))
            self._require(total(served_kw) <= float(self._kw_per_kwh(bus)[number]) * share)

    def tighten(self, solution: np.ndarray, tolerance: float) -> int:
        """Add the cuts that would raise the cost by more than `tolerance`, and say how many."""
        added, with_storage = 0, defaultdict(list)
        for mix in self.mixes:
            if (chosen := solution[mix.chosen.columns[0]]) <= 1e-6:
                continue
            families = [(self.supply.shortage, mix.saved_kw.part([]))]
            if mix.from_storage_kw:
                families.append((self._empty, mix.from_storage_kw))
                with_storage[mix.bus].append(mix)
            if mix.from_ties_kw:
                families.append((self.supply.today, mix.from_ties_kw))
            for shortage, stored_kw in families:
                cut = self._cut(mix, shortage, solution[mix.useful_kva.columns] / chosen)
                excess_kw = self._excess_kw(mix, cut, solution) - solution[stored_kw.columns].sum()
                if excess_kw * self.price_per_kw[mix.bus] > tolerance:
                    self._add(mix, cut, total(stored_kw.items))
                    added += 1
        return added + self._share_hourly_levels(with_storage, solution, 5 * tolerance)

    def _share_hourly_levels(self, mixes_at: dict[int, list[Mix]], solution: np.ndarray, tolerance: float) -> bool:
        """Cut on the dearest buses together, as many of them as gives the deepest cut.

        The pool's level counts at the highest κ among them, which is the most that it could serve.
        """
        if not mixes_at:
            return False
        shortage, hours = self.supply.shortage, self.system.hours
        kappa = np.max([self._kw_per_kwh(bus) for bus in mixes_at], axis=0)
        stored_kw = sum(kappa[number] * solution[each.columns].sum(axis=0) for number, each in self.stored.items())
        wanted_kw, excess_kw = np.zeros(hours), 0.0
        best_gain, best_count, best_scarce = tolerance, 0, np.zeros(hours, dtype=bool)
        wanting: dict[Mix, np.ndarray] = {}
        for count, (bus, mixes) in enumerate(mixes_at.items(), start=1):
            for mix in mixes:
                chosen, kva = solution[mix.chosen.columns[0]], solution[mix.useful_kva.columns]
                if_full_kw = np.maximum(self._left_kw(mix, shortage, kva / chosen).max(axis=0), 0)
                beyond_kw = chosen * (self._left_kw(mix, self._empty, kva / chosen)[ENERGY] - if_full_kw)
                wanting[mix] = beyond_kw > 0
                wanted_kw += beyond_kw * wanting[mix]
                excess_kw += self._excess_kw(mix, self._cut(mix, shortage, kva / chosen), solution)
            gain = (excess_kw + self._shares @ np.maximum(wanted_kw - stored_kw, 0)) * self.price_per_kw[bus]
            if gain > best_gain:
                best_gain, best_count, best_scarce = gain, count, wanted_kw > stored_kw
        if not best_count:
            return False

        shares = self._shares * best_scarce
        slack = [dot(kappa[number] * shares, each.items.sum(axis=0)) for number, each in self.stored.items()]
        for mixes in list(mixes_at.values())[:best_count]:
            for mix in mixes:
                kva = solution[mix.useful_kva.columns] / solution[mix.chosen.columns[0]]
                slack.append(self._slack(mix, self._cut(mix, shortage, kva, best_scarce & wanting[mix])))
        self._require(total(slack) >= 0)
        return True

    def _gap_kw(self, mix: Mix) -> np.ndarray:
        return self.supply.gap_kw(mix.bus, self.supply.shortage)

    def _left_kw(self, mix: Mix, shortage: Shortage, kva: np.ndarray) -> np.ndarray:
        return self._gap_kw(mix) - kva @ shortage.per_kva(mix.bus)[:, mix.technologies]

    def _cut(self, mix: Mix, shortage: Shortage, kva: np.ndarray, empty: np.ndarray | bool = False) -> _Cut:
        """In the hours marked `empty`, it follows the limit on energy, with none stored."""
        left_kw, hours = self._left_kw(mix, shortage, kva), np.arange(self.system.hours)
        limit = np.where(empty, ENERGY, left_kw.argmax(axis=0))
        shares = self._shares * (empty | (left_kw.max(axis=0) > 1e-9))
        per_kva = shortage.per_kva(mix.bus)[:, mix.technologies][limit, :, hours]
        per_kva[empty & np.ones(len(hours), dtype=bool)] *= ~self._stores[mix.technologies]
        return _Cut(float(shares @ self._gap_kw(mix)[limit, hours]), shares @ per_kva)

    def _slack(self, mix: Mix, cut: _Cut) -> Expr:
        at_zero_kw = float(self.supply.baseline_mean_kw[mix.bus]) - cut.intercept
        return at_zero_kw * mix.chosen[0] + dot(cut.slopes, mix.useful_kva.items) - mix.saved_kw[0]

    def _excess_kw(self, mix: Mix, cut: _Cut, solution: np.ndarray) -> float:
        """The opposite of `_slack`, in a solution."""
        (chosen,), kva, (saved_kw,) = (solution[part.columns] for part in (mix.chosen, mix.useful_kva, mix.saved_kw))
        return saved_kw - (self.supply.baseline_mean_kw[mix.bus] - cut.intercept) * chosen - cut.slopes @ kva

    def _add(self, mix: Mix, cut: _Cut, from_storage_kw: Expr = 0.0) -> None:
        self._require(self._slack(mix, cut) + from_storage_kw >= 0)
