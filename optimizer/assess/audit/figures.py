"""Whether the costs, energy figures, indices and proof of a result follow from its design and dispatch."""

from collections import Counter

import numpy as np

from optimizer.assess.audit.findings import INDEX, MONEY, POWER_KW, RELATIVE, ROUNDING, Findings
from optimizer.assess.blackouts import Blackouts, blackouts_by_part
from optimizer.assess.built import BuiltFeeder
from optimizer.assess.costs import operation_costs, yearly_energy
from optimizer.assess.events import HOURS_PER_YEAR, start_levels_kwh
from optimizer.assess.money import purchases
from optimizer.assess.outages import (
    INTERRUPTED_KW,
    NodeOutages,
    customer_shares,
    fault_outages,
    islanding_outages,
    unserved_in_fault_kw,
)
from optimizer.assess.ride_through import failure_modes
from optimizer.case import Case
from optimizer.result import Baseline, CostItems, Design, Indices, Outages, OutagesByCause, Result, Rules

_TERMS = {
    "investment": ("generators", "storage", "solar", "lines", "controls", "grounding", "controllers", "switches"),
    "operation": (
        *("upkeep", "imports", "exports", "demand_charges", "fixed_charges"),
        *("running", "reactive", "curtailment", "co2"),
    ),
    "islanding": ("islanding_operation", "islanding_lost_load"),
    "faults": ("fault_lost_load",),
}
_ENERGY_KWH = 1.0

Bracket = tuple[NodeOutages, NodeOutages]  # the least and the most that the figures can be


def check_figures(findings: Findings, grid: BuiltFeeder, result: Result) -> None:
    assert result.cost_items and result.indices and result.energy and result.capital_cost is not None
    case, operation = grid.case, grid.operation
    blackouts, energy = blackouts_by_part(grid, operation.level_kwh), yearly_energy(grid)
    energy.co2_tonnes += sum(part.weights.rates_per_year @ part.co2_kg for part in blackouts) / 1000
    for name, expected in energy:
        tolerance = _ENERGY_KWH if name.endswith("_kwh") else 0.01
        findings.figure(f"energy.{name}", getattr(result.energy, name), expected, tolerance)

    start_kwh = start_levels_kwh(operation.level_kwh)
    faults, islanding = _fault_bracket(grid, start_kwh, start_kwh), islanding_outages(grid, blackouts)
    _check_indices(findings, grid, "indices", result.indices, islanding, faults)

    bought = purchases(case, grid.design)
    findings.figure("capital_cost", result.capital_cost, sum(item.capital_cost for item in bought), MONEY)
    islanded_kwh = sum(island.total_demand_kw @ grid.timeline.weight for island in grid.islands)
    items = {
        **{kind: sum(x.yearly_cost for x in bought if x.kind == kind) for kind in _TERMS["investment"]},
        "controls": case.islanding.controls_per_mwh * islanded_kwh / 1000,
        "upkeep": sum(case.technologies[x.technology].upkeep_per_kw_year * x.rating_kva for x in grid.design.units),
        **operation_costs(grid),
        "fault_lost_load": faults[0].cost.sum(),
    }
    costs = _blackout_costs(case, blackouts, result.cost_items, items["co2"])
    items |= {"islanding_operation": costs[0], "islanding_lost_load": costs[1], "co2": items["co2"] + costs[2]}
    for name, stated in result.cost_items:
        findings.figure(f"cost_items.{name}", stated, items[name], MONEY)
    _check_sums(findings, "", result)


def check_baseline(findings: Findings, case: Case, baseline: Baseline, rules: Rules) -> None:
    """Of today's dispatch only the batteries' levels are stored. Under rules 1 they are only known to be in range."""
    grid = BuiltFeeder(case, Design(), rules=rules)
    fleet, batteries, level_kwh = grid.fleet, grid.fleet.batteries, np.zeros((0, len(grid.hours)))
    fullest_kwh, emptiest_kwh = batteries.capacity_kwh, batteries.floor_kwh
    if rules > 1:
        stated = {(battery.bus, battery.technology): battery.level_kwh for battery in baseline.batteries}
        rows = [stated.get((fleet.units[row].bus, fleet.units[row].technology or ""), []) for row in batteries.rows]
        if not findings.require(all(len(row) == len(grid.hours) for row in rows), "The baseline lacks a level."):
            return
        level_kwh = np.array(rows).reshape(-1, len(grid.hours))
        outside_kwh = np.maximum(level_kwh - batteries.capacity_kwh, batteries.floor_kwh - level_kwh)
        findings.require(outside_kwh.max(initial=0) <= POWER_KW, "A level of the baseline is out of range.")
        fullest_kwh = emptiest_kwh = start_levels_kwh(level_kwh)
    blackouts = blackouts_by_part(grid, level_kwh)
    faults, islanding = _fault_bracket(grid, fullest_kwh, emptiest_kwh), islanding_outages(grid, blackouts)
    _check_indices(findings, grid, "baseline.indices", baseline.indices, islanding, faults)
    metering = grid.timeline.metering
    fixed = grid.timeline.fixed_per_year if rules == 1 else float(metering.fixed.sum())
    # What a minimum charge adds depends on the imports, which are not stored.
    most_fixed = max(fixed, baseline.cost_items.fixed_charges) if rules > 1 and metering.has_minimum else fixed
    items: dict[str, float | tuple[float, float]] = {
        **dict.fromkeys((*_TERMS["investment"], "upkeep"), 0.0),
        "fixed_charges": (fixed, most_fixed),
        "islanding_operation": sum(part.weights.rates_per_year @ part.operation_cost for part in blackouts),
        "islanding_lost_load": islanding.cost.sum(),
        "fault_lost_load": (faults[0].cost.sum(), faults[1].cost.sum()),
    }
    for name, expected in items.items():
        findings.figure(f"baseline.cost_items.{name}", getattr(baseline.cost_items, name), expected, MONEY)
    _check_sums(findings, "baseline.", baseline)

    energy, demand_kwh = baseline.energy, grid.total_demand_kw @ grid.timeline.weight
    findings.figure("baseline.energy.demand_kwh", energy.demand_kwh, demand_kwh, _ENERGY_KWH)
    findings.figure("baseline.energy.peak_demand_kw", energy.peak_demand_kw, grid.total_demand_kw.max(), 0.01)
    if not batteries.rows.size:
        needed = demand_kwh + energy.loss_kwh + energy.export_kwh - energy.generated_kwh - energy.renewable_kwh
        findings.figure("baseline.energy.import_kwh", energy.import_kwh, needed, HOURS_PER_YEAR * 0.01)


def check_proof(findings: Findings, result: Result) -> None:
    objective, bound, gap, costs = result.objective, result.lower_bound, result.gap, result.costs
    assert objective is not None and bound is not None and gap is not None and costs is not None
    counted = costs.investment + costs.operation
    counted += costs.faults if result.goal in ("reliability", "full") else 0
    counted += costs.islanding if result.goal in ("resilience", "full") else 0
    findings.figure("objective", objective, counted, MONEY)
    below = bound <= objective + MONEY + RELATIVE * abs(objective)
    findings.require(below, f"The lower bound of {bound:.9g} is above the objective of {objective:.9g}.")
    if abs(objective) > 1:
        findings.figure("gap", gap, max(objective - bound, 0) / abs(objective), INDEX + 0.01 / abs(objective))
    honest = gap <= result.target_gap + INDEX if result.status == "optimal" else gap >= result.target_gap - INDEX
    findings.require(honest, f"The status is {result.status}, at a gap of {gap:.6g} against {result.target_gap}.")


def _blackout_costs(case: Case, parts: list[Blackouts], stated: CostItems, grid_tied_co2: float) -> np.ndarray:
    """A year's operation, lost load and CO2. The worst case is the event whose sum over the islands is dearest."""
    costs = np.zeros((24 * len(case.days), 3))  # for each event, if that is the dearest
    for part in parts:
        by_event = np.c_[part.operation_cost, part.lost_load_cost, case.economics.co2_per_tonne * part.co2_kg / 1000]
        costs += part.weights.per_year * by_event if part.worst_case else part.weights.rates_per_year @ by_event
    # Events that tie for the dearest may split their cost differently, and any of them is right.
    total = costs.sum(axis=1)
    dearest = costs[total >= total.max() - RELATIVE * abs(total.max())]
    apart = np.abs(dearest[:, 1:] - [stated.islanding_lost_load, stated.co2 - grid_tied_co2]).sum(axis=1)
    return dearest[apart.argmin()]


def _fault_bracket(grid: BuiltFeeder, fullest_kwh: np.ndarray, emptiest_kwh: np.ndarray) -> Bracket:
    """A shortfall within rounding of the threshold may count as an interruption or not."""
    modes = failure_modes(grid)
    least_kw = unserved_in_fault_kw(grid, modes, fullest_kwh)
    most_kw = least_kw if emptiest_kwh is fullest_kwh else unserved_in_fault_kw(grid, modes, emptiest_kwh)
    return (
        fault_outages(grid, modes, least_kw, INTERRUPTED_KW + 2 * ROUNDING),
        fault_outages(grid, modes, most_kw, INTERRUPTED_KW - 2 * ROUNDING),
    )


def _check_sums(findings: Findings, prefix: str, stated: Result | Baseline) -> None:
    assert stated.costs and stated.cost_items and stated.total_cost is not None
    for term, names in _TERMS.items():
        total = sum(getattr(stated.cost_items, name) for name in names)
        findings.figure(f"{prefix}costs.{term}", getattr(stated.costs, term), total, MONEY)
    findings.figure(f"{prefix}total_cost", stated.total_cost, sum(cost for _, cost in stated.costs), MONEY)


def _check_indices(
    findings: Findings, grid: BuiltFeeder, name: str, stated: Indices, islanding: NodeOutages, faults: Bracket
) -> None:
    causes = {"": [islanding + end for end in faults], ".islanding": [islanding] * 2, ".faults": faults}
    # For each cause, [index, least or most, node].
    tables = {
        cause: np.array([[end.interruptions, end.hours, end.energy_kwh] for end in ends]).swapaxes(0, 1)
        for cause, ends in causes.items()
    }

    def check(name: str, figures: OutagesByCause, ranges: dict[str, list], place: str = "") -> None:
        for cause, part in (("", figures), (".islanding", figures.islanding), (".faults", figures.faults)):
            _check_outages(findings, name + cause, part, ranges[cause], place)

    shares = customer_shares(grid)
    check(name, stated, {cause: [*table[:2] @ shares, table[2].sum(axis=1)] for cause, table in tables.items()})

    customers: Counter[str] = Counter()
    for load in grid.case.loads:
        customers[load.bus] += load.customers
    listed = sorted((bus.bus, bus.customers) for bus in stated.buses) == sorted(customers.items())
    if findings.require(listed, f"{name}.buses is not the list of load buses and their customers."):
        for bus in stated.buses:
            ranges = {cause: table[:, :, grid.tree.node[bus.bus]].tolist() for cause, table in tables.items()}
            check(f"{name}.buses", bus, ranges, f" at bus {bus.bus}")


def _check_outages(findings: Findings, name: str, stated: Outages, ranges: list, place: str) -> None:
    saifi, saidi, eens = (tuple(ends) for ends in ranges)
    findings.figure(f"{name}.saifi", stated.saifi, saifi, INDEX, place)
    findings.figure(f"{name}.saidi_hours", stated.saidi_hours, saidi, INDEX, place)
    findings.figure(f"{name}.eens_kwh", stated.eens_kwh, eens, 0.01, place)
    caidi = stated.saidi_hours / stated.saifi if stated.saifi else 0.0
    findings.figure(f"{name}.caidi_hours", stated.caidi_hours, caidi, INDEX, place)
    unavailable_hours = (1 - stated.asai) * HOURS_PER_YEAR
    findings.figure(f"{name}.asai, as hours out,", unavailable_hours, stated.saidi_hours, INDEX, place)
