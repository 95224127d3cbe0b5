"""The parts' designs put together on the whole feeder, with the power that passes through one part to the next."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.events import hour_name
from optimizer.case import Case
from optimizer.result import Design, Result

# Stored dispatch is rounded.
VOLTAGE_TOLERANCE_PU = 2e-4
LOADING_TOLERANCE = 1e-4
POWER_TOLERANCE_KW = 0.05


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
    flow_kva = grid.tree.sum_below(grid.demand_kva(grid.hours) - grid.units_to_nodes @ output_kva)
    loss_kw = grid.network.loss_kw(flow_kva)
    import_kw = flow_kva[0].real + loss_kw
    voltage_pu, loading = _best_voltages(grid, flow_kva), grid.network.loading(flow_kva)

    extra_kwh = grid.timeline.weight * (loss_kw - sum(dispatch.grid.loss_kw for dispatch in dispatches))
    price = np.where(import_kw > 0, grid.timeline.import_per_kwh, grid.timeline.export_per_kwh)
    return WholeFeederCheck(
        breaches=[*_network_breaches(grid, voltage_pu, loading, import_kw), *_limit_breaches(case, design, results)],
        min_voltage_pu=voltage_pu.min(),
        max_voltage_pu=voltage_pu.max(),
        max_loading=loading.max() if np.isfinite(grid.network.rating_kva).any() else None,
        peak_import_kw=import_kw.max(initial=0),
        extra_loss_kwh=extra_kwh.sum(),
        extra_loss_cost=extra_kwh @ price,
    )


def _best_voltages(grid: BuiltFeeder, flow_kva: np.ndarray) -> np.ndarray:
    """Voltages as [node, hour], with the PCC and the regulators set to keep the limits wherever that can be done."""
    limits, fall = grid.case.network, grid.network.fall(flow_kva)
    target_v = np.mean(grid.network.feasible_v(fall, limits.min_voltage_pu, limits.max_voltage_pu), axis=0)
    if limits.pcc_voltage_pu is not None:
        target_v[0] = limits.pcc_voltage_pu**2
    return grid.network.regulated_voltage_pu(fall, target_v)


def _network_breaches(
    grid: BuiltFeeder, voltage_pu: np.ndarray, loading: np.ndarray, import_kw: np.ndarray
) -> Iterator[str]:
    case, network, tree = grid.case, grid.case.network, grid.tree
    outside = np.maximum(network.min_voltage_pu - voltage_pu, voltage_pu - network.max_voltage_pu)
    if outside.max() > VOLTAGE_TOLERANCE_PU:
        node, hour = divmod(int(outside.argmax()), outside.shape[1])
        yield f"Bus {tree.buses[node]} is at {voltage_pu[node, hour]:.4f} pu {hour_name(case, hour)}."
    if loading.max() > network.max_loading + LOADING_TOLERANCE:
        node, hour = divmod(int(loading.argmax()), loading.shape[1])
        line = tree.lines[node - 1].line
        yield f"Line {line} carries {100 * loading.max():.1f} % of its rating {hour_name(case, hour)}."
    for verb, kw, limit in (
        ("imports", import_kw, network.max_import_kw),
        ("exports", -import_kw, network.max_export_kw),
    ):
        if limit is not None and kw.max() > limit + POWER_TOLERANCE_KW:
            when = hour_name(case, int(kw.argmax()))
            yield f"The feeder {verb} {kw.max():,.0f} kW {when}, and the limit is {limit:,.0f} kW."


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
