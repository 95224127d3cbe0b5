"""Whether a dispatch has the right islands, every event, a row for every unit and a column for every hour."""

from collections import Counter

import numpy as np

from optimizer.assess.audit.findings import ROUNDING, Findings
from optimizer.assess.fleet import installed_units
from optimizer.assess.tree import Tree
from optimizer.case import Case
from optimizer.case.islands import Island, whole_feeder
from optimizer.dispatch import Dispatch, DispatchUnit, Operation
from optimizer.result import Design


def check_layout(findings: Findings, case: Case, design: Design, dispatch: Dispatch, islands: list[Island]) -> bool:
    hours, stored = 24 * len(case.days), dispatch.events_by_island(case)
    starts = [(event.island, event.start) for event in dispatch.events]
    expected = [(island, start) for island in range(len(islands)) for start in range(hours)]
    finding = f"The dispatch should hold {len(expected)} islanding events in order, and holds {len(starts)}."
    planned, named = (sorted((x.root, sorted(x.buses), x.standby) for x in each) for each in (islands, stored))
    sound = [
        findings.require(starts == expected, finding)
        and findings.require(named == planned, "The islands of the dispatch are not those that were planned."),
        _check_units(findings, installed_units(case, design), dispatch.units),
        _check_tables(findings, dispatch.grid, _row_counts(case, dispatch, whole_feeder(case)), hours),
    ]
    for island, events in stored.items():
        rows = _row_counts(case, dispatch, island)
        sound += [_check_tables(findings, event, rows, case.islanding.max_hours) for event in events]
    return all(sound)


def check_islands(findings: Findings, tree: Tree, islands: list[Island]) -> bool:
    """Whether each is one piece of the design's tree, below its root, and none overlap."""
    counts = Counter(bus for island in islands for bus in island.buses)
    faults = [f"An island has bus {bus}, which the case has not." for bus in counts if bus not in tree.node]
    faults += [f"Islands overlap at bus {bus}." for bus, count in counts.items() if count > 1]
    for island in () if faults else islands:
        nodes = tree.nodes(island.buses)
        tops = nodes[(nodes == 0) | ~np.isin(tree.parent[nodes], nodes)]
        if len(tops) != 1:
            faults.append(f"The island at bus {island.root} is not connected by closed lines.")
        elif (top := tree.buses[tops[0]]) != island.root:
            faults.append(f"An island has its root at bus {island.root}, but bus {top} is its nearest to the PCC.")
    for fault in faults:
        findings.add(fault, "islands")
    return not faults


def _row_counts(case: Case, dispatch: Dispatch, island: Island) -> dict[str, int]:
    inside = set(island.buses)
    return {
        **dict.fromkeys(("p_kw", "q_kvar"), sum(unit.bus in inside for unit in dispatch.units)),
        "level_kwh": sum(unit.kind == "storage" and unit.bus in inside for unit in dispatch.units),
        "regulator_ratio": sum(x.kind == "regulator" and {x.from_bus, x.to_bus} <= inside for x in case.branches),
        "shed_kw": sum(load.critical_share < 1 and load.bus in inside for load in case.loads),
    }


def _check_units(findings: Findings, installed: list[DispatchUnit], dispatched: list[DispatchUnit]) -> bool:
    def comparable(units: list[DispatchUnit]) -> list[DispatchUnit]:
        # Technologies come in any order, and one of no size need not be dispatched.
        sized = [unit for unit in units if unit.technology is not None and unit.rating_kva != 0]
        others = [unit for unit in units if unit.technology is None]
        return sorted(sized, key=lambda unit: (unit.bus, unit.technology)) + others

    expected, stored = comparable(installed), comparable(dispatched)
    same = len(expected) == len(stored) and all(
        (ours.kind, ours.bus, ours.technology) == (theirs.kind, theirs.bus, theirs.technology)
        and abs(ours.rating_kva - theirs.rating_kva) <= 2 * ROUNDING
        for ours, theirs in zip(expected, stored, strict=True)
    )
    sites = {(unit.kind, unit.bus, unit.technology) for unit in installed}
    same = same and all((unit.kind, unit.bus, unit.technology) in sites for unit in dispatched)
    return findings.require(same, "The units of the dispatch are not those of the design and the case.")


def _check_tables(findings: Findings, operation: Operation, rows: dict[str, int], hours: int) -> bool:
    sound = True
    for name, table in operation:
        if isinstance(table, np.ndarray):
            shape = (rows[name], hours) if name in rows else (hours,)
            sound &= findings.require(table.shape == shape, f"A {name} table has shape {table.shape}, not {shape}.")
            sound &= findings.require(bool(np.isfinite(table).all()), f"A {name} table holds NaN or infinity.")
    return sound
