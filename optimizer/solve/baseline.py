"""The feeder as it is today, to measure a design against."""

import numpy as np

from optimizer.case.sections import Fixed, Limits
from optimizer.model.algebra import dot
from optimizer.model.backup import Backup
from optimizer.model.faults import FaultModel
from optimizer.model.system import System
from optimizer.result import Baseline, BatteryLevels, Design
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Layout, Plan
from optimizer.solve.sizing.sizing import Resolution, Sizing

TODAYS_GAP = 5e-4


def todays_plan(system: System, monitor: Monitor) -> Plan | None:
    """Existing units run for the costs that the goal counts, so that building nothing saves nothing.

    Today's feeder runs whether or not it keeps its limits. Only the export limit, met by curtailing, holds.
    """
    case = system.case
    unlimited = {
        "min_voltage_pu": 0.0,
        "max_voltage_pu": 1e3,
        "pcc_voltage_pu": None,
        "max_loading": np.inf,
        "max_import_kw": None,
    }
    case = case.model_copy(
        update={"network": case.network.model_copy(update=unlimited), "limits": Limits(), "fixed": Fixed()}
    )
    today = System(case, "reliability" if system.counts_faults else "base", system.timeline)

    def mind_blackouts(sizing: Sizing) -> None:
        if system.islands:
            _reward_reserves(Backup(today), sizing)

    incumbent = Incumbent(FaultModel(today), monitor.child(), TODAYS_GAP)
    resolution = Resolution.UNITS if len(case.existing_units) > 1 else Resolution.TECHNOLOGIES
    incumbent.size(Layout((), today.closed_today, np.zeros(0)), resolution, today.typical_cost, mind_blackouts)
    return incumbent.plan


def _reward_reserves(backup: Backup, sizing: Sizing) -> None:
    """Credit the load that the batteries' levels would serve. This only steers the dispatch, which is priced later."""
    system, model = backup.system, sizing.model
    for bus in backup.buses:
        left_kw, loads = backup.generate(bus)[1], system.load_bus == bus
        price = np.average(system.load_price[loads], weights=system.load_kw[loads].sum(axis=1))
        for battery in backup.batteries(bus):
            spec, full_kw = battery.spec, backup.discharge(battery, bus, left_kw)[0]
            left_kw = left_kw - full_kw
            drawn_per_kw = spec.retention_per_hour ** -np.arange(1.0, backup.events.hours + 1)
            for start in np.flatnonzero((full_kw * backup.chances).any(axis=1)).tolist():
                hours = np.flatnonzero(full_kw[start])
                served = model.variables("backup_kw", len(hours), upper=full_kw[start, hours]).items
                drawn_kwh = dot(drawn_per_kw[hours] / spec.discharge_efficiency, served)
                model.require("backup_level", drawn_kwh <= sizing.grid.stored_before(battery.number, bus, start))
                model.minimise(dot(-price * backup.chances[start, hours], served))


def baseline(system: System, today: Plan, plan: Plan, gap: float) -> Baseline:
    """A plan that changes nothing is today's feeder, so the rounding between two solves must not show as a saving."""
    unchanged = plan.design == Design() and not system.islands and system.case.limits == Limits()
    if unchanged and abs(plan.objective - today.objective) <= max(gap, TODAYS_GAP) * abs(today.objective):
        today = plan
    batteries = (unit for unit in today.dispatch.units if unit.kind == "storage")
    return Baseline(
        total_cost=today.total_cost,
        costs=today.costs,
        cost_items=today.cost_items,
        indices=today.indices,
        energy=today.energy,
        batteries=[
            BatteryLevels(bus=unit.bus, technology=unit.technology or "", level_kwh=level_kwh)
            for unit, level_kwh in zip(batteries, today.dispatch.grid.level_kwh.tolist(), strict=True)
        ],
    )
