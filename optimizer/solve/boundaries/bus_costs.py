"""The least that each bus costs inside a microgrid, with its sites chosen freely, for many prices at once."""

from collections.abc import Sequence

import numpy as np

from optimizer.solve.boundaries.accounts import CAPITAL, COUNT, SAIDI, SITES, Accounts
from optimizer.solve.boundaries.mixes import EXISTING, MicrogridMix, Prices
from optimizer.solve.boundaries.prospects import Prospects


class UnitPrices:
    """What a site, a kVA and an outage cost once the multipliers are counted in."""

    def __init__(self, prospects: Prospects, multipliers: Accounts, banned: np.ndarray) -> None:
        self.prospects, self.multipliers, self.banned = prospects, multipliers, banned
        technologies, prices, capital = prospects.whole.technologies, prospects.prices, multipliers[CAPITAL]
        self.per_site = np.array([x.yearly_per_site + capital * x.spec.fixed_cost for x in technologies])
        self.per_kva = (
            np.array([x.yearly_per_kva + capital * x.spec.cost_per_kw for x in technologies]) + multipliers.kva
        )
        per_capital = 1 / prospects.annuity + capital
        self.switch = per_capital * prospects.switch_cost
        self.structure = per_capital * np.array([prices.fixed_cost, prices.standby_cost or 0]) + multipliers[COUNT]
        self.dark = prospects.dark_cost + multipliers[SAIDI] * prospects.dark_saidi
        # For each bus and outage hour: with nothing served, and with what its own units leave today.
        customers = multipliers[SAIDI] * prospects.customer_share
        self.blackout = prospects.fault_per_kwh * prospects.mean_kw + customers
        self.fault = prospects.fault_per_kwh * prospects.net_kw + customers * prospects.interrupted


class BusCosts:
    """Tables are [bus, price], for `pairs` of a mix and one of its prices.

    A bus pays `plain`, and then either its faults or `self_supply`, the least for which a site there could spare it
    those. With the grid-forming unit it pays `forming` more, and `forming_supply` takes the place of `self_supply`.
    """

    def __init__(
        self, units: UnitPrices, pairs: Sequence[tuple[MicrogridMix, Prices]], buses: np.ndarray | slice = slice(None)
    ) -> None:
        self.units, self.buses, prospects = units, buses, units.prospects
        system, mixes = prospects.whole, [mix for mix, _ in pairs]
        worth_per_kva = self._table([prices.worth_per_kva for _, prices in pairs], len(system.technologies))
        allowed = self._table([mix.allowed & ~units.banned for mix in mixes], len(system.technologies)) > 0
        # Prices that were made for dearer units would have a site without a cap pay at any size. A share is valid too.
        endless = allowed & ~prospects.is_capped[:, None] & (worth_per_kva > units.per_kva[:, None].clip(min=0))
        shares = np.where(endless, units.per_kva[:, None].clip(min=0) / np.maximum(worth_per_kva, 1e-12), 1).min(
            axis=0, initial=1
        )
        worth_per_kva = worth_per_kva * shares
        own, self.feed = (
            self._table([x.rows for _, x in pairs], 2 * system.size).reshape(2, system.size, -1)[:, buses] * shares
        )
        self.per_riding_hour = self._table([x.per_riding_hour for _, x in pairs], system.size)[buses] * shares
        self.plain = own + prospects.controls[buses, None] - system.existing_kva[:, buses].T @ worth_per_kva
        self._add_sites(mixes, allowed, (units.per_kva[:, None] - worth_per_kva).round(7))

    @staticmethod
    def _table(columns: list[np.ndarray], size: int) -> np.ndarray:
        return np.array(columns, dtype=float).reshape(len(columns), size).T

    def _add_sites(self, mixes: list[MicrogridMix], allowed: np.ndarray, net_per_kva: np.ndarray) -> None:
        units, buses, prospects = self.units, self.buses, self.units.prospects
        formers, per_bus = np.array([mix.former for mix in mixes], dtype=int), units.multipliers[SITES]
        required = self._table([mix.required for mix in mixes], len(allowed)) > 0
        hosts = self._table([mix.hosts(prospects) for mix in mixes], prospects.size)[buses] > 0
        self.self_supply, self.forming = (
            np.full(self.plain.shape, np.inf),
            np.where(hosts & (formers == EXISTING), 0, np.inf),
        )
        self.forming_supply = self.self_supply.copy()
        self.supplier = np.zeros(self.plain.shape, dtype=int)
        self.other_sites: list[np.ndarray] = []  # for each further technology: the least that its site there costs
        most_spared = (units.fault * prospects.today_hours)[buses, None]
        for technology, per_kva in zip(prospects.whole.technologies, net_per_kva, strict=True):
            number = technology.number
            is_site, is_fixed = (x[number, buses, None] for x in (prospects.is_site, prospects.is_fixed))
            least_kva, most_kva = (x[number, buses, None] for x in (prospects.min_kva, prospects.max_kva))
            cost = np.where(
                is_site & allowed[number],
                units.per_site[number] + np.minimum(per_kva * least_kva, per_kva * most_kva),
                np.inf,
            )
            self.plain += np.where(is_fixed, cost, cost.clip(max=0))
            paid = np.where(is_fixed & np.isfinite(cost), 0, cost.clip(min=0))
            # By Jensen's inequality, sparing a bus its mean kW takes that over a kVA's mean output.
            output = 1.0 if technology.profile is None else max(float(prospects.whole.mean(technology.profile)), 1e-6)
            is_linear = (least_kva == 0) & ~prospects.has_units[buses, None] & (units.multipliers[SAIDI] == 0)
            rating = is_linear * prospects.net_kw[buses, None] / output * per_kva.clip(min=0)
            self.supplier[paid + rating < self.self_supply] = number
            np.minimum(self.self_supply, paid + rating, out=self.self_supply)
            forms = hosts & (formers == number)
            self.forming, self.forming_supply = (
                np.where(forms, paid + per_bus, self.forming),
                np.where(forms, rating, self.forming_supply),
            )
            if (further := required[number] & (formers != number)).any():
                self.other_sites.append(np.where(further, (paid - most_spared).clip(min=0), 0))
        self.forming_supply = np.minimum(self.forming_supply, self.self_supply + per_bus * (formers == EXISTING))
        self.self_supply += per_bus
        self.for_mix = units.multipliers.users @ required

    def inside(
        self, rows: np.ndarray | slice, exposed: np.ndarray, riding: np.ndarray, overrun: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """From hours a year as [one of `rows`, top] to [the same, price]: the cost, and what the former adds to it."""
        fault = (self.units.fault[self.buses][rows, None] * exposed)[:, :, None]
        lost = np.minimum(fault, self.self_supply[rows, None])
        cost = self.plain[rows, None] + lost + riding[:, :, None] * self.per_riding_hour[rows, None]
        cost += (self.units.blackout[self.buses][rows, None] * overrun)[:, :, None]
        return cost, self.forming[rows, None] + np.minimum(fault, self.forming_supply[rows, None]) - lost
