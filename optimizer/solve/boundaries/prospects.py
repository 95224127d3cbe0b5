"""What each bus costs in the dark, what it stands to lose inside a microgrid, and what may be built at it."""

from functools import cached_property

import numpy as np

from optimizer.case.islands import Island, switch_cost, whole_feeder
from optimizer.model.backup import Backup
from optimizer.model.faults import FaultModel
from optimizer.model.shortage import INTERRUPTION_KW, Shortage
from optimizer.model.sites import list_sites
from optimizer.model.system import System
from optimizer.solve.boundaries.accounts import BusRole


class Prospects:
    """`whole` is the feeder as one island, and `dark` as none. No figure here is above what a design would pay."""

    def __init__(self, system: System) -> None:
        case = system.case
        feeder = [whole_feeder(case)]
        self.whole = whole = system if system.extents == feeder else system.varied(extents=feeder)
        self.dark, self.tree, self.size = system.varied(extents=[]), system.today, system.size
        self.depth = self.tree.along(np.ones(self.size)).round().astype(int) - 1
        self.annuity, self.prices = whole.boundaries.annuity, case.microgrids
        costs = [switch_cost(case, line) if line.may_be_boundary else np.inf for line in case.branches]
        self.switch_cost = self.tree.of_lines(np.array(costs))  # of the line that feeds each bus
        self._read_sites()
        self._read_outages()

    def _read_sites(self) -> None:
        """Tables are [technology, bus]."""
        whole, shape = self.whole, self.whole.existing_kva.shape
        self.min_kva, self.max_kva = np.zeros(shape), np.zeros(shape)
        self.is_fixed, self.is_capped = np.zeros(shape, dtype=bool), np.zeros(shape[0], dtype=bool)
        for site in list_sites(whole):
            host = site.technology, site.bus
            self.min_kva[host], self.max_kva[host], self.is_fixed[host] = site.min_kva, site.max_kva, site.required
            self.is_capped[site.technology] |= not site.has_big_m
        self.is_site = self.max_kva > 0
        self.forms_grid = np.array([technology.spec.forms_grid for technology in whole.technologies], dtype=bool)
        # The tops whose islands have an imbalance to carry.
        supply = whole.phases.wiring.supply
        self.three_phase = np.array([bool(whole.phases.islands) and supply[x].phases == "abc" for x in whole.bus_names])

    def _read_outages(self) -> None:
        system, faults, backup = self.dark, FaultModel(self.dark), Backup(self.dark)
        self.bus_hours, self.mean_kw = faults.bus_hours, system.mean(system.demand_kw)
        self.customer_share = faults.customers / max(faults.customers.sum(), 1)
        self.fault_per_kwh = faults.lost_load_per_kwh * system.counts_faults
        self.controls = system.case.islanding.controls_per_mwh * (system.demand_kw @ system.weight) / 1000
        self.today_hours = faults.outages(system.closed_today)[1]
        # Inside a microgrid a repair may be shorter than today's, which only helps a bus's own units.
        self.net_kw, self.interrupted = self._unserved(np.ones(self.size))
        net_kw, interrupted = self._unserved(faults.repair_hours(system.closed_today))
        outages = backup.outcome().outages
        self.dark_cost = backup.least_costs() + self.fault_per_kwh * self.today_hours * net_kw
        self.dark_cost += system.case.economics.co2_per_tonne / 1000 * backup.co2_kg_by_bus
        customer_hours = system.by_bus(system.load_bus, outages[:, 1] * system.load_customers)
        self.dark_saidi = customer_hours / max(faults.customers.sum(), 1)
        self.dark_saidi += self.customer_share * self.today_hours * interrupted

    def _unserved(self, repair_hours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With nothing new and batteries full: each bus's mean kW, and the share of the year, that a fault takes."""
        system = self.dark
        net_kw, shortage = system.demand_kw.copy(), Shortage(system, repair_hours)
        for bus in np.flatnonzero(self.has_units & net_kw.any(axis=1)).tolist():
            net_kw[bus] = shortage.net_kw(bus, system.existing_kva[:, bus])
        return system.mean(net_kw), system.mean(net_kw > INTERRUPTION_KW)

    @cached_property
    def has_units(self) -> np.ndarray:
        return self.dark.existing_kva.any(axis=0) | (self.dark.renewable_kva > 0)

    @cached_property
    def roles(self) -> np.ndarray:
        """[role, bus]: those that the case allows."""
        system, allowed = self.dark, np.ones((len(BusRole), self.size), dtype=bool)
        musts = [system.bus_index[load.bus] for load in system.case.loads if load.must_serve]
        allowed[BusRole.DARK, musts] = False
        allowed[BusRole.DARK] &= ~self.is_fixed.any(axis=0)
        allowed[BusRole.STANDBY] = np.isin(np.arange(self.size), system.load_bus) & (
            self.prices.standby_cost is not None
        )
        allowed[BusRole.JOINED, self.tree.root] = False
        return allowed

    @cached_property
    def least_investment(self) -> float:
        """The yearly cost of the cheapest microgrid, with a unit of no size."""
        structure = min(
            self.prices.fixed_cost, np.inf if self.prices.standby_cost is None else self.prices.standby_cost
        )
        sites = (
            x.yearly_per_site for x in self.whole.technologies if (self.forms_grid & self.is_site.any(axis=1))[x.number]
        )
        return structure / self.annuity + min(sites, default=0.0)

    def members(self, roles: np.ndarray) -> dict[int, np.ndarray]:
        """The buses of each microgrid, by its top."""
        top_of, parent, joined = np.full(self.size, -1), self.tree.parent.tolist(), (roles == BusRole.JOINED).tolist()
        for bus in self.tree.order[roles[self.tree.order] != BusRole.DARK].tolist():
            top_of[bus] = top_of[parent[bus]] if joined[bus] else bus
        return {top: np.flatnonzero(top_of == top) for top in np.unique(top_of[top_of >= 0]).tolist()}

    def islands(self, roles: np.ndarray) -> list[Island]:
        names = self.whole.bus_names
        return [
            Island(root=names[top], buses=tuple(names[x] for x in buses), standby=bool(roles[top] == BusRole.STANDBY))
            for top, buses in self.members(roles).items()
        ]

    def roles_of(self, islands: list[Island]) -> np.ndarray:
        roles, index = np.full(self.size, BusRole.DARK, dtype=np.int8), self.whole.bus_index
        for island in islands:
            roles[[index[bus] for bus in island.buses]] = BusRole.JOINED
            roles[index[island.root]] = BusRole.STANDBY if island.standby else BusRole.TOP
        return roles

    def switches(self, roles: np.ndarray) -> float:
        """What the switches on the boundary lines cost to build."""
        below_one = (roles[self.tree.parent] >= BusRole.TOP) & (self.tree.parent >= 0)
        return float(self.switch_cost[(roles == BusRole.TOP) | (below_one & (roles != BusRole.JOINED))].sum())
