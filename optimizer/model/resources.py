"""What a dispatch can draw on besides the technologies: renewables, switched capacitors and load to shed."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence

import numpy as np

from optimizer.case.feeder import Capacitor, Load, Renewable
from optimizer.case.island_phases import Skew
from optimizer.model.algebra import Model
from optimizer.model.areas import Area
from optimizer.model.devices import Device, Injection, Resource, UpperBounds, shares_of
from optimizer.model.solar import RenewableModel
from optimizer.model.system import System

# From a member's row in its table, its bus and its profile. Members of one island with equal keys and
# phases form a resource.
Grouping = Callable[[int, int, str], Hashable]


def one_by_one(row: int, bus: int, profile: str) -> Hashable:
    return row


def by_profile(row: int, bus: int, profile: str) -> Hashable:
    return profile


def all_together(row: int, bus: int, profile: str) -> Hashable:
    return None


class CapacitorModel(Device):
    kind = "capacitor"
    gives_kw = prices_kvar = False

    def upper_bounds(self, resource: Resource, islanded: bool) -> UpperBounds:
        return UpperBounds(output_kw=0, kvar_out=resource.rating_kva, kvar_in=0)

    def limit_kvar(self, model: Model, power: Injection, hour: int) -> None:
        """Its bounds are all its limits."""


class Shedding(Device):
    """Its output is load that goes unserved, with kvar in the range of `kvar_per_kw`."""

    kind = "shed"
    prices_kvar = False

    def __init__(self, system: System, lost_load_per_kwh: float, kvar_per_kw: np.ndarray) -> None:
        super().__init__(system.case)
        self.running_per_kwh = lost_load_per_kwh
        self.least, self.most = float(kvar_per_kw.min()), float(kvar_per_kw.max())

    def limit_kvar(self, model: Model, power: Injection, hour: int) -> None:
        model.require("shed_power_factor", power.kvar(hour) >= self.least * power.output_kw[hour], hour)
        model.require("shed_power_factor", power.kvar(hour) <= self.most * power.output_kw[hour], hour)


def _groups(
    system: System, table: Sequence[Load | Renewable | Capacitor], keys: Iterable[tuple[int, Hashable]]
) -> Iterable[tuple[list[int], np.ndarray, Skew]]:
    """From each member's row and key, to the rows, buses and skew of each group."""
    groups = defaultdict(list)
    for row, key in keys:
        groups[system.phases.skew(table[row]), system.island_of[system.bus_index[table[row].bus]], key].append(row)
    for (skew, *_), rows in groups.items():
        yield rows, np.array([system.bus_index[table[row].bus] for row in rows]), skew


def existing_resources(system: System, grouping: Grouping = one_by_one) -> list[Resource]:
    """Renewables, and then switched capacitors."""
    case, index, resources = system.case, system.bus_index, []
    units, banks = case.renewables, case.capacitors
    members = ((row, grouping(row, index[x.bus], x.profile)) for row, x in enumerate(units) if x.rating_kva)
    for rows, buses, skew in _groups(system, units, members):
        sizes, label = [units[row].rating_kva for row in rows], (f"renewable{rows[0] + 1}", units[rows[0]].bus)
        available_kw = np.array(sizes) @ np.array([system.timeline.profiles[units[row].profile] for row in rows])
        device, shares = RenewableModel(case), shares_of(sizes)
        resources.append(Resource(device, label, buses, shares, sum(sizes), available_kw, rows, skew=skew))
    members = ((row, grouping(row, index[x.bus], "")) for row, x in enumerate(banks) if x.switched and x.rating_kvar)
    for rows, buses, skew in _groups(system, banks, members):
        sizes, label = [banks[row].rating_kvar for row in rows], (f"capacitor{rows[0] + 1}", banks[rows[0]].bus)
        resources.append(
            Resource(CapacitorModel(case), label, buses, shares_of(sizes), sum(sizes), rows=rows, skew=skew)
        )
    return resources


def shed_resources(
    system: System, area: Area, grouping: Grouping = one_by_one, *, by_shares: bool = False, share: float = 1.0
) -> list[Resource]:
    """The load that an island may drop, or that `share` of it. `by_shares`, a group drops it all alike."""
    loads, resources = system.case.loads, []

    def key(row: int) -> Hashable:
        load = loads[row]
        return grouping(row, int(system.load_bus[row]), load.profile), system.load_price[row], load.peak_kvar < 0

    members = ((row, key(row)) for row in system.sheddable(area) if loads[row].peak_kw)
    for rows, buses, skew in _groups(system, loads, members) if area.islanded and share else ():
        spare = share * np.array([1 - loads[row].critical_share for row in rows])
        kw = spare * [loads[row].peak_kw for row in rows]
        kvar = spare * [loads[row].peak_kvar for row in rows]
        ratios = np.array([kvar.sum() / kw.sum()]) if by_shares else kvar / kw
        device = Shedding(system, float(system.load_price[rows[0]]), ratios)
        label, available_kw = (f"load{rows[0] + 1}", loads[rows[0]].bus), spare @ system.load_kw[rows]
        resources.append(Resource(device, label, buses, shares_of(kw), 0.0, available_kw, rows, shares_of(kvar), skew))
    return resources


def within(area: Area, resources: Iterable[Resource]) -> list[Resource]:
    return [resource for resource in resources if area.inside[resource.buses[0]]]
