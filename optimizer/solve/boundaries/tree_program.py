"""The best set of microgrids at given prices, by a dynamic programme on today's tree.

For each bus, each top above it and each price, it keeps the least cost of the bus's subtree with the bus in that top's
microgrid: once as it comes, and once with the grid-forming unit. A top costs the least over the mixes of the most over
that mix's prices, which no microgrid with that top can undercut.
"""

from dataclasses import dataclass

import numpy as np

from optimizer.deadline import seconds_left
from optimizer.solve.boundaries.accounts import BusRole
from optimizer.solve.boundaries.bus_costs import BusCosts, UnitPrices
from optimizer.solve.boundaries.exposure import TopExposure
from optimizer.solve.boundaries.mixes import MicrogridMix, Prices
from optimizer.solve.boundaries.prospects import Prospects

BARRED = 1e30  # in place of infinity, so that differences stay numbers


@dataclass(frozen=True)
class Proposal:
    """A microgrid that the programme chose. `bounds` leave out the subtrees beyond its boundary lines."""

    top: int
    buses: np.ndarray
    standby: bool
    bounds: dict[MicrogridMix, tuple[float, Prices]]  # for each mix that could serve, with the price that gave it


class TreeProgram:
    def __init__(self, prospects: Prospects, exposure: TopExposure) -> None:
        self.prospects, self.exposure, self.tree = prospects, exposure, prospects.tree
        order = self.tree.order
        self._levels = [order[prospects.depth[order] == depth] for depth in range(prospects.depth.max() + 1)]
        # For each level: its buses' tops as [bus, depth], and where each family of siblings starts and hangs from.
        self._tops, self._families = [self._levels[0][:, None]], []
        for above, level in zip(self._levels, self._levels[1:], strict=False):
            rows = np.searchsorted(self.tree.first[above], self.tree.first[self.tree.parent[level]])
            self._tops.append(np.column_stack([self._tops[-1][rows], level]))
            self._families.append(np.unique(rows, return_index=True))

    def solve(
        self, units: UnitPrices, mixes: list[MicrogridMix], allowed: np.ndarray
    ) -> tuple[float, np.ndarray, list[Proposal]]:
        """The least cost under the `allowed` roles, the role of each bus, and the microgrids."""
        pairs = [(mix, prices) for mix in mixes for prices in mix.prices]
        sweep = _Sweep(self, units, pairs, np.where(allowed, 0, BARRED))
        for depth in reversed(range(len(self._levels))):
            seconds_left()
            sweep.climb(self._levels[depth], self._tops[depth], *self._families[depth : depth + 1])
        cost = float(min(sweep.outside[self.tree.root], sweep.as_top[self.tree.root]))
        return (np.inf, np.zeros(0), []) if cost > BARRED / 2 else (cost, *sweep.trace())


class _Sweep:
    """One pass from the leaves to the root, and the way back."""

    def __init__(
        self, program: TreeProgram, units: UnitPrices, pairs: list[tuple[MicrogridMix, Prices]], barred: np.ndarray
    ) -> None:
        self.prospects, self.exposure, self.tree = program.prospects, program.exposure, program.tree
        self.units, self.pairs, self.barred, size = units, pairs, barred, program.prospects.size
        self.costs = costs = BusCosts(units, pairs)
        costs.plain, costs.forming = costs.plain.clip(max=BARRED), costs.forming.clip(max=BARRED)
        self._starts = [row for row, (mix, _) in enumerate(pairs) if not row or pairs[row - 1][0] is not mix]
        fits = self.prospects.three_phase[:, None] == np.array([mix.three_phase for mix, _ in pairs], dtype=bool)
        self._at_top = np.where(fits, costs.for_mix, BARRED)
        alone = costs.inside(
            slice(None),
            self.prospects.bus_hours[:, None],
            self.exposure.riding[1, :, None],
            self.exposure.overrun[1, :, None],
        )
        self.standby_by_price = (alone[0] + alone[1])[:, 0] + self._at_top + sum(costs.other_sites) + units.structure[1]
        standby = self._least(self.standby_by_price) + barred[BusRole.STANDBY]
        self.stands_by = standby < units.dark + barred[BusRole.DARK]
        # Of each subtree: with its bus outside every microgrid with lines, as a top, and cut off from one above it.
        self.outside, self.as_top, self.cut_off = (
            np.minimum(standby, units.dark + barred[BusRole.DARK]),
            *np.zeros((2, size)),
        )
        self.top_by_price, self._switch = np.zeros(costs.plain.shape), units.switch.clip(max=BARRED)
        self._other_sites = [table.copy() for table in costs.other_sites]  # the least in each subtree
        self._below: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def _least(self, by_price: np.ndarray) -> np.ndarray:
        if not self.pairs:
            return np.full(len(by_price), BARRED)
        return np.maximum.reduceat(by_price, self._starts, axis=1).min(axis=1).clip(max=BARRED)

    def climb(self, buses: np.ndarray, tops: np.ndarray, family: tuple[np.ndarray, np.ndarray] | None = None) -> None:
        exposed = self.exposure.inside[buses, : tops.shape[1]]
        cost, forming = self.costs.inside(buses, exposed, self.exposure.riding[0, tops], self.exposure.overrun[0, tops])
        if family and self._below:
            (rows, starts), (children, best, extra) = family, self._below
            cost[rows] += np.add.reduceat(best, starts)
            forming[rows] = np.minimum(forming[rows], np.minimum.reduceat(extra, starts))
            apart = np.minimum(self.outside[children], self.as_top[children] + self._switch[children])
            self.outside[buses[rows]] += np.add.reduceat(apart, starts)
            for table in self._other_sites:
                table[buses[rows]] = np.minimum(table[buses[rows]], np.minimum.reduceat(table[children], starts))
        self.top_by_price[buses] = cost[:, -1] + forming[:, -1] + self._at_top[buses] + self.units.structure[0]
        self.top_by_price[buses] += sum(table[buses] for table in self._other_sites)
        self.as_top[buses] = self._least(self.top_by_price[buses]) + self.barred[BusRole.TOP, buses]
        self.cut_off[buses] = self._switch[buses] + np.minimum(self.outside[buses], self.as_top[buses])
        joined = cost[:, :-1] + (self.costs.feed[buses] + self.barred[BusRole.JOINED, buses, None])[:, None]
        best = np.minimum(joined, self.cut_off[buses, None, None])
        self._below = buses, best, (joined - best) + forming[:, :-1]

    def trace(self) -> tuple[np.ndarray, list[Proposal]]:
        roles, proposals = np.full(self.prospects.size, BusRole.DARK, dtype=np.int8), []
        parent = self.tree.parent
        for bus in self.tree.order.tolist():
            if roles[bus] == BusRole.JOINED:
                continue
            switch = 0 if parent[bus] < 0 or roles[parent[bus]] >= BusRole.TOP else self._switch[bus]
            if self.as_top[bus] + switch < self.outside[bus]:
                bounds = self._by_mix(self.top_by_price[bus])
                buses = self._members(bus, min(bounds.values())[1])
                roles[buses], roles[bus] = BusRole.JOINED, BusRole.TOP
                beyond = np.isin(parent, buses) & (roles != BusRole.JOINED)
                proposals.append(self._proposal(bus, buses, False, bounds, self.cut_off[beyond].sum()))
            elif self.stands_by[bus]:
                roles[bus] = BusRole.STANDBY
                proposals.append(
                    self._proposal(bus, np.array([bus]), True, self._by_mix(self.standby_by_price[bus]), 0)
                )
        return roles, proposals

    def _by_mix(self, by_price: np.ndarray) -> dict[MicrogridMix, tuple[float, int]]:
        bounds: dict[MicrogridMix, tuple[float, int]] = {}
        for column, (mix, _) in enumerate(self.pairs):
            bounds[mix] = max(bounds.get(mix, (-np.inf, 0)), (float(by_price[column]), column))
        return bounds

    def _proposal(
        self, top: int, buses: np.ndarray, standby: bool, bounds: dict[MicrogridMix, tuple[float, int]], beyond: float
    ) -> Proposal:
        open_ = {mix: (cost - beyond, self.pairs[x][1]) for mix, (cost, x) in bounds.items() if cost < BARRED / 2}
        return Proposal(top, buses, standby, open_)

    def _members(self, top: int, column: int) -> np.ndarray:
        """The same recursion for one top and one price, keeping its choices."""
        tree, exposure = self.tree, self.exposure
        buses = tree.subtree(top)
        costs, once = BusCosts(self.units, [self.pairs[column]], buses), np.ones((len(buses), 1))
        exposed = exposure.inside[buses, self.prospects.depth[top], None]
        tables = costs.inside(slice(None), exposed, once * exposure.riding[0, top], once * exposure.overrun[0, top])
        cost, forming = (table.ravel().clip(max=BARRED).tolist() for table in tables)
        feed, cut_off = (costs.feed[:, 0] + self.barred[BusRole.JOINED, buses]).tolist(), self.cut_off[buses].tolist()
        above = (tree.first[tree.parent[buses]] - tree.first[top]).tolist()
        joins, holder = [True] * len(buses), list(range(len(buses)))
        for row in range(len(buses) - 1, 0, -1):
            joined = cost[row] + feed[row]
            joins[row], best = joined <= cut_off[row], min(joined, cut_off[row])
            cost[above[row]] += best
            if (extra := joined - best + forming[row]) < forming[above[row]]:
                forming[above[row]], holder[above[row]] = extra, holder[row]
        row = holder[0]
        while row:
            joins[row], row = True, above[row]
        for row in range(1, len(buses)):
            joins[row] = joins[row] and joins[above[row]]
        return buses[joins]
