"""The feeder as it is today, to measure a design against."""

import numpy as np

from optimizer.case import Case
from optimizer.case.sections import Fixed, Limits
from optimizer.model.faults import Faults
from optimizer.model.system import System
from optimizer.result import Baseline
from optimizer.solve.highs import SolverError
from optimizer.solve.monitor import Monitor
from optimizer.solve.plan import Layout
from optimizer.solve.sizing import Detail, Sizing


def todays_baseline(case: Case) -> Baseline:
    """Today's feeder runs whether or not it keeps its limits. Only the export limit, met by curtailing, holds."""
    unlimited = {
        "min_voltage_pu": 0.0,
        "max_voltage_pu": 1e3,
        "pcc_voltage_pu": None,
        "max_loading": np.inf,
        "max_import_kw": None,
    }
    today = case.model_copy(
        update={"network": case.network.model_copy(update=unlimited), "limits": Limits(), "fixed": Fixed()}
    )
    system = System(today, "base")
    layout = Layout((), system.closed_today, np.zeros(0))
    plan = Sizing(Faults(system), layout, Detail.TECHNOLOGIES, Monitor(np.inf), 1e-5 * system.typical_cost).solve().plan
    if plan is None:
        raise SolverError("Today's operation of the feeder could not be worked out.")
    return Baseline(
        total_cost=plan.total_cost,
        costs=plan.costs,
        cost_items=plan.cost_items,
        indices=plan.indices,
        energy=plan.energy,
    )
