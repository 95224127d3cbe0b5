"""The unit that forms each island's grid: which it is, its ground, and the imbalance that it carries on each phase."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimizer.case.island_phases import BALANCED
from optimizer.model.algebra import Circle, Expr, Model, dot, total
from optimizer.model.operation import Outputs
from optimizer.model.system import System

Host = tuple[int, int]  # a technology and a bus


class FormingChoice:
    """A flag for each unit that might form a grid. `units` gives each one's rating, and whether it is there."""

    def __init__(self, model: Model, system: System, units: Mapping[Host, tuple[Expr, Expr]]) -> None:
        self.system, self.hosts = system, list(units)
        self._labels = [(system.technologies[number].name, system.bus_names[bus]) for number, bus in units]
        self.flags = model.variables("forms_grid", self._labels, upper=1, integer=True)
        self.capital: Expr = 0.0
        for island in system.islands:
            if not (duty := island.duty):
                continue
            rows = [row for row, (_, bus) in enumerate(units) if island.inside[bus]]
            model.require("one_forming_unit", total(self.flags[rows]) == 1, island.extent.root)
            for row in rows:
                (rating_kva, installed), flag, label = units[self.hosts[row]], self.flags[row], self._labels[row]
                model.require("one_forming_unit", flag <= installed, *label)
                model.require("forming_size", rating_kva >= duty.least_kva * flag, *label)
            if duty.bank:
                bank = model.variable("grounding_bank", island.extent.root, upper=1)
                grounding = total(self.flags[row] for row in rows if duty.grounds[self.hosts[row][1]])
                model.require("island_ground", bank + grounding >= 1, island.extent.root)
                model.minimise(duty.bank_yearly * bank)
                self.capital += duty.bank_capital * bank

    def single_out(self, outputs: Outputs, most_kva: np.ndarray) -> None:
        """Hold the flagged unit alone to the phase limits. Each resource is one unit, within `most_kva[host]`."""
        model, count = outputs.model, outputs.hours.count
        units = {(x.resource.device.number, int(x.resource.buses[0])): x for x in outputs.injections}
        units = {host: power for host, power in units.items() if power.resource.forms_grid}
        if len(units) < 2 or not _has_duty(outputs):
            return
        largest_kva = float(max(most_kva[host] for host in units))
        kw, kvar = model.variables("forming_power", (["p", "q"], count), lower=-np.inf).items
        usable_kva = model.variable("forming_kva", upper=largest_kva)
        for host, power in units.items():
            row = self.hosts.index(host)
            slack = (largest_kva + float(most_kva[host])) * (1 - self.flags[row])
            with model.at(*self._labels[row]):
                model.require("forming_alone", usable_kva <= power.usable_kva + slack)
                for hour in range(count):
                    for apart in (kw[hour] - power.kw(hour), kvar[hour] - power.kvar(hour)):
                        model.require("forming_alone", apart <= slack, hour)
                        model.require("forming_alone", -apart <= slack, hour)
        with model.at("alone"):
            _limit_phases(outputs, list(kw), list(kvar), usable_kva)


def _has_duty(outputs: Outputs) -> bool:
    duty, skewed = outputs.area.duty, any(resource.skew != BALANCED for resource in outputs.resources)
    return duty is not None and bool(skewed or duty.reserve_kva or duty.imbalance_kva.any())


def carry_imbalance(outputs: Outputs) -> None:
    """The resources that may form the grid carry it together. That is exact for one, and else a relaxation.

    It is valid as the sum of the forming unit's limit on a phase and the others' own ratings.
    """
    if _has_duty(outputs):
        forming, hours = [x for x in outputs.injections if x.resource.forms_grid], range(outputs.hours.count)
        kw, kvar = [total(x.kw(t) for x in forming) for t in hours], [total(x.kvar(t) for x in forming) for t in hours]
        _limit_phases(outputs, kw, kvar, total(power.usable_kva for power in forming))


def _limit_phases(outputs: Outputs, kw: Sequence[Expr], kvar: Sequence[Expr], usable_kva: Expr) -> None:
    """Three times each phase's power is within the rating. Skewed resources ease or worsen the imbalance."""
    model, hours, duty = outputs.model, outputs.hours, outputs.area.duty
    assert duty is not None
    skewed = [power for power in outputs.injections if power.resource.skew != BALANCED]
    tripled = model.variables("phase_power", (list("abc"), ["p", "q"], hours.count), lower=-np.inf).items
    for index, phase in enumerate("abc"):
        skews, imbalance_kva = 3 * np.array([x.resource.skew[index] for x in skewed]), 3 * duty.imbalance_kva[index]
        (p, q), extra_kw, extra_kvar = tripled[index], hours.data(imbalance_kva.real), hours.data(imbalance_kva.imag)
        for hour in range(hours.count):
            others_kw, others_kvar = [x.kw(hour) for x in skewed], [x.kvar(hour) for x in skewed]
            relief_kw = dot(skews.real, others_kw) - dot(skews.imag, others_kvar)
            relief_kvar = dot(skews.imag, others_kw) + dot(skews.real, others_kvar)
            model.require("phase_rating", p[hour] + relief_kw == kw[hour] + extra_kw[hour], phase, "p", hour)
            model.require("phase_rating", q[hour] + relief_kvar == kvar[hour] + extra_kvar[hour], phase, "q", hour)
            model.require_circle("phase_rating", Circle(p[hour], q[hour], usable_kva - duty.reserve_kva), phase, hour)
