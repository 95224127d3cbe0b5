"""The things that an hour's dispatch can draw on, singly or grouped.

A group is read in one of two ways. On a pool or a zone it may be split among its members at will, which relaxes
the problem. On a fixed tree it is split by `shares`, which restricts it. A group of one is exact in both.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from optimizer.model.system import System

Kind = Literal["generator", "storage", "solar", "renewable", "capacitor", "shed"]

# From a member's row in its table, its bus and its profile: members with equal keys form a group.
Grouping = Callable[[int, int, str], Hashable]


@dataclass(eq=False)
class Resource:
    kind: Kind
    buses: np.ndarray
    shares: np.ndarray
    rows: list[int] = field(default_factory=list)  # in the case's table of renewables, capacitors or loads
    technology: int = -1
    spec: Any = None
    rating_kva: float = 0.0  # of renewables and capacitors; the others' ratings are decisions
    available: np.ndarray | None = None  # kW of renewables and of load to shed; a share of the rating for solar
    kvar_shares: np.ndarray | None = None  # of shed load, whose kvar lie elsewhere than its kW
    kvar_per_kw: tuple[float, float] = (0.0, 0.0)
    lost_load_per_kwh: float = 0.0


def _shares(sizes: Sequence[float] | np.ndarray) -> np.ndarray:
    sizes = np.asarray(sizes, dtype=float)
    return sizes / sizes.sum() if sizes.sum() else np.full(len(sizes), 1 / max(len(sizes), 1))


def technology_resource(
    system: System, technology: int, buses: Sequence[int], sizes: Sequence[float] | np.ndarray | None = None
) -> Resource:
    chosen = system.technologies[technology]
    profile = system.timeline.profiles[chosen.spec.profile] if chosen.kind == "solar" else None
    shares = _shares(np.ones(len(buses)) if sizes is None else sizes)
    return Resource(
        chosen.kind, np.array(buses, dtype=int), shares, technology=technology, spec=chosen.spec, available=profile
    )


def given_resources(system: System, grouping: Grouping) -> list[Resource]:
    """Existing renewables and switched capacitors."""
    case, index = system.case, system.bus_index
    groups: dict[Any, list[int]] = defaultdict(list)
    for row, unit in enumerate(case.renewables):
        if unit.rating_kva:
            groups["renewable", grouping(row, index[unit.bus], unit.profile)].append(row)
    for row, bank in enumerate(case.capacitors):
        if bank.switched and bank.rating_kvar:
            groups["capacitor", grouping(row, index[bank.bus], "")].append(row)
    resources = []
    for (kind, _), rows in groups.items():
        if kind == "renewable":
            units = [case.renewables[row] for row in rows]
            buses, sizes = [index[unit.bus] for unit in units], [unit.rating_kva for unit in units]
            available = np.array(sizes) @ np.array([system.timeline.profiles[unit.profile] for unit in units])
        else:
            banks = [case.capacitors[row] for row in rows]
            buses, sizes, available = [index[bank.bus] for bank in banks], [bank.rating_kvar for bank in banks], None
        resources.append(
            Resource(kind, np.array(buses), _shares(sizes), rows, rating_kva=sum(sizes), available=available)
        )
    return resources


def shed_resources(
    system: System, grouping: Grouping, *, by_shares: bool = False, share: float = 1.0
) -> list[Resource]:
    """The load that an island may drop."""
    loads = system.case.loads
    groups: dict[Any, list[int]] = defaultdict(list)
    for row in system.sheddable:
        load = loads[row]
        if load.peak_kw:
            key = grouping(row, int(system.load_bus[row]), load.profile)
            groups[key, system.load_price[row], load.peak_kvar < 0].append(row)
    resources = []
    for rows in groups.values():
        spare = share * np.array([1 - loads[row].critical_share for row in rows])
        kw = spare * [loads[row].peak_kw for row in rows]
        kvar = spare * [loads[row].peak_kvar for row in rows]
        ratios = [kvar.sum() / kw.sum()] if by_shares else kvar / kw
        resources.append(
            Resource(
                "shed",
                system.load_bus[rows],
                _shares(kw),
                rows,
                available=spare @ system.load_kw[rows],
                kvar_shares=_shares(kvar),
                kvar_per_kw=(float(min(ratios)), float(max(ratios))),
                lost_load_per_kwh=float(system.load_price[rows[0]]),
            )
        )
    return resources


def all_together(row: int, bus: int, profile: str) -> Hashable:
    return None


def by_profile(row: int, bus: int, profile: str) -> Hashable:
    return profile


def one_by_one(row: int, bus: int, profile: str) -> Hashable:
    return row
