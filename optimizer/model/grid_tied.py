"""A year of operation on the grid, and its bill."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from optimizer.model.algebra import Expr, Model, dot, total
from optimizer.model.backup import Backup
from optimizer.model.bill import Bill
from optimizer.model.hours import Hours
from optimizer.model.investment import Investment
from optimizer.model.operation import Outputs, Run, add_cycle_limit, add_storage
from optimizer.model.resources import Resource
from optimizer.model.system import System


class GridTied:
    def __init__(
        self,
        model: Model,
        system: System,
        investment: Investment,
        resources: Sequence[Resource],
        ratings: Sequence[Expr],
    ) -> None:
        self.system, self.investment = system, investment
        count, network, weight = system.hours, system.case.network, system.weight
        outputs = Outputs(model, resources, ratings, Hours(np.arange(count)), islanded=False)
        stored = model.variables("stored", (len(outputs.storage), count))
        self.run = Run(outputs, stored, model.variables("loss", count), weight * system.typical_per_kwh)

        add_storage(model, system, outputs, stored, stored[:, system.hour_before])
        for levels in stored.items:
            for last_hour in range(47, count, 24):
                model.require("common_level", levels[last_hour] == levels[23])
        add_cycle_limit(model, outputs, weight)
        self._batteries = {
            (each.technology, bus): (row, share)
            for row, each in enumerate(resources[index] for index in outputs.storage)
            for bus, share in zip(each.buses.tolist(), each.shares.tolist(), strict=True)
        }

        most_import, most_export = (
            np.inf if kw is None else kw for kw in (network.max_import_kw, network.max_export_kw)
        )
        self.imports = model.variables("imports", count, upper=most_import)
        self.exports = model.variables("exports", count, upper=most_export)
        kvar_in, kvar_out = model.variables("pcc_kvar", (2, count)).items
        demand_kw, drawn_kvar = system.demand_kw.sum(axis=0).tolist(), system.drawn_kvar.sum(axis=0).tolist()
        for hour in range(count):
            supply_kw = outputs.total_kw(hour) + self.imports[hour] - self.exports[hour]
            model.require("active_balance", supply_kw - self.run.loss[hour] == demand_kw[hour])
            supply_kvar = outputs.total_kvar(hour) + kvar_in[hour] - kvar_out[hour]
            model.require("reactive_balance", supply_kvar == drawn_kvar[hour])

        model.minimise(outputs.cost(system, weight))
        Bill(model, system, self.run, self.imports, self.exports)
        for kvar in (kvar_in, kvar_out):
            model.minimise(dot(weight * system.timeline.reactive_per_kvarh, kvar))
        self._add_co2(model)
        self._forbid_false_profit(model, investment, most_import, most_export)

    def stored_before(self, technology: int, bus: int, hour: int) -> Expr:
        """The kWh above its floor with which the battery at a bus begins an hour."""
        row, share = self._batteries[technology, bus]
        return share * self.run.stored[row, self.system.hour_before[hour]]

    @cached_property
    def _ceiling(self) -> tuple[np.ndarray, np.ndarray]:
        return _loss_ceiling(self.system, self.investment.most_kva())

    @cached_property
    def most_loss_kw(self) -> np.ndarray:
        """For each hour, on the grid or in an island."""
        passive_kw, per_kva = self._ceiling
        return passive_kw + per_kva @ self.investment.most_kva()

    def limit_to_head_lines(self, model: Model, investment: Investment) -> None:
        """For a model with no network: what units away from the PCC trade must pass the lines that leave it.

        Valid, as the rest of the import goes to the PCC's own bus, whose units give or take at most their ratings.
        """
        system = self.system
        head_kva = float(system.rating_kva[(system.ends == system.pcc).any(axis=1) & system.may_be_on].sum())
        if not np.isfinite(head_kva):
            return
        ratings = [investment.rating(technology, [system.pcc]) for technology in range(len(system.technologies))]
        charging = total(x for x, each in zip(ratings, system.technologies, strict=True) if each.kind == "storage")
        own_kw = system.demand_kw[system.pcc]
        for hour, (most_kw, least_kw) in enumerate(zip(own_kw, own_kw - system.renewable_kw[system.pcc], strict=True)):
            drawn = self.imports[hour] - self.exports[hour] - self.run.loss[hour]
            model.require("head_lines", drawn <= float(most_kw) + head_kva + charging)
            model.require("head_lines", drawn >= float(least_kw) - head_kva - total(ratings))
            if hour in self.two_way_hours:
                either = self.imports[hour] + self.exports[hour] - self.run.loss[hour]
                model.require("head_lines", either <= float(max(most_kw, -least_kw)) + head_kva + total(ratings))

    def _add_co2(self, model: Model) -> None:
        """Units pay for theirs with their running cost. Under a cap, each event gets an allowance to keep within."""
        system, case = self.system, self.system.case
        other_kg = dot(case.tariff.co2_kg_per_kwh * system.weight, self.imports.items)
        other_kg += 0.0 if system.islands else Backup(system).co2_kg
        model.minimise(case.economics.co2_per_tonne / 1000 * other_kg)
        self.event_co2_kg = model.variables("event_co2_kg", (system.hours, int(system.caps_event_co2)))
        if case.limits.max_co2_tonnes is not None:
            kg = other_kg + self.run.outputs.co2_kg(system.weight)
            kg += total(dot(system.event_rate, allowances) for allowances in self.event_co2_kg.items.T)
            model.require("co2_cap", kg / 1000 <= case.limits.max_co2_tonnes)

    def _forbid_false_profit(
        self, model: Model, investment: Investment, most_import: float, most_export: float
    ) -> None:
        """Where prices reward it, keep the model from importing and exporting at once, or burning endless losses."""
        system, outputs = self.system, self.run.outputs
        self.two_way_hours, wasteful = system.two_way_hours, system.wasteful_hours
        self.importing = model.variables("importing", len(self.two_way_hours), upper=1, integer=True)
        if not len(wasteful) and not len(self.two_way_hours):
            return

        most_kva = investment.most_kva()
        passive_kw, per_kva = self._ceiling
        new_kw = dot(per_kva[[site.bus for site in investment.sites]], investment.new_kva.items)
        added_kw = model.variable(
            "added_loss", upper=float(system.r[system.r > 0] @ system.rating_kva[system.r > 0] ** 2)
        )
        model.require("loss_ceiling", added_kw <= new_kw + float(per_kva @ system.existing_kva.sum(axis=0)))
        for hour in wasteful.tolist():
            model.require("loss_ceiling", self.run.loss[hour] <= float(passive_kw[hour]) + added_kw)

        at_pcc = (system.ends == system.pcc).any(axis=1) & system.may_be_on
        passing_kw = min(most_kva.sum(), most_kva[system.pcc] + system.rating_kva[at_pcc].sum())
        dispatched = [index for index, each in enumerate(outputs.resources) if each.technology >= 0]
        for hour, importing in zip(self.two_way_hours.tolist(), self.importing.items, strict=True):
            demand_kw, surplus_kw = float(system.demand_kw[:, hour].sum()), float(-system.net_demand_kw[hour])
            imports, exports = self.imports[hour], self.exports[hour]
            import_kw = min(most_import, demand_kw + passing_kw + self.most_loss_kw[hour])
            export_kw = min(most_export, passing_kw + system.renewable_kw[:, hour].sum())
            model.require("one_direction", imports <= float(import_kw) * importing)
            model.require("one_direction", exports <= float(export_kw) * (1 - importing))
            # These two follow from the balance, and hold the relaxation closer to it.
            charge = total(outputs.charge[outputs.storage, hour])
            model.require("one_direction", imports <= demand_kw * importing + self.run.loss[hour] + charge)
            output = total(outputs.output[dispatched, hour])
            model.require("one_direction", exports <= output + surplus_kw * (1 - importing))


def _loss_ceiling(system: System, most_kva: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """On any tree, no hour's loss exceeds the first value plus the second times the kVA installed at each bus.

    A line's flow is at most the swing f of the buses that it may serve plus the rating b installed there, and
    r (f + b)² lies under its chord from b = 0 to the most that can be installed.
    """
    tree = system.today
    swing_kva = np.hypot(system.demand_kw, system.drawn_kvar) + (system.renewable_kva + system.switched_kvar)[:, None]
    # A line on no loop serves the buses below it. Any other may serve every bus on or below a loop.
    fixed = (tree.line >= 0) & ~system.on_a_loop
    looped = tree.along(system.on_a_loop.astype(float)) > 0.5
    flow_kva = np.tile(swing_kva[looped].sum(axis=0), (len(system.r), 1))
    flow_kva[tree.line[fixed]] = tree.below(swing_kva)[fixed]
    beyond_kva = np.full(len(system.r), most_kva[looped].sum())
    beyond_kva[tree.line[fixed]] = tree.below(most_kva)[fixed]
    flow_kva = np.minimum(flow_kva, system.rating_kva[:, None])
    r, peak_kva = system.r * system.may_be_on, flow_kva.max(axis=1, initial=0)
    slopes = r * (peak_kva + np.minimum(system.rating_kva, peak_kva + beyond_kva))
    on_fixed_lines = tree.of_lines(slopes) * fixed
    return r @ flow_kva**2, tree.along(on_fixed_lines) + looped * (slopes.sum() - on_fixed_lines.sum())
