"""The feeder as it is today, to measure a design against."""

import numpy as np

from optimizer.case.sections import Fixed, Limits
from optimizer.model.backup import Backup
from optimizer.model.faults import FaultModel
from optimizer.model.system import System
from optimizer.result import Baseline, BatteryLevels, Design
from optimizer.solve.incumbent import Incumbent
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Layout, Plan
from optimizer.solve.sizing.reserves import reward_reserves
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
        if system.counts_blackouts:
            reward_reserves(Backup(today), sizing.grid)

    incumbent = Incumbent(FaultModel(today), monitor.child(), TODAYS_GAP)
    resolution = Resolution.UNITS if len(case.existing_units) > 1 else Resolution.TECHNOLOGIES
    incumbent.size(Layout((), today.closed_today, np.zeros(0)), resolution, today.typical_cost, mind_blackouts)
    return incumbent.plan


def baseline(system: System, today: Plan, plan: Plan, gap: float) -> Baseline:
    """A plan that changes nothing is today's feeder, so the rounding between two solves must not show as a saving."""
    limits = system.case.limits
    runs_freely = limits.max_saidi_hours is None and limits.max_co2_tonnes is None and not limits.storage_reserve
    unchanged = plan.design == Design() and runs_freely
    todays_objective = today.objective + system.counts_blackouts * today.costs.islanding
    if unchanged and abs(plan.objective - todays_objective) <= max(gap, TODAYS_GAP) * abs(todays_objective):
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
