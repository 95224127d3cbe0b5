"""Where a feeder breaks its own limits before anything is built, and the limits that would accept it as it is."""

import math
from dataclasses import dataclass

import networkx
import numpy as np

from optimizer.case import Case
from optimizer.case.feeder import Line
from optimizer.problems import counted, listed

_VOLTAGE_MARGIN_PU = 0.005
_RATING_MARGIN = 1.03
_TOLERANCE_PU = 1e-6


@dataclass(frozen=True)
class Today:
    """The linear power flow of the representative hours, with nothing built or switched."""

    buses: list[str]  # the PCC first, and each bus after the one that feeds it
    lines: list[Line]  # the line that feeds each bus but the PCC
    voltage_pu: np.ndarray  # [bus, hour]
    flow_kva: np.ndarray  # [line, hour], complex


@dataclass(frozen=True)
class Breaches:
    low_buses: dict[str, float]  # lowest voltage in pu, the worst first
    high_buses: dict[str, float]
    overloaded_lines: dict[str, float]  # highest flow over the rating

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


def flow_today(case: Case) -> Today:
    """Taps, a free PCC voltage and switched capacitors are set each hour to keep as near to the limits as they can."""
    graph = networkx.Graph()
    graph.add_node(case.network.pcc)
    graph.add_edges_from(
        (line.from_bus, line.to_bus, {"line": line}) for line in case.branches if line.status == "existing"
    )
    edges = list(networkx.bfs_edges(graph, case.network.pcc))
    buses, lines = [case.network.pcc, *(child for _, child in edges)], [graph.edges[edge]["line"] for edge in edges]
    index = {bus: node for node, bus in enumerate(buses)}
    parents = [0, *(index[parent] for parent, _ in edges)]

    profiles = {name: np.concatenate([day.profiles[name] for day in case.days]) for name in case.days[0].profiles}
    demand = np.zeros((len(buses), 24 * len(case.days)), complex)
    switched = np.zeros((len(buses), 1), complex)
    for load in case.loads:
        demand[index[load.bus]] += (
            case.network.load_scale * complex(load.peak_kw, load.peak_kvar) * profiles[load.profile]
        )
    for unit in case.renewables:
        demand[index[unit.bus]] -= unit.rating_kva * np.minimum(profiles[unit.profile], 1)
    for bank in case.capacitors:
        (switched if bank.switched else demand)[index[bank.bus]] -= 1j * bank.rating_kvar
    for node in range(len(buses) - 1, 0, -1):
        demand[parents[node]] += demand[node]
        switched[parents[node]] += switched[node]

    flows = np.array([demand + share * switched for share in ((1, 0.75, 0.5, 0.25, 0) if switched.any() else (0,))])
    voltages = np.array([_voltages(case, buses, lines, parents, flow) for flow in flows])
    ratings = np.array([line.rating_kva or np.inf for line in lines])[:, None]
    strain = np.maximum(case.network.min_voltage_pu - voltages.min(axis=1), 0)
    strain += np.maximum(voltages.max(axis=1) - case.network.max_voltage_pu, 0)
    strain += 0.01 * np.maximum(np.abs(flows[:, 1:]) / ratings - 1, 0).sum(axis=1)
    best, hours = strain.argmin(axis=0), np.arange(demand.shape[1])
    return Today(buses, lines, voltages[best, :, hours].T, flows[best, 1:, hours].T)


def _voltages(case: Case, buses: list[str], lines: list[Line], parents: list[int], flow: np.ndarray) -> np.ndarray:
    network = case.network
    ohms = np.array([0, *(complex(line.r_ohm, line.x_ohm) for line in lines)])[:, None]
    drop = 2 * (ohms * flow.conj()).real / (1000 * network.nominal_kv**2)
    # A zone is what one regulator, or the PCC, holds. `offset` is the squared voltage against the zone's head.
    offset, heads = np.zeros(flow.shape), np.zeros(len(buses), int)
    for node, line in enumerate(lines, start=1):
        heads[node] = node if line.kind == "regulator" else heads[parents[node]]
        if heads[node] != node:
            offset[node] = offset[parents[node]] - drop[node]
    squared = np.zeros(flow.shape)
    low, high = network.min_voltage_pu**2, network.max_voltage_pu**2
    for head in np.unique(heads):
        zone = offset[heads == head]
        wanted = np.minimum(high - zone.max(axis=0), (low + high - zone.max(axis=0) - zone.min(axis=0)) / 2)
        if head:
            line, upstream = lines[head - 1], squared[parents[head]]
            ratios = np.array([[1 - line.tap_range], [1 + line.tap_range]]) ** 2
            reach = ratios * (upstream - drop[head]) if line.to_bus == buses[head] else upstream / ratios - drop[head]
            wanted = np.clip(wanted, reach.min(axis=0), reach.max(axis=0))
        elif network.pcc_voltage_pu:
            wanted = network.pcc_voltage_pu**2
        squared[heads == head] = wanted + zone
    return np.sqrt(np.maximum(squared, 0))


def find_breaches(case: Case) -> Breaches:
    today, network = flow_today(case), case.network
    lowest = sorted(zip(today.voltage_pu.min(axis=1).tolist(), today.buses, strict=True))
    highest = sorted(zip(today.voltage_pu.max(axis=1).tolist(), today.buses, strict=True), reverse=True)
    peaks = zip(today.lines, np.abs(today.flow_kva).max(axis=1).tolist(), strict=True)
    loadings = sorted(((kva / line.rating_kva, line.line) for line, kva in peaks if line.rating_kva), reverse=True)
    return Breaches(
        {bus: voltage for voltage, bus in lowest if voltage < network.min_voltage_pu - _TOLERANCE_PU},
        {bus: voltage for voltage, bus in highest if voltage > network.max_voltage_pu + _TOLERANCE_PU},
        {line: loading for loading, line in loadings if loading > _usable_share(case)},
    )


def _usable_share(case: Case) -> float:
    """The polygon that stands for a rating's circle lies within it."""
    return case.network.max_loading * math.cos(math.pi / case.solver.polygon_sides)


def accept_breaches(case: Case, breaches: Breaches) -> tuple[Case, list[str]]:
    """The case with its limits widened just past what the feeder does today, and what was changed."""
    limits, changes = {}, []
    if breaches.low_buses:
        lowest = min(breaches.low_buses.values()) - _VOLTAGE_MARGIN_PU
        limits["min_voltage_pu"] = max(0.01, math.floor(200 * lowest) / 200)
    if breaches.high_buses:
        highest = max(breaches.high_buses.values()) + _VOLTAGE_MARGIN_PU
        limits["max_voltage_pu"] = min(2.0, math.ceil(200 * highest) / 200)
    for key, limit in limits.items():
        changes.append(f"{key} was moved from {getattr(case.network, key):g} to {limit:g}.")
    branches, raised = [], []
    for line in case.branches:
        if line.rating_kva and line.line in breaches.overloaded_lines:
            needed = line.rating_kva * breaches.overloaded_lines[line.line] / _usable_share(case)
            raised.append(f"{line.line} from {line.rating_kva:,.6g} to {math.ceil(needed * _RATING_MARGIN):,}")
            line = line.model_copy(update={"rating_kva": float(math.ceil(needed * _RATING_MARGIN))})
        branches.append(line)
    if raised:
        changes.append(f"Ratings were raised to just above today's peak, in kVA: {listed(raised, 40)}.")
    return case.model_copy(
        update={"network": case.network.model_copy(update=limits), "branches": tuple(branches)}
    ), changes
