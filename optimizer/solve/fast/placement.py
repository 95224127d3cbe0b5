"""Moving, adding and dropping sites for as long as that pays, judged in numbers rather than by a solver.

Each pool keeps the total rating and the hourly output that the master gave it, and its units share that output
by rating. Losses are then quadratic in the ratings, and fault cost is a function of each bus's own.
"""

from collections.abc import Iterator

import numpy as np

from optimizer.model.power_flow import LinDistFlow
from optimizer.model.shortage import Shortage
from optimizer.model.sites import outlet_kva
from optimizer.solve.fast.blocks import BlockMeans, split_hours
from optimizer.solve.fast.exchange import BranchExchange, Loadings
from optimizer.solve.fast.forming_bound import least_forming_kva
from optimizer.solve.fast.master import Master
from optimizer.solve.plan import Layout

Units = dict[int, float]  # the new kVA at each chosen site, by its number

YEAR_BLOCKS = 8
CANDIDATES_TRIED = 3
CURVE_POINTS = np.linspace(0, 1, 17)


class Placement:
    def __init__(self, master: Master, layout: Layout) -> None:
        self.master, self.system, self.sites = master, master.system, master.investment.sites
        numbers = [master.investment.number[site.technology, site.bus] for site in layout.sites]
        self.units: Units = dict(zip(numbers, layout.new_kva.tolist(), strict=True))
        self._formers = layout.formers
        self.bus = np.array([site.bus for site in self.sites], dtype=int)
        self.technology = np.array([site.technology for site in self.sites], dtype=int)
        # Pools are numbered by island, and then by technology.
        self._first_pool = len(self.system.technologies) * np.unique(self.system.island_of, return_inverse=True)[1]
        self._in_island = self._first_pool == np.unique(self._first_pool)[:, None]
        self.pool = self._first_pool[self.bus] + self.technology
        self.least_kva = np.array([site.min_kva for site in self.sites])
        self.most_kva = np.array([site.max_kva for site in self.sites])
        self.outlet_kva = outlet_kva(self.system, np.full(self.system.size, True))[self.bus]
        self.fixed_cost = np.array([x.yearly_per_site for x in self.system.technologies])[self.technology]
        self.shortage = Shortage(self.system, master.faults.repair_hours(layout.in_service), master.stored_hours())
        self._curves: dict[tuple, tuple[np.ndarray, np.ndarray]] = {}
        self._broken_share, self.saw_broken_limits = 0.0, False
        self._formers_kva = list(self._least_forming_kva())
        self._read_dispatch()
        self._use_tree(layout.in_service)

    def _least_forming_kva(self) -> Iterator[tuple[np.ndarray, float, float]]:
        """For each island with an imbalance: the sites that could carry it, the new kVA for that, and their price."""
        system, chosen = self.system, dict(self._formers)
        for island in (x for x in system.islands if x.duty and x.duty.imbalance_kva.any()):
            able = system.phases.can_form[self.technology, self.bus] & island.inside[self.bus]
            built = [
                site
                for site in self.units
                if able[site] and self.technology[site] == chosen.get(island.number, self.technology[site])
            ]
            if built:
                technology = system.technologies[self.technology[built[0]]]
                least_kva = (
                    least_forming_kva(island, technology)
                    - (system.existing_kva[technology.number] * island.inside).max()
                )
                yield able & (self.technology == technology.number), least_kva, technology.yearly_per_kva

    def _read_dispatch(self) -> None:
        """`passive_draw` is what each bus draws without new units. `per_kva` is [kW or kvar, pool, hour]."""
        master, system, outputs = self.master, self.system, self.master.grid.outputs
        periods = [(system.feeder, outputs.resources, *outputs.values(master.program.solution), outputs.hours.clock)]
        for each in master.islands:
            start = each.island.starts_by_net_demand[0]
            periods.append((each.island, *each.power(start, master.absolute_gap), each.island.events.clock[start]))
        total_kva = np.maximum(self._by_pool(master.rating_kva()).sum(axis=1), 1e-6)
        passive_draw, per_kva, loss_price, islanded = [], [], [], []
        for area, resources, kw, kvar, clock in periods:
            powers, draw = np.array([kw, kvar]), np.array([area.demand_kw[:, clock], area.drawn_kvar[:, clock]])
            rates = np.zeros((2, len(total_kva), len(clock)))
            for index, resource in enumerate(resources):
                if resource.device.sized:
                    pool = self._first_pool[resource.buses[0]] + resource.device.number
                    rates[:, pool] += powers[:, index] / total_kva[pool]
                else:
                    draw -= system.by_bus(resource.buses, resource.shares)[:, None] * powers[:, None, index]
            draw -= self._by_pool(system.existing_kva).T @ rates
            mix, hour_price = self._blocks(draw[0].sum(axis=0), rates[0] * total_kva[:, None], area.islanded)
            passive_draw.append(draw @ mix.T)
            per_kva.append(rates @ mix.T)
            loss_price.append(hour_price)
            islanded.append(np.full(len(mix), area.islanded))
        self.passive_draw, self.per_kva = np.concatenate(passive_draw, axis=2), np.concatenate(per_kva, axis=2)
        self.loss_price, self.islanded = np.concatenate(loss_price), np.concatenate(islanded)
        self.overlap = np.einsum("pth,puh,h->tu", self.per_kva, self.per_kva, self.loss_price)

    def _blocks(self, demand_kw: np.ndarray, output_kw: np.ndarray, islanded: bool) -> tuple[np.ndarray, np.ndarray]:
        """Mean hours for the losses, then extreme hours for the limits."""
        system, count = self.system, len(demand_kw)
        weight = np.ones(count) if islanded else system.weight
        if islanded:
            blocks = [np.argsort(-demand_kw, kind="stable")[:8]]
            loss_price = [min((x.yearly_per_kva for x in system.technologies if x.is_firm), default=0.0)]
        else:
            blocks = split_hours(np.column_stack([demand_kw, *output_kw]), weight, YEAR_BLOCKS)
            loss_price = [0.9 * system.typical_per_kwh * weight[block].sum() for block in blocks]
        extremes = sorted({int(pick(series)) for series in (demand_kw, *output_kw) for pick in (np.argmax, np.argmin)})
        means = BlockMeans(np.arange(count), weight, blocks + [np.array([hour]) for hour in extremes])
        return means.mix, np.pad(loss_price, (0, len(extremes)))

    def _use_tree(self, in_service: np.ndarray) -> None:
        faults = self.master.faults
        self.in_service, self.flow = in_service, LinDistFlow(self.system, self.system.tree(in_service))
        self.fault_per_kw = faults.lost_load_per_kwh * faults.outages(in_service)[1] * self.system.counts_faults
        self.path_r = self.flow.tree.along(self.flow.r)
        self._passive_loss_slope = self._loss_slope(self._flows({}))

    def _ratings(self, units: Units) -> np.ndarray:
        new_kva = np.zeros_like(self.system.existing_kva)
        new_kva[self.technology[list(units)], self.bus[list(units)]] = list(units.values())
        return new_kva

    def _by_pool(self, by_technology: np.ndarray) -> np.ndarray:
        """From [technology, bus] to [pool, bus]."""
        return np.vstack([by_technology * inside for inside in self._in_island])

    def _draw(self, units: Units) -> np.ndarray:
        return self.passive_draw - self._by_pool(self._ratings(units)).T @ self.per_kva

    def _flows(self, units: Units) -> np.ndarray:
        return np.array([self.flow.tree.below(part) for part in self._draw(units)])

    def _loss_slope(self, flows: np.ndarray) -> np.ndarray:
        """For each site, half the yearly loss that its first kVA would save."""
        by_line = self.flow.r[:, None] * np.einsum("pbh,pth->bt", flows * self.loss_price, self.per_kva)
        return self.flow.tree.along(by_line)[self.bus, self.pool]

    def _unserved_kw(self, units: Units) -> np.ndarray:
        supply, ratings = self.master.supply, self._ratings(units) + self.system.existing_kva
        unserved_kw = supply.baseline_mean_kw * self.system.counts_faults
        for bus in set(self.bus[list(units)].tolist()):
            if unserved_kw[bus]:
                unserved_kw[bus] = self.system.mean(self.shortage.net_kw(bus, ratings[:, bus]))
        return unserved_kw

    def _cost(self, units: Units) -> float:
        kw, kvar = self._flows(units)
        broken = Loadings(kw, kvar, self.loss_price, self.islanded).broken(self.flow, kw, kvar)
        self.saw_broken_limits |= broken > 0
        most_sites = self.system.case.limits.max_sites
        if most_sites is not None and len(set(self.bus[list(units)].tolist())) > most_sites:
            return np.inf
        running = self.loss_price @ self.flow.losses(kw, kvar) + self.fault_per_kw @ self._unserved_kw(units)
        fixed = self.fixed_cost[list(units)].sum() + self._grounding_cost(units)
        for able, least_kva, per_kva in self._formers_kva:
            fixed += per_kva * max(least_kva - max((kva for x, kva in units.items() if able[x]), default=0), 0)
        return float(running + fixed + self._broken_share * self.master.scale * broken)

    def _grounding_cost(self, units: Units) -> float:
        system = self.system
        if not (banked := [(x.inside, x.duty) for x in system.islands if x.duty and x.duty.bank]):
            return 0.0
        able = ((self._ratings(units) + system.existing_kva) * system.phases.can_form).any(axis=0)
        return sum(duty.bank_yearly for inside, duty in banked if not (able & inside & duty.grounds).any())

    def _curve(self, site: int, beside_kva: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean kW that a site's bus leaves unserved, against the site's rating."""
        key = site, beside_kva.round().tobytes()
        if key not in self._curves:
            bus, shortage = int(self.bus[site]), self.shortage
            left_kw = shortage.limits(bus, self.system.existing_kva[:, bus] + beside_kva, held=True)
            per_kva = shortage.per_kva(bus)[:, self.technology[site]]
            kva = CURVE_POINTS * max((left_kw / np.maximum(per_kva, 0.1)).max(), 1e-3)
            net_kw = np.maximum((left_kw - kva[:, None, None] * per_kva).max(axis=1), 0)
            self._curves[key] = kva, self.system.mean(net_kw)
        return self._curves[key]

    def _site_curves(self, sites: np.ndarray, units: Units) -> tuple[np.ndarray, np.ndarray]:
        """Yearly fault cost at `CURVE_POINTS` of each site's full rating, and that rating."""
        if not self.system.counts_faults:
            return np.zeros((len(sites), len(CURVE_POINTS))), np.ones(len(sites))
        beside = self._ratings(units).T[self.bus[sites]]
        beside[np.arange(len(sites)), self.technology[sites]] = 0
        curves = [self._curve(site, others) for site, others in zip(sites.tolist(), beside, strict=True)]
        costs = np.array([net_kw for _, net_kw in curves]) * self.fault_per_kw[self.bus[sites], None]
        return costs, np.array([kva[-1] for kva, _ in curves])

    @staticmethod
    def _on_curves(curves: tuple[np.ndarray, np.ndarray], kva: np.ndarray | float) -> np.ndarray:
        costs, full_kva = curves
        position = np.clip(kva / full_kva, 0, 1 - 1e-9) * (len(CURVE_POINTS) - 1)
        rows, left = np.arange(len(costs)), position.astype(int)
        return costs[rows, left] + (position - left) * (costs[rows, left + 1] - costs[rows, left])

    def _rebalance(self, units: Units) -> Units:
        """Pass rating between units of one pool, in ever smaller steps."""
        sites, kva = np.array(list(units), dtype=int), np.array(list(units.values()))
        pool = self.pool[sites]
        same = (pool[:, None] == pool) & ~np.eye(len(sites), dtype=bool)
        if not same.any():
            return units
        paths = np.array([self.flow.tree.feeds(bus) for bus in self.bus[sites]], dtype=float)
        shared = (paths * self.flow.r) @ paths.T * self.overlap[np.ix_(pool, pool)]
        apart = np.where(same, shared.diagonal()[:, None] + shared.diagonal() - 2 * shared, np.inf)
        curves, step = self._site_curves(sites, units), kva.max() / 4
        least, most = self.least_kva[sites], np.minimum(self.most_kva, 0.9 * self.outlet_kva)[sites]
        for able, least_kva, _ in self._formers_kva:
            largest = np.argmax(kva * able[sites])
            least[largest] = max(least[largest], min(least_kva, kva[largest]) * able[sites[largest]])
        while step > kva.sum() / 1000:
            now, slope = self._on_curves(curves, kva), 2 * (shared @ kva - self._passive_loss_slope[sites])
            give = self._on_curves(curves, kva - step) - now - step * slope - 1e9 * (kva > most)
            take = self._on_curves(curves, kva + step) - now + step * slope
            change = np.where(kva - step >= least, give, np.inf)[:, None] + np.where(kva + step <= most, take, np.inf)
            change += step**2 * apart
            giver, taker = np.unravel_index(change.argmin(), change.shape)
            if change[giver, taker] < -1e-4 * self.master.absolute_gap:
                kva[[giver, taker]] += -step, step
            else:
                step /= 2
        return dict(zip(sites.tolist(), kva.tolist(), strict=True))

    def _best_sites(self, units: Units, pool: int, kva: float) -> list[Units]:
        """`units` with `kva` more in a pool, at each of the free sites where it would save most."""
        free = np.setdiff1d(np.flatnonzero(self.pool == pool), list(units))
        free = free[(self.least_kva[free] <= kva) & (kva <= self.most_kva[free])]
        if not len(free):
            return []
        curves = self._site_curves(free, units)
        loss = kva**2 * self.overlap[pool, pool] * self.path_r[self.bus[free]]
        loss -= 2 * kva * self._loss_slope(self._flows(units))[free]
        change = loss + self._on_curves(curves, kva) - curves[0][:, 0]
        overload = np.maximum(kva * np.hypot(*self.per_kva[:, pool]).max() / self.outlet_kva[free] - 1, 0)
        change += self._broken_share * self.master.scale * overload
        return [{**units, site: kva} for site in free[np.argsort(change, kind="stable")[:CANDIDATES_TRIED]].tolist()]

    def _moves_of(self, site: int) -> list[Units]:
        pool, kva = int(self.pool[site]), self.units[site]
        rest = {other: size for other, size in self.units.items() if other != site}
        peers = [other for other in rest if self.pool[other] == pool]
        moves = []
        if not self.sites[site].required:
            moves += self._best_sites(rest, pool, kva)
            takers = [other for other in peers if rest[other] + kva <= self.most_kva[other]]
            moves += [{**rest, other: rest[other] + kva} for other in sorted(takers, key=lambda x: -rest[x])[:1]]
        if all(kva >= rest[other] for other in peers) and self.system.case.limits.capital_budget is None:
            for share in (0.5, 0.15):
                if (1 - share) * kva >= self.least_kva[site]:
                    moves += self._best_sites({**rest, site: (1 - share) * kva}, pool, share * kva)[:2]
        return moves

    def _move_sites(self) -> bool:
        self.units, moved = self._rebalance(self.units), False
        cost, waiting = self._cost(self.units), list(self.units)
        while waiting:
            self.master.program.monitor.remaining_seconds()
            site = waiting.pop(0)
            trials = [self._rebalance(units) for units in self._moves_of(site)] if site in self.units else []
            costs = [self._cost(units) for units in trials]
            if costs and min(costs) < cost - 5e-3 * self.master.absolute_gap:
                best = trials[int(np.argmin(costs))]
                waiting += [other for other in best if other == site or other not in self.units]
                self.units, cost, moved = best, min(costs), True
        return moved

    def improve(self, broken_share: float) -> Layout:
        """Breaking a limit by 100 % is priced at `broken_share` of the objective."""
        self._broken_share = broken_share
        # With a SAIDI target, the master's sites and ratings are there to meet it.
        may_move = self.master.faults.fault_saidi_target_hours is None
        for turn in range(6):
            moved = may_move and self._move_sites()
            if turn and not moved:
                break
            kw, kvar = self._draw(self.units)
            loadings = Loadings(kw, kvar, self.loss_price, self.islanded)
            exchange = BranchExchange(self.master, loadings, self._unserved_kw(self.units), broken_share)
            self._use_tree(exchange.improve(self.in_service))
        return self._layout()

    def resize(self) -> Layout:
        """The same sites and lines, with each pool's rating shared out well."""
        if self.master.faults.fault_saidi_target_hours is None:
            self.units = self._rebalance(self.units)
        return self._layout()

    def _layout(self) -> Layout:
        sites = sorted(self.units)
        return Layout(
            tuple(self.sites[x] for x in sites),
            self.in_service,
            np.array([self.units[x] for x in sites]),
            self._formers,
        )
