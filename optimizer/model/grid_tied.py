"""A year of operation on the grid (23–26)."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.areas import Hours
from optimizer.model.backup import Backup
from optimizer.model.devices import Resource
from optimizer.model.investment import Investment
from optimizer.model.operation import Outputs, Schedule
from optimizer.model.system import System
from optimizer.model.tariff import TariffModel


class GridTied:
    def __init__(self, model: Model, investment: Investment, resources: Sequence[Resource]) -> None:
        self.model, self.system, self.investment = model, investment.system, investment
        system, count, weight = self.system, self.system.hours, self.system.weight
        self.outputs = outputs = Outputs(model, system.feeder, resources, Hours(np.arange(count)))
        self.schedule = Schedule(outputs, weight * system.typical_per_kwh)
        self._batteries = {}
        for row, (index, battery) in enumerate(outputs.batteries.items()):
            with model.at(*resources[index].label):
                battery.close_days(model, self.schedule.stored_kwh[row])
            for bus, share in zip(resources[index].buses.tolist(), resources[index].shares.tolist(), strict=True):
                self._batteries[battery.number, bus] = row, share
        outputs.limit_energy(weight)

        self.imports = model.variables("import_kw", count, upper=system.most_import_kw)
        self.exports = model.variables("export_kw", count, upper=system.most_export_kw)
        kvar_in, kvar_out = model.variables("pcc_kvar", (["in", "out"], count)).items  # (40)
        self.schedule.add_balance(list(self.imports.items - self.exports.items), list(kvar_in - kvar_out))

        model.minimise(outputs.cost(weight))
        TariffModel(model, system, self.schedule, self.imports, self.exports)
        for kvar in (kvar_in, kvar_out):
            model.minimise(dot(weight * system.timeline.reactive_per_kvarh, kvar))
        self._add_co2()
        self._forbid_false_profit()

    def stored_before(self, technology: int, bus: int, hour: int) -> Expr:
        """The kWh above its floor with which the battery at a bus begins an hour."""
        row, share = self._batteries[technology, bus]
        return share * self.schedule.stored_kwh[row, self.system.hour_before[hour]]

    @cached_property
    def _ceiling(self) -> tuple[np.ndarray, np.ndarray]:
        return loss_ceiling(self.system, self.investment.most_kva())

    @cached_property
    def most_loss_kw(self) -> np.ndarray:
        """For each hour, on the grid or in an island."""
        passive_kw, per_kva = self._ceiling
        return passive_kw + per_kva @ self.investment.most_kva()

    def _add_co2(self) -> None:
        """Units pay for theirs with their running cost. Under a cap, each event gets an allowance to keep within."""
        model, system, case = self.model, self.system, self.system.case
        other_kg = dot(case.tariff.co2_kg_per_kwh * system.weight, self.imports.items) + Backup(system).co2_kg
        model.minimise(case.economics.co2_per_tonne / 1000 * other_kg)
        roots = [island.extent.root for island in system.islands if system.caps_event_co2]
        self.event_co2_kg = model.variables("event_co2_kg", (roots, system.hours))
        if case.limits.max_co2_tonnes is not None:
            kg = other_kg + self.outputs.co2_kg(system.weight)
            kg += total(
                dot(x.events.rate, row) for x, row in zip(system.islands, self.event_co2_kg.items, strict=False)
            )
            model.require("co2_cap", kg / 1000 <= case.limits.max_co2_tonnes)

    def _forbid_false_profit(self) -> None:
        """Where prices reward it, keep the model from importing and exporting at once, or burning endless losses."""
        model, system, investment, outputs = self.model, self.system, self.investment, self.outputs
        self.two_way_hours, wasteful, loss_kw = system.two_way_hours, system.wasteful_hours, self.schedule.loss_kw
        self.importing = model.variables("importing", self.two_way_hours.tolist(), upper=1, integer=True)
        if not len(wasteful) and not len(self.two_way_hours):
            return

        most_kva = investment.most_kva()
        passive_kw, per_kva = self._ceiling
        new_kw = dot(per_kva[[site.bus for site in investment.sites]], investment.new_kva.items)
        at_ratings_kw = float(system.r[system.r > 0] @ system.rating_kva[system.r > 0] ** 2)
        added_kw = model.variable("added_loss_kw", upper=at_ratings_kw)
        model.require("loss_ceiling", added_kw <= new_kw + float(per_kva @ system.existing_kva.sum(axis=0)))
        for hour in wasteful.tolist():
            model.require("loss_ceiling", loss_kw[hour] <= float(passive_kw[hour]) + added_kw, hour)

        passing_kw = min(most_kva.sum(), most_kva[system.pcc] + system.head_kva)
        sized = [index for index, resource in enumerate(outputs.resources) if resource.device.sized]
        for hour, importing in zip(self.two_way_hours.tolist(), self.importing.items, strict=True):
            demand_kw = float(system.feeder.demand_kw[:, hour].sum())
            surplus_kw = float(-system.feeder.net_demand_kw[hour])
            imports, exports = self.imports[hour], self.exports[hour]
            import_kw = min(system.most_import_kw, demand_kw + passing_kw + self.most_loss_kw[hour])
            export_kw = min(system.most_export_kw, passing_kw + system.renewable_kw[:, hour].sum())
            model.require("one_direction", imports <= float(import_kw) * importing, hour)
            model.require("one_direction", exports <= float(export_kw) * (1 - importing), hour)
            # The same in terms of the balance, which needs no big-M.
            charge_kw, output_kw = (
                total(outputs.charge_kw[outputs.storage, hour]),
                total(outputs.output_kw[sized, hour]),
            )
            model.require("one_direction", imports <= demand_kw * importing + loss_kw[hour] + charge_kw, hour)
            model.require("one_direction", exports <= output_kw + surplus_kw * (1 - importing), hour)


def loss_ceiling(system: System, most_kva: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On any tree, no hour's loss exceeds the first value plus the second times the kVA installed at each bus.

    A line's flow is at most the swing f of the buses that it may serve plus the rating b installed there, and
    r (f + b)² lies under its chord from b = 0 to the most that can be installed.
    """
    tree, swing_kva = system.today, system.swing_kva
    # A line on no loop serves the buses below it. Any other may serve every bus on or below a loop.
    fixed = (tree.line >= 0) & ~system.on_a_loop
    looped = tree.along(system.on_a_loop.astype(float)) > 0.5
    flow_kva = np.tile(swing_kva[looped].sum(axis=0), (len(system.r), 1))
    flow_kva[tree.line[fixed]] = tree.below(swing_kva)[fixed]
    beyond_kva = np.full(len(system.r), most_kva[looped].sum())
    beyond_kva[tree.line[fixed]] = tree.below(most_kva)[fixed]
    flow_kva = np.minimum(flow_kva, system.rating_kva[:, None])
    r, peak_kva = system.r * system.line_allowed, flow_kva.max(axis=1, initial=0)
    slopes = r * (peak_kva + np.minimum(system.rating_kva, peak_kva + beyond_kva))
    on_fixed_lines = tree.of_lines(slopes) * fixed
    return r @ flow_kva**2, tree.along(on_fixed_lines) + looped * (slopes.sum() - on_fixed_lines.sum())
