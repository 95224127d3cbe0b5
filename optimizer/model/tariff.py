"""The bill at the PCC (26): energy, tiers, demand charges, minimum charges and net metering."""

import numpy as np

from optimizer.case.convex_bill import ConvexCharge
from optimizer.case.metering import Peak
from optimizer.model.algebra import Expr, Model, Variables, dot, total
from optimizer.model.devices import TechnologyModel
from optimizer.model.operation import Schedule
from optimizer.model.system import System


class TariffModel:
    def __init__(
        self, model: Model, system: System, schedule: Schedule, imports: Variables, exports: Variables
    ) -> None:
        self.model, self.system, self.schedule, self.imports, self.exports = model, system, schedule, imports, exports
        metering, bill = system.timeline.metering, system.bill
        self._shaving = self._add_shaving()
        charges = []
        for number, charge in enumerate(bill.charges):
            with model.at(f"charge{number + 1}"):
                charges.append((charge.months, self._charge(charge)))

        def due(months: list[int]) -> Expr:
            return (
                dot(bill.import_cost[months].sum(axis=0), imports.items)
                - dot(bill.export_credit(metering)[months].sum(axis=0), exports.items)
                + dot([len(set(paid) & set(months)) for paid, _ in charges], (cost for _, cost in charges))
                + float(metering.fixed[months].sum())
            )

        if metering.minimum_per_month:
            yearly = total(self._at_least(metering.minimum_per_month, due([month])) for month in range(12))
        else:
            yearly = due(list(range(12)))
        if (surplus := metering.surplus_credit) is not None:
            peaks = [isinstance(charge.amount, Peak) * len(charge.months) for charge in bill.charges]
            besides_energy = dot(peaks, (cost for _, cost in charges)) + float(metering.fixed.sum())
            settled = model.variable("settled", lower=-np.inf)
            model.require("true_up", settled >= yearly)
            model.require(
                "true_up", settled >= dot(surplus, imports.items) - dot(surplus, exports.items) + besides_energy
            )
            yearly = settled
        model.minimise(self._at_least(metering.minimum_per_year, yearly) if metering.minimum_per_year else yearly)

    def _at_least(self, minimum: float, due: Expr) -> Expr:
        paid = self.model.variable("paid", lower=minimum)
        self.model.require("minimum_charge", paid >= due)
        return paid

    def _charge(self, charge: ConvexCharge) -> Expr:
        amounts = [
            self._amount(charge.amount, for_loads=bool(column)) if charge.lines[:, column].any() else 0.0
            for column in range(2)
        ]
        lines = [dot(line[:2], amounts) + float(line[2]) for line in charge.lines]
        if len(lines) == 1:
            return lines[0]
        cost = self.model.variable("tiered_cost", lower=-np.inf)
        for line in lines:
            self.model.require("tiers", cost >= line)
        return cost

    def _amount(self, amount: Peak | np.ndarray, *, for_loads: bool) -> Expr:
        """A peak or a sum of imports. `for_loads` leaves out what goes to losses and batteries."""
        outputs = self.schedule.outputs

        def import_kw(hour: int) -> Expr:
            if not for_loads:
                return self.imports[hour]
            return self.imports[hour] - self.schedule.loss_kw[hour] - total(outputs.charge_kw[outputs.storage, hour])

        if not isinstance(amount, Peak):
            hours = np.flatnonzero(amount)
            kwh = self.model.variable("billed_kwh", lower=-np.inf)
            nets = self.system.timeline.metering.nets
            billed_kw = (import_kw(hour) - self.exports[hour] if nets else import_kw(hour) for hour in hours.tolist())
            self.model.require("tiers", kwh == dot(amount[hours], billed_kw))
            return kwh
        peak_kw = self.model.variable("peak_kw")
        for hour, above_kw in zip(amount.hours.tolist(), amount.above_mean_kw.tolist(), strict=True):
            self.model.require("billed_peak", peak_kw >= import_kw(hour), hour)
            if above_kw:
                unshaved_kw = above_kw - self._shaving[hour]
                self.model.require("billed_peak", peak_kw >= import_kw(hour) - self.exports[hour] + unshaved_kw, hour)
        return peak_kw

    def _add_shaving(self) -> dict[int, Expr]:
        """What the units give above their mean for one demand interval, and so give less in the rest of the hour."""
        model, system, outputs = self.model, self.system, self.schedule.outputs
        hours, interval = system.timeline.metering.peaky_hours.tolist(), system.timeline.metering.interval_hours
        shaving: dict[int, Expr] = dict.fromkeys(hours, 0.0)
        for index, power in enumerate(outputs.injections if hours else ()):
            device = power.resource.device
            if not isinstance(device, TechnologyModel) or not (swing := device.swing_kw(power.resource.rating_kva)):
                continue
            with model.at(*power.resource.label):
                for hour, extra_kw in zip(hours, model.variables("shaving_kw", hours).items, strict=True):
                    mean_kw = power.kw(hour)
                    model.require("peak_shaving", mean_kw + extra_kw <= swing[1], hour)
                    model.require("peak_shaving", mean_kw - interval / (1 - interval) * extra_kw >= swing[0], hour)
                    if battery := outputs.batteries.get(index):
                        stored_kwh = self.schedule.stored_kwh[outputs.storage.index(index), system.hour_before[hour]]
                        most_kwh = battery.spec.discharge_efficiency * stored_kwh
                        model.require("peak_shaving", interval * (mean_kw + extra_kw) <= most_kwh, hour)
                    shaving[hour] += extra_kw
        return shaving
