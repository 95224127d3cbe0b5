"""What is built, and what it costs a year (2–4)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from optimizer.case.islands import has_boundaries
from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.devices import TOKEN_KVA, Resource, shares_of
from optimizer.model.forming import FormingChoice, Host
from optimizer.model.sites import CandidateSite
from optimizer.model.system import System


class Investment:
    """Units at `sites`. `ties` has a flag for each of `system.ties`.

    Where the design is decided, `forming` names the grid-forming units, and every site is built.
    """

    def __init__(
        self,
        model: Model,
        system: System,
        sites: Sequence[CandidateSite],
        ties: Iterable[Expr],
        forming: Sequence[Host] | None = None,
    ) -> None:
        self.system, self.sites = system, sites
        self.number = {(site.technology, site.bus): index for index, site in enumerate(sites)}
        labels = [self._label(site.technology, site.bus) for site in sites]
        required = [forming is not None or site.required for site in sites]
        self.installed = model.variables("installed", labels, required, 1, integer=True)  # (4)
        self.new_kva = model.variables("new_kva", labels)
        for site, label, installed, new_kva in zip(
            sites, labels, self.installed.items, self.new_kva.items, strict=True
        ):
            model.require("largest_unit", new_kva <= site.max_kva * installed, *label)  # (3)
            if site.min_kva:
                model.require("smallest_unit", new_kva >= site.min_kva * installed, *label)

        self.hosts = sorted({*self.number, *((x, bus) for x, bus in np.argwhere(system.existing_kva).tolist())})
        able = [host for host in self.hosts if system.phases.can_form[host]] if forming is None else forming
        there = {x: (self.rating(x[0], [x[1]]), 1 if system.existing_kva[x] else self.flag(*x)) for x in able}
        self.forming = FormingChoice(model, system, there, self.installed_kva(site.max_kva for site in sites))
        if has_boundaries(system.case, system.goal) and not system.phases.islands:
            self._hold_forming_units(model)

        # (2)
        technologies = [system.technologies[site.technology] for site in sites]
        model.minimise(dot([each.yearly_per_site for each in technologies], self.installed.items))
        model.minimise(dot([each.yearly_per_kva for each in technologies], self.new_kva.items))
        model.minimise(dot(system.line_yearly[system.ties], ties))
        model.minimise(controls_cost(system) + system.boundaries.capital / system.boundaries.annuity)

        limits = system.case.limits
        if limits.capital_budget is not None:
            capital = (
                dot([each.spec.fixed_cost for each in technologies], self.installed.items)
                + dot([each.spec.cost_per_kw for each in technologies], self.new_kva.items)
                + dot(system.line_capital[system.ties], ties)
                + self.forming.capital
                + system.boundaries.capital
            )
            model.require("capital_budget", capital <= limits.capital_budget)
        if limits.max_sites is not None:
            names = list(dict.fromkeys(bus for _, bus in labels))
            used = dict(zip(names, model.variables("bus_used", names, upper=1).items, strict=True))
            for label, installed in zip(labels, self.installed.items, strict=True):
                model.require("site_cap", installed <= used[label[1]], *label)
            model.require("site_cap", total(used.values()) <= limits.max_sites)

    def _hold_forming_units(self, model: Model) -> None:
        """Without phases no one unit need be named."""
        system = self.system
        for island in system.islands:
            able = [(x, bus) for x, bus in self.hosts if island.inside[bus] and system.technologies[x].spec.forms_grid]
            if not any(system.existing_kva[host] for host in able):
                model.require("holds_forming_unit", total(self.flag(*host) for host in able) >= 1, island.extent.root)
                rating_kva = total(self.rating(number, [bus]) for number, bus in able)
                model.require("holds_forming_unit", rating_kva >= TOKEN_KVA, island.extent.root)

    def _label(self, technology: int, bus: int) -> tuple[str, str]:
        return self.system.technologies[technology].name, self.system.bus_names[bus]

    def rating(self, technology: int, buses: Iterable[int]) -> Expr:
        """New and existing rating of a technology at these buses."""
        buses = list(buses)
        new = (self.new_kva[self.number[technology, bus]] for bus in buses if (technology, bus) in self.number)
        return total(new) + float(self.system.existing_kva[technology, buses].sum())

    def flag(self, technology: int, bus: int) -> Expr:
        return self.installed[self.number[technology, bus]] if (technology, bus) in self.number else 0

    def units(self, group_of_bus: np.ndarray) -> list[Resource]:
        """A resource for each technology and each group of buses that has, or may get, a unit of it.

        Units on other phases are kept apart, and so are those that may form a grid.
        """
        groups, forming, phases = defaultdict(list), set(self.forming.hosts), self.system.phases
        for host in self.hosts:
            number, bus = host
            groups[number, phases.unit_skew(*host), host in forming, phases.can_form[host], group_of_bus[bus]].append(
                bus
            )
        resources = []
        for (number, skew, forms_grid, *_), buses in groups.items():
            technology, label = self.system.technologies[number], self._label(number, buses[0])
            shares, rating_kva = shares_of(np.ones(len(buses))), self.rating(number, buses)
            resource = Resource(technology, label, np.array(buses), shares, rating_kva, technology.profile)
            resources.append(replace(resource, skew=skew, forms_grid=forms_grid))
        return resources

    def installed_kva(self, new_kva: Iterable[float]) -> np.ndarray:
        """[technology, bus]: the existing ratings, and this much new at each site."""
        rating_kva = self.system.existing_kva.copy()
        for site, kva in zip(self.sites, new_kva, strict=True):
            rating_kva[site.technology, site.bus] += kva
        return rating_kva

    def most_kva(self) -> np.ndarray:
        """For each bus, the most rating that can stand there."""
        return self.installed_kva([site.max_kva for site in self.sites]).sum(axis=0)


def controls_cost(system: System) -> float:
    demand_mwh = float(system.demand_kw[system.island_of >= 0].sum(axis=0) @ system.weight) / 1000
    return system.case.islanding.controls_per_mwh * demand_mwh
