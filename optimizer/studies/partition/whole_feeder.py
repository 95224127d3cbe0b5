"""The parts' designs put together on the whole feeder, with the power that passes through one part to the next."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel

from optimizer.assess.breaches import dispatch_breaches, dispatched_flow
from optimizer.assess.built import BuiltFeeder
from optimizer.case import Case
from optimizer.result import Design, Result


class WholeFeederCheck(BaseModel):
    """Every grid-tied hour, as the parts dispatch it. In an island each part is alone, as it was audited."""

    breaches: list[str]  # none if it passes
    min_voltage_pu: float
    max_voltage_pu: float
    max_loading: float | None  # None where no line has a rating
    peak_import_kw: float
    extra_loss_kwh: float  # beyond the losses that the parts counted
    extra_loss_cost: float


def combined_design(designs: Sequence[Design]) -> Design:
    return Design(**{key: [item for one in designs for item in getattr(one, key)] for key in Design.model_fields})


def check_whole_feeder(case: Case, results: list[Result]) -> WholeFeederCheck:
    """`results` are those of the parts, with their grid-tied dispatch."""
    dispatches = [result.dispatch for result in results if result.dispatch]
    design = combined_design([result.design for result in results if result.design])
    grid = BuiltFeeder(case, design, [unit for dispatch in dispatches for unit in dispatch.units])
    output_kva = np.vstack([dispatch.grid.p_kw + 1j * dispatch.grid.q_kvar for dispatch in dispatches])
    flow = dispatched_flow(grid, output_kva)
    import_kw, loading = flow.flow_kva[0].real + flow.loss_kw, grid.network.loading(flow.flow_kva)
    extra_kwh = grid.timeline.weight * (flow.loss_kw - sum(dispatch.grid.loss_kw for dispatch in dispatches))
    price = np.where(import_kw > 0, grid.timeline.import_per_kwh, grid.timeline.export_per_kwh)
    return WholeFeederCheck(
        breaches=[*dispatch_breaches(grid, flow), *_limit_breaches(case, design, results)],
        min_voltage_pu=flow.voltage_pu.min(),
        max_voltage_pu=flow.voltage_pu.max(),
        max_loading=loading.max() if np.isfinite(grid.network.rating_kva).any() else None,
        peak_import_kw=import_kw.max(initial=0),
        extra_loss_kwh=extra_kwh.sum(),
        extra_loss_cost=extra_kwh @ price,
    )


def _limit_breaches(case: Case, design: Design, results: list[Result]) -> Iterator[str]:
    """Each part keeps these limits alone, which does not mean that they do together."""
    together = {
        "max_sites": len({unit.bus for unit in design.units}),
        "capital_budget": sum(result.capital_cost or 0 for result in results),
        "max_co2_tonnes": sum(result.energy.co2_tonnes for result in results if result.energy),
    }
    for name, amount in together.items():
        if (limit := getattr(case.limits, name)) is not None and amount > limit * (1 + 1e-6):
            yield f"Together the parts come to {amount:,.0f}, and {name} is {limit:,.0f}."
