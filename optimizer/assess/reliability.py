"""Load-point and system indices of a feeder with its real protection."""

from typing import Literal

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.events import start_levels_kwh
from optimizer.assess.monte_carlo import MonteCarlo, simulate_years
from optimizer.assess.outages import customer_shares, fault_outages, outage_indices, unserved_in_fault_kw
from optimizer.assess.protection import protection_failure_modes, ties
from optimizer.assess.ride_through import failure_modes
from optimizer.case import Case
from optimizer.case.fuses import protected_lines
from optimizer.result import Design, Outages, Result

SIMULATED_YEARS = 10_000


class FaultIndices(Outages):
    """A year's interruptions by faults inside the feeder. Blackouts of the wider grid are not among them."""

    cost: float


class LoadPoint(FaultIndices):
    bus: str
    customers: int


class Reliability(FaultIndices):
    format: Literal[1] = 1
    case_name: str
    currency: str
    fault_model: Literal["protection"] = "protection"
    protective_devices: int
    disconnectors: int
    ties: int
    load_points: list[LoadPoint]
    monte_carlo: MonteCarlo
    notes: list[str]


def analyse_reliability(
    case: Case, result: Result | None = None, years: int = SIMULATED_YEARS, seed: int = 0
) -> Reliability:
    """Failure-mode analysis and Monte Carlo, of the feeder as it is today or with a result's design on it."""
    grid = BuiltFeeder(case, Design()) if result is None else BuiltFeeder.of(case, result)
    modes = failure_modes(grid, protection_failure_modes)
    start_kwh = start_levels_kwh(grid.operation.level_kwh) if result else grid.fleet.batteries.capacity_kwh
    unserved_kw = unserved_in_fault_kw(grid, modes, start_kwh)
    outages, shares = fault_outages(grid, modes, unserved_kw), customer_shares(grid)
    by_node = np.c_[outages.interruptions, outages.hours, outages.energy_kwh, outages.cost]
    (saifi, saidi_hours), (eens_kwh, cost) = shares @ by_node[:, :2], by_node[:, 2:].sum(axis=0)
    customers = grid.loads_to_nodes @ grid.customers
    load_nodes = {load.bus: grid.tree.node[load.bus] for load in case.loads}

    devices = sum(line.device != "none" for line in grid.tree.lines)
    notes = []
    if not devices:
        notes.append("No closed line has a breaker, recloser or fuse, so every line fault interrupts the whole feeder.")
    if case.faults.assume_lateral_fuses:
        assumed = sum(ours is not given for ours, given in zip(protected_lines(case), case.branches, strict=True))
        notes.append(f"The protection is assumed: a fuse at the head of each lateral, {assumed:,} in all.")
    if result is None and start_kwh.size:
        notes.append("Existing batteries are taken to be full when a fault begins.")
    return Reliability(
        **outage_indices(saifi, saidi_hours, eens_kwh),
        cost=cost,
        case_name=case.name,
        currency=case.economics.currency,
        protective_devices=devices,
        disconnectors=sum({"none": 0, "both": 2}.get(line.disconnector, 1) for line in grid.tree.lines),
        ties=len(ties(grid)),
        load_points=[
            LoadPoint(
                bus=bus, customers=int(customers[node]), cost=outages.cost[node], **outage_indices(*by_node[node, :3])
            )
            for bus, node in load_nodes.items()
        ],
        monte_carlo=simulate_years(grid, modes, unserved_kw, years, seed),
        notes=notes,
    )
