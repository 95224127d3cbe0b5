"""Whether a dispatch has a row for every unit, a column for every hour, and every event."""

import numpy as np

from optimizer.assess.audit.findings import ROUNDING, Findings
from optimizer.assess.fleet import installed_units
from optimizer.case import Case
from optimizer.dispatch import Dispatch, DispatchUnit, Operation
from optimizer.result import Design


def check_layout(findings: Findings, case: Case, design: Design, dispatch: Dispatch, islands: bool) -> bool:
    hours = 24 * len(case.days)
    starts, expected = [event.start for event in dispatch.events], list(range(hours if islands else 0))
    finding = f"The dispatch should hold {len(expected)} islanding events in order, and holds {len(starts)}."
    rows = {
        "p_kw": len(dispatch.units),
        "q_kvar": len(dispatch.units),
        "level_kwh": sum(unit.kind == "storage" for unit in dispatch.units),
        "regulator_ratio": sum(line.kind == "regulator" for line in case.branches),
        "shed_kw": sum(load.critical_share < 1 for load in case.loads),
    }
    sound = [
        findings.require(starts == expected, finding),
        _check_units(findings, installed_units(case, design), dispatch.units),
        _check_tables(findings, dispatch.grid, rows, hours),
        *(_check_tables(findings, event, rows, case.islanding.max_hours) for event in dispatch.events),
    ]
    return all(sound)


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
