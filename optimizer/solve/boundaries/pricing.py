"""The pricing problem: a bound on the best microgrids at given multipliers, and a column that comes near it."""

from collections.abc import Iterator

import numpy as np

from optimizer.model.generators import GeneratorModel
from optimizer.model.storage import StorageModel
from optimizer.solve.boundaries.accounts import Accounts, BusRole, Column
from optimizer.solve.boundaries.bus_costs import BusCosts, UnitPrices
from optimizer.solve.boundaries.copper_plate import CopperPlate, PlateSolution, UnitOffer
from optimizer.solve.boundaries.demands import Demands
from optimizer.solve.boundaries.exposure import TopExposure
from optimizer.solve.boundaries.mixes import EXISTING, MicrogridMix, Prices, first_mixes
from optimizer.solve.boundaries.prospects import Prospects
from optimizer.solve.boundaries.tree_program import Proposal, TreeProgram
from optimizer.solve.monitor import Monitor

BLEND_SHARES = (0.5, 0.2, 0.05)
USED_KVA = 1e-3


class Pricing:
    def __init__(self, prospects: Prospects, monitor: Monitor) -> None:
        self.prospects, self.system, self.exposure = prospects, prospects.whole, TopExposure(prospects)
        self.plate, self.program = CopperPlate(Demands(prospects), monitor), TreeProgram(prospects, self.exposure)
        self.mixes, self._round = list(first_mixes(prospects)), 0
        self._blended: set[tuple[Prices, Prices]] = set()
        self.has_learnt = False  # whether the last round made the bound any better
        count = len(self.system.technologies)
        units = UnitPrices(prospects, Accounts.of(count, yearly=1), np.zeros(count, dtype=bool))
        for mix in self.mixes:
            tops = np.flatnonzero(prospects.three_phase == mix.three_phase)
            top = int(tops[prospects.tree.below(prospects.mean_kw)[tops].argmax()])
            buses = prospects.tree.subtree(top)
            # With sites of any size, since these prices are for every microgrid.
            any_kva, price = np.where(mix.allowed, np.inf, 0), units.per_kva - self._credits(mix)
            offer = UnitOffer(np.zeros(count), np.where(price > 0, any_kva, 0), price, np.zeros(count), price)
            mix.learn(self._prices(mix, self.plate.solve(top, buses, offer)))

    def tell_apart(self, technology: int) -> None:
        """From now on every mix either builds this technology or does not."""
        undecided = [mix for mix in self.mixes if mix.allowed[technology] and not mix.required[technology]]
        for mix in undecided:
            self._split(mix, technology)

    def _split(self, mix: MicrogridMix, technology: int) -> list[MicrogridMix]:
        halves = mix.split(technology)
        self.mixes[self.mixes.index(mix) : self.mixes.index(mix) + 1] = halves
        self.has_learnt = True
        return halves

    def solve(
        self, multipliers: Accounts, allowed: np.ndarray, banned: np.ndarray, tolerance: float
    ) -> tuple[float, Column | None]:
        """With the `allowed` roles, and none of the `banned` technologies."""
        units, prospects = UnitPrices(self.prospects, multipliers, banned), self.prospects
        self._round, self.has_learnt = self._round + 1, False
        mixes = [mix for mix in self.mixes if not (mix.required & banned).any()]
        bound, roles, proposals = self.program.solve(units, mixes, allowed)
        if bound == np.inf:
            return bound, None
        dark, switches = roles == BusRole.DARK, prospects.switches(roles)
        yearly = prospects.dark_cost[dark].sum() + switches / prospects.annuity
        accounts = Accounts.of(len(banned), yearly=yearly, capital=switches, saidi=prospects.dark_saidi[dark].sum())
        successors: dict[MicrogridMix, list[MicrogridMix]] = {}
        for proposal in proposals:
            accounts += self._equip(proposal, units, tolerance / (2 * len(proposals)), successors)
        return bound, Column(roles, accounts)

    def _equip(
        self,
        proposal: Proposal,
        units: UnitPrices,
        tolerance: float,
        successors: dict[MicrogridMix, list[MicrogridMix]],
    ) -> Accounts:
        """Size a microgrid for each mix that its bound leaves a chance, and keep the prices that raise that bound."""
        best, least = None, np.inf
        waiting = sorted(proposal.bounds.items(), key=lambda item: item[1][0])
        while waiting and waiting[0][1][0] < least - tolerance:
            mix, (bound, active) = waiting.pop(0)
            active.used = self._round
            if mix not in successors:
                if (offer := self._offer(proposal, mix, units)) is None:
                    continue
                solution = self.plate.solve(proposal.top, proposal.buses, offer)
                unpaid = (
                    solution.new_kva
                    * ~mix.required
                    * (units.per_site > 0)
                    * ~self.prospects.is_fixed[:, proposal.buses].any(axis=1)
                )
                if unpaid.max(initial=0) > USED_KVA:
                    successors[mix] = self._split(mix, int(unpaid.argmax()))
            if mix in successors:
                waiting[:0] = [(half, (bound, active)) for half in successors[mix]]
                continue
            assert offer is not None
            prices = self._prices(mix, solution)
            self._learn(proposal, mix, units, prices, active, bound + tolerance)
            accounts = self._accounts(proposal, mix, units, solution, prices, offer)
            if accounts @ units.multipliers < least:
                best, least = accounts, accounts @ units.multipliers
        assert best is not None, "the programme chose a microgrid that no mix can equip"
        return best

    def _offer(self, proposal: Proposal, mix: MicrogridMix, units: UnitPrices) -> UnitOffer | None:
        """Beyond its largest site, a technology pays for each further one by the kVA. None if a site is lacking."""
        prospects, buses = self.prospects, proposal.buses
        most_kva = prospects.max_kva[:, buses] * (mix.allowed & ~units.banned)[:, None]
        is_fixed = prospects.is_fixed[:, buses]
        if (is_fixed.any(axis=1) & ~most_kva.any(axis=1)).any() or not mix.hosts(prospects)[buses].any():
            return None
        free_kva = np.pad(-np.sort(-most_kva * ~is_fixed, axis=1), ((0, 0), (0, 1)))
        has_fixed, rows = is_fixed.any(axis=1), np.arange(len(most_kva))
        first_kva = np.where(has_fixed, (most_kva * is_fixed).sum(axis=1), free_kva[:, 0])
        smallest_kva = np.where(most_kva > 0, prospects.min_kva[:, buses], np.inf).min(axis=1)
        least_kva = np.where(
            has_fixed,
            (prospects.min_kva[:, buses] * is_fixed).sum(axis=1),
            np.where(mix.required & most_kva.any(axis=1), smallest_kva, 0),
        )
        price, next_kva = units.per_kva - self._credits(mix), free_kva[rows, 1 - has_fixed]
        more_price = price + units.per_site / np.where(next_kva > 0, next_kva, np.inf)
        return UnitOffer(least_kva, first_kva, price, (most_kva.sum(axis=1) - first_kva).clip(min=0), more_price)

    def _energy_price(self, mix: MicrogridMix) -> float:
        """What the bound charges for a kWh while an island runs for a fault."""
        former = self.system.technologies[mix.former] if mix.former != EXISTING else None
        return former.cost_per_kwh if isinstance(former, GeneratorModel) else 0.0

    def _credits(self, mix: MicrogridMix) -> np.ndarray:
        """The most that a kVA of each technology can save a year on that price, or gain from ending an event fuller."""
        system, price, hours = self.system, self._energy_price(mix), self.exposure.riding.max()
        credits = []
        for technology in system.technologies:
            output_hours = hours * (1.0 if technology.profile is None else technology.profile.max())
            credit = max(price - technology.cost_per_kwh, 0) * output_hours
            if isinstance(technology, StorageModel):
                events, refill = self.exposure.most_events, np.abs(system.timeline.import_per_kwh).max()
                credit = price * min(hours, events * technology.usable_hours)
                credit += (
                    (events + system.blackouts.per_year)
                    * technology.usable_hours
                    * refill
                    / technology.spec.charge_efficiency
                )
            credits.append(credit)
        return np.array(credits)

    def _prices(self, mix: MicrogridMix, solution: PlateSolution) -> Prices:
        system, price = self.system, self._energy_price(mix)
        per_kwh = system.load_critical_share * price + (1 - system.load_critical_share) * np.minimum(
            system.load_price, price
        )
        per_hour = system.by_bus(system.load_bus, per_kwh * system.mean(system.load_kw)) - price * system.mean(
            system.renewable_kw
        )
        return Prices(solution.row_prices, per_hour, solution.worth_per_kva + self._credits(mix), self._round)

    def _hours(self, proposal: Proposal) -> Iterator[np.ndarray]:
        """For each of its buses, as a column: the hours a year exposed, riding through faults, and overrun."""
        exposure, top, buses = self.exposure, proposal.top, proposal.buses
        yield (
            self.prospects.bus_hours[buses] if proposal.standby else exposure.inside[buses, self.prospects.depth[top]]
        )[:, None]
        for table in (exposure.riding, exposure.overrun):
            yield np.full((len(buses), 1), table[int(proposal.standby), top])

    def _learn(
        self, proposal: Proposal, mix: MicrogridMix, units: UnitPrices, prices: Prices, active: Prices, enough: float
    ) -> None:
        """Where its own prices are known and the bound is still low, the best set lies between two prices."""
        known = [*mix.prices, prices]
        costs = BusCosts(units, [(mix, each) for each in known], proposal.buses)
        cost, forming = (table[:, 0] for table in costs.inside(slice(None), *self._hours(proposal)))
        values = cost.sum(axis=0) + forming.min(axis=0) + costs.feed[proposal.buses != proposal.top].sum(axis=0)
        values += costs.for_mix + units.structure[int(proposal.standby)] + sum(x.min(axis=0) for x in costs.other_sites)
        if values.max() <= enough:
            return
        tolerance, highest = enough - proposal.bounds.get(mix, (enough,))[0], known[int(values[:-1].argmax())]
        if values[-1] > max(values[:-1].max() + tolerance, enough):
            mix.learn(prices)
            self.has_learnt = True
        elif highest is not active and (active, highest) not in self._blended:
            self._blended.add((active, highest))
            highest.used, self.has_learnt = self._round, True
            for share in BLEND_SHARES:
                mix.learn(active.blended(highest, share))

    def _accounts(
        self,
        proposal: Proposal,
        mix: MicrogridMix,
        units: UnitPrices,
        solution: PlateSolution,
        prices: Prices,
        offer: UnitOffer,
    ) -> Accounts:
        """They only steer the multipliers, so they need not be exact."""
        prospects, buses, technologies = self.prospects, proposal.buses, self.system.technologies
        costs, (exposed, riding, overrun) = BusCosts(units, [(mix, prices)], buses), self._hours(proposal)
        fault, former = (
            units.fault[buses] * exposed[:, 0],
            int(costs.inside(slice(None), exposed, riding, overrun)[1].argmin()),
        )
        spared = costs.self_supply[:, 0] < fault
        spared[former] = False
        sites = np.bincount(costs.supplier[spared, 0], minlength=len(technologies)) + (
            np.arange(len(technologies)) == mix.former
        )
        used_buses, spared[former] = sites.sum(), costs.forming_supply[former, 0] < fault[former]
        further = (
            (solution.new_kva - offer.first_kva).clip(min=0)
            * (offer.more_price - offer.first_price)
            / np.maximum(units.per_site, 1e-9)
        )
        sites = np.maximum(sites, np.maximum(mix.required, prospects.is_fixed[:, buses].sum(axis=1)) + further)
        unspared = exposed[:, 0] * ~spared
        structure = (prospects.prices.standby_cost or 0) if proposal.standby else prospects.prices.fixed_cost
        rating_kva = solution.new_kva + self.system.existing_kva[:, buses].sum(axis=1)
        yearly = solution.running_cost - self._credits(mix) @ rating_kva + prices.per_riding_hour[buses] @ riding[:, 0]
        yearly += prospects.fault_per_kwh[buses] @ (
            unspared * prospects.net_kw[buses] + overrun[:, 0] * prospects.mean_kw[buses]
        )
        yearly += prospects.controls[buses].sum() + structure / prospects.annuity
        yearly += sites @ [x.yearly_per_site for x in technologies] + solution.new_kva @ [
            x.yearly_per_kva for x in technologies
        ]
        capital = (
            structure
            + sites @ [x.spec.fixed_cost for x in technologies]
            + solution.new_kva @ [x.spec.cost_per_kw for x in technologies]
        )
        saidi = prospects.customer_share[buses] @ (unspared * prospects.interrupted[buses] + overrun[:, 0])
        accounts = Accounts.of(
            len(technologies), yearly=yearly, capital=capital, count=1, saidi=saidi, sites=used_buses
        )
        accounts.kva[:], accounts.users[:] = solution.new_kva, mix.required
        return accounts
