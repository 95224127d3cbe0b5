"""A case with its islands and prices, as the model is built from it."""

import copy
from functools import cached_property

import numpy as np

from optimizer.case import Case
from optimizer.case.convex_bill import ConvexBill, relaxation
from optimizer.case.islands import Island, planned_islands
from optimizer.case.sections import Goal
from optimizer.case.timeline import Timeline, build_timeline
from optimizer.model.areas import Area, EventSet, IslandData
from optimizer.model.boundaries import BoundaryCosts
from optimizer.model.feeder import FeederData, own_or
from optimizer.model.interruptions import Interruptions
from optimizer.model.storage import hours_before


class System(FeederData):
    """`extents` are its islands, by default those that the case plans. They do not overlap.

    `big_m_scale` multiplies the largest ratings that we derive for sites that have none.
    """

    def __init__(
        self,
        case: Case,
        goal: Goal,
        timeline: Timeline | None = None,
        big_m_scale: float = 1.0,
        extents: list[Island] | None = None,
    ) -> None:
        extents = planned_islands(case, goal) if extents is None else extents
        super().__init__(case, goal, timeline or build_timeline(case), extents)
        self.big_m_scale, self.hour_before = big_m_scale, hours_before(self.hours)
        self.most_import_kw = own_or(case.network.max_import_kw, np.inf)
        self.most_export_kw = own_or(case.network.max_export_kw, np.inf)
        self.interruptions, self.boundaries = Interruptions(self), BoundaryCosts(case, extents)
        self._read_islands()
        self.bill = relaxation(self.timeline.metering, self.feeder.demand_kw.sum(axis=0))

    def varied(
        self,
        *,
        case: Case | None = None,
        timeline: Timeline | None = None,
        big_m_scale: float | None = None,
        extents: list[Island] | None = None,
    ) -> "System":
        extents = self.extents if extents is None else extents
        return System(case or self.case, self.goal, timeline or self.timeline, big_m_scale or self.big_m_scale, extents)

    def with_bill(self, bill: ConvexBill) -> "System":
        """The same system, optimised for another form of its bill."""
        other = copy.copy(self)
        other.bill = bill
        return other

    @cached_property
    def no_load(self) -> tuple[np.ndarray, np.ndarray]:
        """The closed lines that have no-load losses, and their kW."""
        kw = np.array([line.no_load_kw for line in self.case.branches]) * self.closed_today
        return np.flatnonzero(kw), kw[kw > 0]

    def _area(self, root: int, inside: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
        """The first fields of an `Area`. A transformer that lies inside draws its no-load losses at its `from_bus`."""
        lines, no_load_kw = self.no_load
        no_load_kw = no_load_kw * inside[self.ends[lines]].all(axis=1)
        kw = self.demand_kw[inside] + self.by_bus(self.ends[lines, 0], no_load_kw)[inside, None]
        net_kw = kw.sum(axis=0) - self.renewable_kw[inside].sum(axis=0)
        return root, inside, kw, self.drawn_kvar[inside], net_kw, float(no_load_kw.sum())

    def _read_islands(self) -> None:
        case = self.case
        self.feeder = Area(*self._area(self.pcc, np.full(self.size, True)), headroom=0.0, duty=None)
        self.blackouts = EventSet(case, self.timeline)
        self.islands: list[IslandData] = []
        for number, extent in enumerate(self.extents):
            root = self.bus_index[extent.root]
            area, duty = self._area(root, self.island_of == number), self.phases.duty(number)
            faults = self.interruptions.above(root, standby=extent.standby)
            events, headroom = self.blackouts.with_faults(*faults), case.limits.island_headroom
            self.islands.append(IslandData(*area, headroom, duty, number, extent, events, faults))
        emitting = any(technology.co2_kg_per_kwh for technology in self.technologies)
        self.caps_event_co2 = bool(self.islands) and emitting and case.limits.max_co2_tonnes is not None

    def rival_formers(self, island: IslandData) -> list[int]:
        """The technologies that could form an island's grid, if there are several and it matters which does."""
        numbers = np.flatnonzero(
            (self.phases.can_form & (self.phases.may_stand | (self.existing_kva > 0)) & island.inside).any(axis=1)
        ).tolist()
        return numbers if island.duty and island.duty.imbalance_kva.any() and len(numbers) > 1 else []

    def sheddable(self, area: Area) -> list[int]:
        """The loads there that are not wholly critical."""
        return np.flatnonzero((self.load_critical_share < 1) & area.inside[self.load_bus]).tolist()

    @property
    def event_hours(self) -> int:
        """The longest that an island must last."""
        return max((island.events.hours for island in self.islands), default=0)

    @cached_property
    def swing_kva(self) -> np.ndarray:
        """[bus, hour]: the most that a bus can draw or give, but for the technologies."""
        return np.hypot(self.feeder.demand_kw, self.drawn_kvar) + (self.renewable_kva + self.switched_kvar)[:, None]

    @cached_property
    def peak_kva(self) -> float:
        return float(np.hypot(self.feeder.demand_kw, self.drawn_kvar).sum(axis=0).max())

    @property
    def _import_co2_per_kwh(self) -> float:
        return self.case.tariff.co2_kg_per_kwh * self.case.economics.co2_per_tonne / 1000

    @cached_property
    def import_cost_per_kwh(self) -> np.ndarray:
        return self.timeline.import_per_kwh + self._import_co2_per_kwh

    def _gains(self, earned: np.ndarray) -> np.ndarray:
        """The hours in which a kW that earns this, as [month, hour], can lower the bill."""
        # Where some months pay a minimum, the others alone decide. So they may in a surplus under net metering.
        metering = self.timeline.metering
        by_month = earned if metering.has_minimum or metering.nets else earned.sum(axis=0, keepdims=True)
        return np.flatnonzero((by_month > 1e-9).any(axis=0))

    @property
    def _least_import_cost(self) -> np.ndarray:
        return self.bill.import_cost + self._import_co2_per_kwh * self.timeline.metering.occurrences

    @property
    def two_way_hours(self) -> np.ndarray:
        """Those that reward importing and exporting at once."""
        return self._gains(self.bill.export_credit(self.timeline.metering) - self._least_import_cost)

    @property
    def wasteful_hours(self) -> np.ndarray:
        """Those that reward wasting energy."""
        return np.union1d(self._gains(-self.timeline.metering.export_credit), self._gains(-self._least_import_cost))

    @property
    def has_nonconvex_prices(self) -> bool:
        return bool(len(self.two_way_hours) or len(self.wasteful_hours))

    @property
    def is_nonconvex(self) -> bool:
        """Whether the tariff keeps even one layout's own bound below its cost."""
        return self.bill.understates or self.has_nonconvex_prices

    @cached_property
    def typical_per_kwh(self) -> float:
        """A positive price by which to judge whether an error in kW matters."""
        running = [technology.running_per_kwh for technology in self.technologies]
        return max(float(self.mean(np.abs(self.import_cost_per_kwh))), min(running, default=0.0), 1e-3)

    @cached_property
    def dearest_per_kva(self) -> float:
        """A positive yearly price by which to judge whether an error in kVA matters."""
        return max([1.0, *(technology.yearly_per_kva for technology in self.technologies)])

    @cached_property
    def typical_cost(self) -> float:
        """About the size of the objective."""
        return self.typical_per_kwh * float(self.demand_kw.sum(axis=0) @ self.weight)

    @property
    def voltage_limits(self) -> tuple[float, float]:
        """In squared per-unit, as all voltages in the model are."""
        return self.case.network.min_voltage_pu**2, self.case.network.max_voltage_pu**2

    def root_voltage_limits(self, islanded: bool) -> tuple[float, float]:
        fixed_pu = self.case.network.pcc_voltage_pu
        return self.voltage_limits if islanded or fixed_pu is None else (fixed_pu**2, fixed_pu**2)

    def describe_hour(self, hour: int) -> str:
        return f"{hour % 24:02d}:00 on day {self.case.days[hour // 24].day}"
