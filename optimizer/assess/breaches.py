"""Where a feeder breaks its network limits, however its taps are set: as it is today, or under a given dispatch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.events import hour_name
from optimizer.assess.power_flow import LinearFlow, LinearNetwork
from optimizer.assess.tree import Tree
from optimizer.case import Case
from optimizer.problems import counted, listed
from optimizer.result import Design

_TOLERANCE_PU = 1e-6
_DIGITS = 10  # beyond them, sums over the tree differ by rounding alone, which must not decide a tie
# Stored dispatch is rounded.
_DISPATCH_TOLERANCE_PU, _DISPATCH_TOLERANCE_LOADING, _DISPATCH_TOLERANCE_KW = 2e-4, 1e-4, 0.05


@dataclass(frozen=True)
class FlowToday:
    """The linear power flow of the representative hours, with nothing built or switched."""

    tree: Tree
    voltage_pu: np.ndarray  # [node, hour]
    loading: np.ndarray  # of the line that feeds each node


@dataclass(frozen=True)
class Breaches:
    low_buses: dict[str, float]  # lowest voltage in pu, the worst first
    high_buses: dict[str, float]
    overloaded_lines: dict[str, float]  # highest flow over the rating

    def with_worse(self, other: "Breaches") -> "Breaches":
        """Those of both, each at its worse value."""

        def merged(ours: dict[str, float], theirs: dict[str, float], sign: int) -> dict[str, float]:
            mildest_first = sorted([*ours.items(), *theirs.items()], key=lambda pair: sign * pair[1])
            return dict(sorted(dict(mildest_first).items(), key=lambda pair: -sign * pair[1]))

        return Breaches(
            merged(self.low_buses, other.low_buses, -1),
            merged(self.high_buses, other.high_buses, 1),
            merged(self.overloaded_lines, other.overloaded_lines, 1),
        )

    def sentences(self, case: Case) -> list[str]:
        sentences = []
        for buses, side, limit in (
            (self.low_buses, "below", case.network.min_voltage_pu),
            (self.high_buses, "above", case.network.max_voltage_pu),
        ):
            if buses:
                worst = listed((f"{bus} ({voltage:.3f} pu)" for bus, voltage in buses.items()), 3)
                sentences.append(f"Voltage is {side} {limit:g} pu at {counted(len(buses), 'bus', 'buses')}: {worst}.")
        if lines := self.overloaded_lines:
            worst = listed((f"{line} ({100 * loading:.0f} %)" for line, loading in lines.items()), 3)
            sentences.append(
                f"Loading reaches or passes the rating on {counted(len(lines), 'branch', 'branches')}: {worst}."
            )
        return sentences


def flow_today(case: Case) -> FlowToday:
    """Taps, a free PCC voltage and switched capacitors are set each hour to keep as near to the limits as they can."""
    tree, limits = Tree.of(case, Design()), case.network
    profiles = {name: np.concatenate([day.profiles[name] for day in case.days]) for name in case.days[0].profiles}
    demand, switched = np.zeros((tree.size, 24 * len(case.days)), complex), np.zeros((tree.size, 1), complex)
    for load in case.loads:
        peak_kva = limits.load_scale * complex(load.peak_kw, load.peak_kvar)
        demand[tree.node[load.bus]] += peak_kva * profiles[load.profile]
    for unit in case.renewables:
        demand[tree.node[unit.bus]] -= unit.rating_kva * np.minimum(profiles[unit.profile], 1)
    for line in tree.lines:
        demand[tree.node[line.from_bus]] += line.no_load_kw
    for bank in case.capacitors:
        (switched if bank.switched else demand)[tree.node[bank.bus]] -= 1j * bank.rating_kvar

    network, shares = LinearNetwork(tree, limits.nominal_kv), (1, 0.75, 0.5, 0.25, 0) if switched.any() else (0,)
    flows = [tree.sum_below(demand + share * switched) for share in shares]
    voltages = np.array([_zone_centred_pu(case, network, network.fall(flow)) for flow in flows]).round(_DIGITS)
    loadings = np.array([network.loading(flow) for flow in flows]).round(_DIGITS)
    violation = np.maximum(limits.min_voltage_pu - voltages.min(axis=1), 0)
    violation += np.maximum(voltages.max(axis=1) - limits.max_voltage_pu, 0)
    violation += 0.01 * np.maximum(loadings - 1, 0).sum(axis=1)
    best, hours = violation.argmin(axis=0), np.arange(demand.shape[1])
    return FlowToday(tree, voltages[best, :, hours].T, loadings[best, :, hours].T)


def _zone_centred_pu(case: Case, network: LinearNetwork, fall: np.ndarray) -> np.ndarray:
    """Each regulator, and a free PCC, centres its own zone within the limits, and keeps it below the upper one."""
    tree, low, high = network.tree, case.network.min_voltage_pu**2, case.network.max_voltage_pu**2
    heads, total_fall, target_v = np.zeros(tree.size, int), tree.sum_above(fall), np.zeros(fall.shape)
    for node in network.regulators:
        heads[node : tree.end[node]] = node
    for head in (0, *network.regulators):
        rise = total_fall[head] - total_fall[heads == head]
        target_v[head] = np.minimum(high - rise.max(axis=0), (low + high - rise.max(axis=0) - rise.min(axis=0)) / 2)
    return _regulated_pu(case, network, fall, target_v)


def _regulated_pu(case: Case, network: LinearNetwork, fall: np.ndarray, target_v: np.ndarray) -> np.ndarray:
    if case.network.pcc_voltage_pu is not None:
        target_v[0] = case.network.pcc_voltage_pu**2
    return network.regulated_voltage_pu(fall, target_v)


def find_breaches(case: Case) -> Breaches:
    today, limits = flow_today(case), case.network
    lowest = sorted(zip(today.voltage_pu.min(axis=1).tolist(), today.tree.buses, strict=True))
    highest = sorted(zip(today.voltage_pu.max(axis=1).tolist(), today.tree.buses, strict=True), reverse=True)
    lines = [line.line for line in today.tree.lines]
    loadings = sorted(zip(today.loading[1:].max(axis=1).tolist(), lines, strict=True), reverse=True)
    return Breaches(
        {bus: voltage for voltage, bus in lowest if voltage < limits.min_voltage_pu - _TOLERANCE_PU},
        {bus: voltage for voltage, bus in highest if voltage > limits.max_voltage_pu + _TOLERANCE_PU},
        {line: loading for loading, line in loadings if loading > usable_share(case)},
    )


def usable_share(case: Case) -> float:
    """The polygon that stands for a rating's circle lies within it."""
    return case.network.max_loading * math.cos(math.pi / case.solver.polygon_sides)


def dispatched_flow(grid: BuiltFeeder, output_kva: np.ndarray) -> LinearFlow:
    """For outputs as [unit, hour], with the PCC and the regulators set to keep the limits wherever that can be done."""
    network, limits = grid.network, grid.case.network
    drawn_kva = grid.demand_kva(grid.hours) + grid.no_load_kw[:, None]
    flow_kva = grid.tree.sum_below(drawn_kva - grid.units_to_nodes @ output_kva)
    fall = network.fall(flow_kva)
    target_v = np.mean(network.feasible_v(fall, limits.min_voltage_pu, limits.max_voltage_pu), axis=0)
    return LinearFlow(flow_kva, _regulated_pu(grid.case, network, fall, target_v), network.loss_kw(flow_kva))


def dispatch_breaches(grid: BuiltFeeder, flow: LinearFlow) -> Iterator[str]:
    """The worst of each kind."""
    case, limits, tree = grid.case, grid.case.network, grid.tree
    outside = np.maximum(limits.min_voltage_pu - flow.voltage_pu, flow.voltage_pu - limits.max_voltage_pu)
    if outside.max() > _DISPATCH_TOLERANCE_PU:
        node, hour = divmod(int(outside.argmax()), outside.shape[1])
        yield f"Bus {tree.buses[node]} is at {flow.voltage_pu[node, hour]:.4f} pu {hour_name(case, hour)}."
    loading, import_kw = grid.network.loading(flow.flow_kva), flow.flow_kva[0].real + flow.loss_kw
    if loading.max() > limits.max_loading + _DISPATCH_TOLERANCE_LOADING:
        node, hour = divmod(int(loading.argmax()), loading.shape[1])
        line = tree.lines[node - 1].line
        yield f"Line {line} carries {100 * loading.max():.1f} % of its rating {hour_name(case, hour)}."
    for verb, kw, limit in ("imports", import_kw, limits.max_import_kw), ("exports", -import_kw, limits.max_export_kw):
        if limit is not None and kw.max() > limit + _DISPATCH_TOLERANCE_KW:
            when = hour_name(case, int(kw.argmax()))
            yield f"The feeder {verb} {kw.max():,.0f} kW {when}, and the limit is {limit:,.0f} kW."
