"""Balanced AC power flow of a stored dispatch, by power-grid-model."""

from dataclasses import dataclass

import numpy as np
from power_grid_model import ComponentType, DatasetType, LoadGenType, PowerGridModel, initialize_array
from power_grid_model.errors import IterationDiverge, SparseMatrixError

from optimizer.assess.built import BuiltNetwork
from optimizer.deadline import seconds_left
from optimizer.dispatch import Operation

_LEAST_IMPEDANCE_PU = 1e-6  # on 1 MVA; a switch's true zero would make the equations singular
_STIFF_SOURCE_VA = 1e15


@dataclass(frozen=True)
class AcFlow:
    """An hour that has no solution is NaN throughout."""

    voltage_pu: np.ndarray  # [node, hour]
    current_kva: np.ndarray  # [node, hour], in the line that feeds it, as the power that is at the nominal voltage
    loss_kw: np.ndarray  # [hour]
    source_kva: np.ndarray  # [hour], complex: what the source adds to the stored dispatch


def ac_flow(
    grid: BuiltNetwork, operation: Operation, hours: np.ndarray, source_node: int, source_voltage_pu: np.ndarray
) -> AcFlow:
    """Loads and units hold their P and Q. A source at one node holds its voltage, and makes up the balance."""
    tree, volts = grid.tree, 1000 * grid.case.network.nominal_kv
    network = _network(grid, source_node)
    branches, loads = network[ComponentType.generic_branch], network[ComponentType.sym_load]
    net_va = 1000 * grid.net_demand_kva(operation, hours)
    regulated, ratios = [node - 1 for node in grid.regulator_rows], list(grid.regulator_rows.values())

    voltage, current = np.full((2, tree.size, len(hours)), np.nan)
    loss, supplied = np.full(len(hours), np.nan), np.full(len(hours), np.nan, dtype=complex)
    for hour in range(len(hours)):  # a model for each, since a branch's ratio cannot be updated in a batch
        seconds_left()
        loads["p_specified"], loads["q_specified"] = net_va[:, hour].real, net_va[:, hour].imag
        network[ComponentType.source]["u_ref"] = source_voltage_pu[hour]
        branches["k"][regulated] = operation.regulator_ratio[ratios, hour]
        try:
            solved = PowerGridModel(network).calculate_power_flow(error_tolerance=1e-7, max_iterations=30)
        except (IterationDiverge, SparseMatrixError):
            continue
        voltage[:, hour] = solved[ComponentType.node]["u_pu"]
        current[:, hour] = 0
        loss[hour] = 0
        if tree.lines:
            flows = solved[ComponentType.generic_branch]
            current[1:, hour] = np.sqrt(3) * volts * flows["i_to"] / 1000
            loss[hour] = (flows["p_from"] + flows["p_to"]).sum() / 1000
        supplied[hour] = complex(solved[ComponentType.source]["p"][0], solved[ComponentType.source]["q"][0]) / 1000
    return AcFlow(voltage, current, loss, supplied)


def _network(grid: BuiltNetwork, source_node: int) -> dict:
    tree, kv = grid.tree, grid.case.network.nominal_kv
    network: dict = {}

    def add(kind: ComponentType, count: int, **attributes: object) -> None:
        table = initialize_array(DatasetType.input, kind, count)
        table["id"] = sum(map(len, network.values())) + np.arange(count)
        for name, values in attributes.items():
            table[name] = values
        network[kind] = table

    add(ComponentType.node, tree.size, u_rated=1000 * kv)
    least_ohm = _LEAST_IMPEDANCE_PU * kv**2
    # The library has the ratio at its from side and the impedance at its to side; a regulator has them the other way.
    add(
        ComponentType.generic_branch,
        len(tree.lines),
        from_node=[tree.node[line.to_bus] for line in tree.lines],
        to_node=[tree.node[line.from_bus] for line in tree.lines],
        r1=[line.r_ohm for line in tree.lines],
        x1=[line.x_ohm if line.r_ohm + line.x_ohm > least_ohm else least_ohm for line in tree.lines],
        **dict.fromkeys(("from_status", "to_status", "k"), 1),
        **dict.fromkeys(("g1", "b1", "theta", "sn"), 0),
    )
    add(ComponentType.sym_load, tree.size, node=np.arange(tree.size), status=1, type=LoadGenType.const_power)
    add(ComponentType.source, 1, node=source_node, status=1, sk=_STIFF_SOURCE_VA)
    return network
