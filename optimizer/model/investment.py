"""What is built, and what it costs a year."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.sites import Site
from optimizer.model.system import System


class Investment:
    """Units at `sites`, all of which are built if `decided`. `line_on` has a flag for each of `system.ties`."""

    def __init__(
        self, model: Model, system: System, sites: Sequence[Site], line_on: Sequence[Expr], *, decided: bool = False
    ) -> None:
        self.system, self.sites = system, sites
        self.number = {(site.technology, site.bus): index for index, site in enumerate(sites)}
        required = [decided or site.required for site in sites]
        self.installed = model.variables("installed", len(sites), required, 1, integer=True)
        self.new_kva = model.variables("new_kva", len(sites))
        for site, installed, new_kva in zip(sites, self.installed.items, self.new_kva.items, strict=True):
            model.require("largest_unit", new_kva <= site.max_kva * installed)
            if site.min_kva:
                model.require("smallest_unit", new_kva >= site.min_kva * installed)

        technologies = [system.technologies[site.technology] for site in sites]
        model.minimise(dot([each.spec.fixed_cost / each.annuity for each in technologies], self.installed.items))
        model.minimise(dot([each.yearly_per_kva for each in technologies], self.new_kva.items))
        model.minimise(dot(system.line_yearly[system.ties], line_on))
        model.minimise(controls_cost(system))

        limits = system.case.limits
        if limits.capital_budget is not None:
            capital = (
                dot([each.spec.fixed_cost for each in technologies], self.installed.items)
                + dot([each.spec.cost_per_kw for each in technologies], self.new_kva.items)
                + dot(system.line_capital[system.ties], line_on)
            )
            model.require("capital_budget", capital <= limits.capital_budget)
        if limits.max_sites is not None:
            used: dict[int, Expr] = defaultdict(lambda: model.variable("bus_used", upper=1))
            for site, installed in zip(sites, self.installed.items, strict=True):
                model.require("site_cap", installed <= used[site.bus])
            model.require("site_cap", total(used.values()) <= limits.max_sites)

    def rating(self, technology: int, buses: Iterable[int]) -> Expr:
        """New and existing rating of a technology at these buses."""
        buses = list(buses)
        new = (self.new_kva[self.number[technology, bus]] for bus in buses if (technology, bus) in self.number)
        return total(new) + float(self.system.existing_kva[technology, buses].sum())

    def flag(self, technology: int, bus: int) -> Expr:
        return self.installed[self.number[technology, bus]] if (technology, bus) in self.number else 0

    def hosts(self, technology: int) -> list[int]:
        """The buses that have, or may get, a unit of this technology."""
        new = [site.bus for site in self.sites if site.technology == technology]
        return sorted({*new, *np.flatnonzero(self.system.existing_kva[technology]).tolist()})

    def most_kva(self) -> np.ndarray:
        """For each bus, the most rating that can stand there."""
        most = self.system.existing_kva.sum(axis=0)
        for site in self.sites:
            most[site.bus] += site.max_kva
        return most


def controls_cost(system: System) -> float:
    demand_mwh = float(system.demand_kw.sum(axis=0) @ system.weight) / 1000
    return system.case.islanding.controls_per_mwh * demand_mwh if system.islands else 0.0
