"""Cutting a feeder at boundary lines, and the case of each part as a microgrid of its own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from optimizer.assess.built import BuiltFeeder
from optimizer.assess.events import duration_probabilities
from optimizer.assess.ride_through import chosen_failure_modes
from optimizer.assess.tree import Tree
from optimizer.case import Case, InputError, Problem, parse_case
from optimizer.case.schema import TABLES
from optimizer.case.wiring import Wiring, has_phases
from optimizer.problems import did_you_mean
from optimizer.result import Design


@dataclass(frozen=True)
class Part:
    key: str  # equal for the same part in different partitions
    pcc: str
    fed_by: str | None  # its boundary line; the first part has the feeder's own PCC
    buses: tuple[str, ...]


def cut(tree: Tree, boundaries: Sequence[str]) -> list[Part]:
    """The parts, from the substation outwards. A part begins at the far end of its boundary line."""
    roots = [0, *(node for node, line in enumerate(tree.lines, 1) if line.line in boundaries)]
    owner = np.zeros(tree.size, dtype=int)
    for root in roots:
        owner[root : tree.end[root]] = root
    return [
        Part(
            key=" ".join(map(str, ["part", root, *(x for x in roots[1:] if owner[tree.parent[x]] == root)])),
            pcc=tree.buses[root],
            fed_by=tree.lines[root - 1].line if root else None,
            buses=tuple(tree.buses[node] for node in np.flatnonzero(owner == root)),
        )
        for root in roots
    ]


def boundary_problems(case: Case, tree: Tree, boundaries: Sequence[str]) -> Iterator[Problem]:
    lines = {line.line: line for line in case.branches}
    unusable = [name for name in boundaries if name not in lines or lines[name].status != "existing"]
    for name in unusable:
        if name in lines:
            yield Problem(f"Line '{name}' is not closed today.", "Cut only lines with status existing.")
        else:
            yield Problem(f"There is no line '{name}'.", did_you_mean(name, lines) or "Use the names in lines.csv.")
    for name in sorted({name for name in boundaries if boundaries.count(name) > 1}):
        yield Problem(f"Line '{name}' is listed twice.", "Keep one of the two.")
    if unusable:
        return
    parts = cut(tree, boundaries)
    part_of = {bus: part for part in parts for bus in part.buses}
    served = {part_of[load.bus].key for load in case.loads if load.peak_kw and load.customers}
    for part in parts:
        if part.key not in served:
            message = f"The part that begins at bus '{part.pcc}' has no load with customers."
            yield Problem(message, "Move or take out a boundary beside it.")
    for name in (*case.fixed.lines_built, *case.fixed.lines_opened):
        if part_of[lines[name].from_bus] is not part_of[lines[name].to_bus]:
            yield Problem(f"Line '{name}' is fixed, but joins two parts.", "Free it, or move the boundary.")


def upstream_faults(case: Case, part: Part) -> list[tuple[float, float]]:
    """The faults outside a part that cut off its boundary, as (times a year, hours).

    In the path model those are the faults of the lines up to it. In the protection model the devices decide, with a
    breaker on the boundary line.
    """
    if part.fed_by is None:
        return []
    branches = [
        line.model_copy(update={"device": "breaker", "device_end": "from" if line.to_bus == part.pcc else "to"})
        if line.line == part.fed_by
        else line
        for line in case.branches
    ]
    grid = BuiltFeeder(case.model_copy(update={"branches": tuple(branches)}), Design())
    node, faults = grid.tree.node[part.pcc], []
    for mode in chosen_failure_modes(grid):
        for _, _, switched in (x for x in mode.parts if x.first <= node < x.last):
            for rate, hours, above in mode.components:
                if above is not None and not node <= above < grid.tree.end[node]:
                    faults.append((rate, min(hours, switched)))
    return [(rate, hours) for rate, hours in faults if rate]


def part_case(case: Case, part: Part) -> Case:
    if len(part.buses) == len(case.buses):
        return case
    document, inside = case.model_dump(mode="json"), set(part.buses)
    document["name"] = f"{case.name[:90]}, part from bus {part.pcc[:90]}"
    for table in TABLES:
        ends = ("from_bus", "to_bus") if table == "branches" else ("bus",)
        document[table] = [row for row in document[table] if all(row[end] in inside for end in ends)]
    fixed, lines = document["fixed"], {row["line"] for row in document["branches"]}
    fixed["units"] = [unit for unit in fixed["units"] if unit["bus"] in inside]
    for key in ("lines_built", "lines_opened"):
        fixed[key] = [name for name in fixed[key] if name in lines]
    if part.fed_by:
        document["network"] |= {"pcc": part.pcc, "pcc_voltage_pu": None, "max_import_kw": None, "max_export_kw": None}
        document["network"]["source_impedance_ohm"], supply = None, Wiring.of(case).supply[part.pcc]
        top = next(row for row in document["buses"] if row["bus"] == part.pcc)
        top["kv"] = supply.kv if supply.kv != case.network.nominal_kv else top["kv"]
        top["phases"] = supply.phases if has_phases(case) else None
        document["ac_limits"]["max_import_kw"] = None
        document["islanding"] |= _with_further_events(case, upstream_faults(case, part))
    try:
        return parse_case(document)
    except InputError as error:
        where = f"In the part that begins at bus '{part.pcc}'"
        raise InputError(Problem(f"{where}, {x.field}: {x.message}", x.remedy) for x in error.problems) from None


def _with_further_events(case: Case, faults: list[tuple[float, float]]) -> dict[str, Any]:
    if not faults:
        return {}
    longest = max(case.islanding.max_hours, *(math.ceil(hours) for _, hours in faults))
    yearly = np.zeros(longest)
    yearly[: case.islanding.max_hours] = case.islanding.events_per_year * duration_probabilities(case)
    for rate, hours in faults:
        # Events last whole hours, so a fault is shared between the two nearest, which keeps its mean.
        yearly += rate * np.maximum(1 - np.abs(np.arange(1, longest + 1) - max(hours, 1)), 0)
    return {
        "events_per_year": float(yearly.sum()),
        "max_hours": longest,
        "duration_gev": None,
        "duration_probabilities": (yearly / yearly.sum()).tolist(),
    }
