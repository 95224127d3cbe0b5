"""Self-supply during faults (34–37) as terms of a model, exact hour by hour."""

from collections.abc import Callable

import numpy as np

from optimizer.model.algebra import Expr, Model, Variables, dot, total
from optimizer.model.areas import HOURS_PER_YEAR
from optimizer.model.investment import Investment
from optimizer.model.shortage import APPARENT, ENERGY, INTERRUPTION_KW, POWER, Shortage
from optimizer.model.system import System


class SelfSupply:
    """For each load bus, its mean unserved kW and its interrupted share of the year, as terms of a model.

    Where a tie could shorten a bus's repair, `shortened` has the flags of those ties. While none is in service, the
    bus must also keep the limits of `today`.
    """

    def __init__(self, model: Model, system: System, investment: Investment, repair_hours: np.ndarray) -> None:
        self.model, self.system, self.investment = model, system, investment
        self.shortage = self.today = Shortage(system, repair_hours)
        self.shortened: dict[int, Variables] = {}
        self.buses = np.flatnonzero(system.demand_kw.any(axis=1)).tolist()
        self.sites_at: dict[int, list[int]] = {}
        for index, site in enumerate(investment.sites):
            if system.demand_kw[site.bus].any():
                self.sites_at.setdefault(site.bus, []).append(index)
        self.baseline_kw = np.zeros_like(system.demand_kw)  # with nothing new, and storage full
        for bus in self.buses:
            self.baseline_kw[bus] = self.shortage.net_kw(bus, system.existing_kva[:, bus])
        self.baseline_mean_kw = system.mean(self.baseline_kw)
        self.net: dict[int, Variables] = {}
        self.interrupted: dict[int, Variables] = {}
        self._gaps_kw: dict[tuple[int, Shortage], np.ndarray] = {}
        self._useful: dict[int, tuple[Variables, Variables]] = {}

    def exact_unserved(self, stored_kwh: Callable[[int, int, int], Expr]) -> list[Expr]:
        """`stored_kwh(technology, bus, hour)` is the level above the floor with which that hour begins."""
        unserved: list[Expr] = self.baseline_mean_kw.tolist()
        for bus in self.buses:
            if bus in self.sites_at or self.system.existing_kva[:, bus].any():
                with self.model.at(self.system.bus_names[bus]):
                    self.net[bus] = self._add_net_demand(bus, stored_kwh)
                unserved[bus] = dot(self.system.weight / HOURS_PER_YEAR, self.net[bus].items)
        return unserved

    def _add_net_demand(self, bus: int, stored_kwh: Callable[[int, int, int], Expr]) -> Variables:
        system = self.system
        technologies = sorted({*np.flatnonzero(system.existing_kva[:, bus]).tolist(), *self.technologies(bus)})
        held, ratings = self._held_ratings(bus, technologies)
        stores, renewables_kw = self.shortage.stores[technologies], self.shortage.renewables_kw(bus)
        net = self.model.variables("net_kw", system.hours)  # (37)
        shortages: list[tuple[Shortage, Expr]] = [(self.shortage, 0)]
        if bus in self.shortened:
            shortages.append((self.today, total(self.shortened[bus].items)))
        for shortage, waived in shortages:
            per_kva = shortage.per_kva(bus)[:, technologies]
            per_kva[ENERGY, stores] = shortage.kw_per_kwh(bus)[technologies][stores, None]
            for hour, demand_kw in enumerate(system.demand_kw[bus].tolist()):
                for limit in self._limits_that_can_bind(per_kva[:, :, hour], renewables_kw[:, hour], any(stores)):
                    sizes = [
                        stored_kwh(technology, bus, hour) if limit == ENERGY and store else rating
                        for technology, store, rating in zip(technologies, stores, ratings, strict=True)
                    ]
                    supply = dot(per_kva[limit, :, hour], sizes) + float(renewables_kw[limit, hour]) * held
                    self.model.require("self_supply", net[hour] + supply >= demand_kw * (1 - waived), hour)  # (34–36)
        return net

    @staticmethod
    def _limits_that_can_bind(per_kva: np.ndarray, renewables_kw: np.ndarray, stores: bool) -> list[int]:
        weaker = renewables_kw[POWER] < renewables_kw[APPARENT] or (per_kva[POWER] < per_kva[APPARENT]).any()
        return [APPARENT, *([POWER] if weaker else []), *([ENERGY] if stores else [])]

    def _held_ratings(self, bus: int, technologies: list[int]) -> tuple[Expr, list[Expr]]:
        investment, forming = self.investment, self.shortage.forming
        ratings = [investment.rating(technology, [bus]) for technology in technologies]
        if self.shortage.held(self.system.existing_kva[:, bus]):
            return 1, ratings
        held = self.model.variable("held", upper=1)
        self.model.require(
            "held_bus", held <= total(investment.flag(each, bus) for each in technologies if forming[each])
        )
        for index, technology in enumerate(technologies):
            if not forming[technology]:
                counted = self.model.variable("counted_kva")
                self.model.require("held_bus", counted <= ratings[index])
                self.model.require("held_bus", counted <= float(investment.most_kva()[bus]) * held)
                ratings[index] = counted
        return held, ratings

    def technologies(self, bus: int) -> list[int]:
        return [self.investment.sites[index].technology for index in self.sites_at.get(bus, ())]

    def gap_kw(self, bus: int, shortage: Shortage) -> np.ndarray:
        """What each limit leaves unserved with nothing new, were the renewables held."""
        if (bus, shortage) not in self._gaps_kw:
            self._gaps_kw[bus, shortage] = shortage.limits(bus, self.system.existing_kva[:, bus], held=True)
        return self._gaps_kw[bus, shortage]

    def sufficient_kva(self, bus: int) -> np.ndarray:
        """For each site, the rating past which more serves nothing more, in today's repair or a shorter one."""
        per_kva = self.today.per_kva(bus)[:, self.technologies(bus)]
        needed = np.maximum(self.gap_kw(bus, self.today), 0)[:, None] / np.maximum(per_kva, 1e-9)
        largest = [self.investment.sites[index].max_kva for index in self.sites_at[bus]]
        return np.minimum(needed.max(axis=(0, 2)), largest)

    def _require_above(self, amount: Expr, bus: int, baseline: float, intercept: float, slopes: np.ndarray) -> None:
        """A line in perspective form: itself with a new unit at the bus, and the baseline amount with none."""
        hosted, useful = self.useful(bus)
        relief = (baseline - intercept) * hosted[0] + dot(slopes, useful.items)
        self.model.require("interrupted_share", amount + relief >= baseline, self.system.bus_names[bus])

    def useful(self, bus: int) -> tuple[Variables, Variables]:
        """Whether the bus has a new unit, and the part of each site's rating that can serve it.

        Capping a rating at `sufficient_kva` leaves what it serves unchanged, so every design has such values.
        """
        if bus not in self._useful:
            model, investment, sites, name = self.model, self.investment, self.sites_at[bus], self.system.bus_names[bus]
            labels = [(self.system.technologies[number].name, name) for number in self.technologies(bus)]
            hosted, useful = model.variables("hosted", [name], upper=1), model.variables("useful_kva", labels)
            self._useful[bus] = hosted, useful
            model.require("useful_rating", hosted[0] <= total(investment.installed[sites]), name)
            for index, kva, most in zip(sites, useful.items, self.sufficient_kva(bus).tolist(), strict=True):
                model.require("useful_rating", kva <= investment.new_kva[index], name)
                model.require("useful_rating", kva <= most * investment.installed[index], name)
        return self._useful[bus]

    def needed_kva(self, bus: int) -> np.ndarray:
        """For each hour, the least new rating that could spare this bus an interruption."""
        best_per_kva = self.shortage.per_kva(bus)[:, self.technologies(bus)].max(axis=1)
        gap_kw = self.gap_kw(bus, self.shortage)
        return (np.maximum(gap_kw - INTERRUPTION_KW, 0) / np.maximum(best_per_kva, 1e-9)).max(axis=0)

    def baseline_interrupted(self) -> np.ndarray:
        return self.system.mean(self.baseline_kw > INTERRUPTION_KW)

    def interrupted_share(self) -> list[Expr]:
        """A lower bound: the convex envelope of a share that falls in steps as the rating grows.

        It credits every kVA at the bus with the best technology's output, and takes batteries as full.
        """
        shares: list[Expr] = self.baseline_interrupted().tolist()
        for bus in self.sites_at:
            baseline, needed = shares[bus], self.needed_kva(bus)
            self.interrupted[bus] = self.model.variables("interrupted", [self.system.bus_names[bus]], upper=baseline)
            shares[bus] = self.interrupted[bus][0]
            steps_kva = np.unique(np.append(needed, 0))
            left = self.system.mean(needed > steps_kva[:, None])
            corner, count = 0, len(self.sites_at[bus])
            self._require_above(shares[bus], bus, baseline, 0.0, np.zeros(count))
            while corner < len(steps_kva) - 1:
                falls = (left[corner] - left[corner + 1 :]) / (steps_kva[corner + 1 :] - steps_kva[corner])
                intercept = float(left[corner] + falls.max() * steps_kva[corner])
                self._require_above(shares[bus], bus, baseline, intercept, np.full(count, falls.max()))
                corner += len(falls) - int(falls[::-1].argmax())
        return shares
