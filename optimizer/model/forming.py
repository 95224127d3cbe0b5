"""The unit that forms each island's grid: which it is, its ground, and the imbalance that it carries on each phase."""

from collections.abc import Mapping, Sequence

import numpy as np

from optimizer.case.island_phases import BALANCED
from optimizer.model.algebra import Circle, Expr, Model, dot, total
from optimizer.model.areas import IslandData
from optimizer.model.operation import Outputs
from optimizer.model.phases import RELIEF_PER_KVA
from optimizer.model.system import System

Host = tuple[int, int]  # a technology and a bus


class FormingChoice:
    """A flag for each unit that might form a grid. `units` gives each one's rating, and whether it is there.

    `most_kva` is the most that each technology can have at each bus.
    """

    def __init__(
        self, model: Model, system: System, units: Mapping[Host, tuple[Expr, Expr]], most_kva: np.ndarray
    ) -> None:
        self.system, self.hosts, self._most_kva = system, list(units), most_kva
        self._labels = [(system.technologies[number].name, system.bus_names[bus]) for number, bus in units]
        self.flags = model.variables("forms_grid", self._labels, upper=1, integer=True)
        self.capital: Expr = 0.0
        self._choose_technology(model)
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

    def _choose_technology(self, model: Model) -> None:
        """For each island and each of its rival formers: a flag, and the kVA that eases its units if that is 0."""
        system = self.system
        choices = [(island, number) for island in system.islands for number in system.rival_formers(island)]
        labels = [(island.extent.root, system.technologies[number].name) for island, number in choices]
        self.rivals = np.array([(island.number, number) for island, number in choices], dtype=int).reshape(-1, 2)
        self.technology_flags = model.variables("forming_technology", labels, upper=1, integer=True)
        self.eased_kva = model.variables("eased_kva", labels)
        for index, (island, number) in enumerate(choices):
            rows = [row for row, (x, bus) in enumerate(self.hosts) if x == number and island.inside[bus]]
            flag, most_kva = self.technology_flags[index], self._most_eased_kva(island)
            model.require("forming_alone", flag == total(self.flags[rows]), *labels[index])
            model.require("forming_alone", self.eased_kva[index] == most_kva * (1 - flag), *labels[index])

    def _most_eased_kva(self, island: IslandData) -> float:
        system, duty = self.system, island.duty
        assert duty is not None
        hosts = np.argwhere(self._most_kva * island.inside).tolist()
        uneven_kva = sum(self._most_kva[x, bus] for x, bus in hosts if system.phases.unit_skew(x, bus) != BALANCED)
        imbalance_kva = duty.largest_imbalance_kva + RELIEF_PER_KVA * (uneven_kva + duty.uneven_kva.max())
        return float(imbalance_kva / np.cos(np.pi / system.case.solver.polygon_sides) + duty.reserve_kva)

    def single_out(self, outputs: Outputs) -> None:
        """Hold the flagged unit alone to the phase limits. Each resource is one unit."""
        model, count, most_kva = outputs.model, outputs.hours.count, self._most_kva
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
            _limit_phases(outputs, _net_imbalance(outputs), list(kw), list(kvar), usable_kva)


def _has_duty(outputs: Outputs) -> bool:
    duty, skewed = outputs.area.duty, any(resource.skew != BALANCED for resource in outputs.resources)
    return duty is not None and bool(skewed or duty.reserve_kva or duty.imbalance_kva.any())


def carry_imbalance(outputs: Outputs, eased_kva: Mapping[int, Expr]) -> None:
    """The resources that may form the grid carry it together, and so do those of each technology that is not eased.

    That is exact for one resource, and else a relaxation: the sum of the forming unit's limit on a phase and the
    others' own ratings.
    """
    if not _has_duty(outputs):
        return
    forming, hours = [x for x in outputs.injections if x.resource.forms_grid], range(outputs.hours.count)
    by_technology = {number: [x for x in forming if x.resource.device.number == number] for number in eased_kva}
    groups = [(forming, 0)] + [
        (x, eased_kva[number]) for number, x in by_technology.items() if 0 < len(x) < len(forming)
    ]
    imbalance = _net_imbalance(outputs)
    for powers, eased in groups:
        kw, kvar = [total(x.kw(t) for x in powers) for t in hours], [total(x.kvar(t) for x in powers) for t in hours]
        _limit_phases(outputs, imbalance, kw, kvar, total(power.usable_kva for power in powers) + eased)


def _net_imbalance(outputs: Outputs) -> np.ndarray:
    """Three times that of each phase, as [phase, kW or kvar, hour]. Skewed resources ease or worsen it."""
    model, hours, duty = outputs.model, outputs.hours, outputs.area.duty
    assert duty is not None
    skewed = [power for power in outputs.injections if power.resource.skew != BALANCED]
    drawn = np.array(
        [[hours.data(part) for part in (kva.real, kva.imag)] for kva in 3 * duty.imbalance_kva], dtype=object
    )
    if not skewed:
        return drawn
    net = model.variables("net_imbalance", (list("abc"), ["p", "q"], hours.count), lower=-np.inf).items
    for index, phase in enumerate("abc"):
        skews = 3 * np.array([x.resource.skew[index] for x in skewed])
        for hour in range(hours.count):
            kw, kvar = [x.kw(hour) for x in skewed], [x.kvar(hour) for x in skewed]
            reliefs = dot(skews.real, kw) - dot(skews.imag, kvar), dot(skews.imag, kw) + dot(skews.real, kvar)
            for part, left, relief, whole in zip(
                "pq", net[index, :, hour], reliefs, drawn[index, :, hour], strict=True
            ):
                model.require("phase_rating", left + relief == whole, phase, part, hour)
    return net


def _limit_phases(
    outputs: Outputs, imbalance: np.ndarray, kw: Sequence[Expr], kvar: Sequence[Expr], usable_kva: Expr
) -> None:
    """Three times each phase's power is within the rating."""
    assert outputs.area.duty is not None
    radius = usable_kva - outputs.area.duty.reserve_kva
    for phase, (extra_kw, extra_kvar) in zip("abc", imbalance, strict=True):
        for hour in range(outputs.hours.count):
            circle = Circle(kw[hour] + extra_kw[hour], kvar[hour] + extra_kvar[hour], radius)
            outputs.model.require_circle("phase_rating", circle, phase, hour)
