"""A case as the arrays that the model is built from. Users' units become the solver's here, once."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.stats import genextreme

from optimizer.case import Case
from optimizer.case.convex_bill import ConvexBill, relaxation
from optimizer.case.day_calendar import following_days
from optimizer.case.sections import Goal
from optimizer.case.timeline import Timeline, build_timeline
from optimizer.model.tree import Tree

HOURS_PER_YEAR = 8760.0


@dataclass(frozen=True, eq=False)
class Technology:
    name: str
    kind: Literal["generator", "storage", "solar"]
    spec: Any  # the case's record of that kind
    annuity: float

    @property
    def yearly_per_kva(self) -> float:
        return self.spec.cost_per_kw / self.annuity + self.spec.upkeep_per_kw_year

    @property
    def usable_hours(self) -> float:
        return self.spec.hours * self.spec.max_depth_of_discharge

    @property
    def floor_hours(self) -> float:
        return self.spec.hours - self.usable_hours


def annuity(interest_rate: float, years: float) -> float:
    return -math.expm1(-years * math.log1p(interest_rate)) / interest_rate if interest_rate else years


def _own_or(own: float | None, default: float) -> float:
    return default if own is None else own


class System:
    """Series are [..., representative hour]. `r` and `x` are scaled so that r × kVA² is a loss in kW.

    `stretch` multiplies the largest ratings that we derive for sites that have none.
    """

    def __init__(self, case: Case, goal: Goal, timeline: Timeline | None = None, stretch: float = 1.0) -> None:
        self.case, self.goal, self.stretch = case, goal, stretch
        self.islands = goal in ("resilience", "full")
        self.counts_faults = goal in ("reliability", "full")
        self.timeline = timeline or build_timeline(case)
        self.weight = self.timeline.weight
        self.hours = len(self.weight)
        # Every day begins at the level at which every day ends.
        self.hour_before = np.where(np.arange(self.hours) % 24 == 0, 23, np.arange(self.hours) - 1)
        self.bus_names = [bus.bus for bus in case.buses]
        self.bus_index = {name: index for index, name in enumerate(self.bus_names)}
        self.size = len(self.bus_names)
        self.pcc = self.bus_index[case.network.pcc]
        self._read_lines()
        self._read_demand()
        self._read_technologies()
        self._read_events()
        self.bill = relaxation(self.timeline.metering, self.demand_kw.sum(axis=0))

    def with_bill(self, bill: ConvexBill) -> "System":
        """The same system, optimised for another form of its bill."""
        other = copy.copy(self)
        other.bill = bill
        return other

    def _read_lines(self) -> None:
        case, lines, defaults = self.case, self.case.branches, self.case.lines
        ends = [(self.bus_index[line.from_bus], self.bus_index[line.to_bus]) for line in lines]
        self.ends = np.array(ends, dtype=int).reshape(-1, 2)
        per_ohm = 1 / (1000 * case.network.nominal_kv**2)
        self.r = np.array([line.r_ohm for line in lines]) * per_ohm
        self.x = np.array([line.x_ohm for line in lines]) * per_ohm
        self.rating_kva = np.array([line.rating_kva or np.inf for line in lines]) * case.network.max_loading
        self.regulators = [index for index, line in enumerate(lines) if line.kind == "regulator"]
        self.tap_range = np.array([line.tap_range if line.kind == "regulator" else 0.0 for line in lines])
        self.line_failures = np.array(
            [_own_or(line.failures_per_year, defaults.failures_per_km_year * line.length_km) for line in lines]
        )
        self.repair_hours = np.array([_own_or(line.repair_hours, defaults.repair_hours) for line in lines])
        self.line_outage_hours = self.line_failures * self.repair_hours
        usual = case.bus_equipment
        self.bus_failures = np.array([_own_or(bus.failures_per_year, usual.failures_per_year) for bus in case.buses])
        self.bus_repair_hours = np.array([_own_or(bus.repair_hours, usual.repair_hours) for bus in case.buses])
        self.candidate = np.array([line.status == "candidate" for line in lines], dtype=bool)
        self.line_capital = self.candidate * np.array(
            [_own_or(line.cost, defaults.cost_per_km * line.length_km) for line in lines]
        )
        self.line_yearly = self.line_capital / annuity(case.economics.interest_rate, defaults.lifetime_years)
        self.closed_today = np.array([line.status == "existing" for line in lines], dtype=bool)
        self.today = self.tree(self.closed_today)

        # A line is "on" when it is closed or, under the protection model, built as a normally open tie.
        self.reconfigures = case.faults.model == "path"
        switchable = np.array([line.switchable for line in lines], dtype=bool) & self.reconfigures
        named_on = np.array([line.line in case.fixed.lines_built for line in lines], dtype=bool)
        named_off = np.array([line.line in case.fixed.lines_opened for line in lines], dtype=bool)
        named_on &= self.candidate | self.reconfigures
        further = (self.candidate | switchable) & case.fixed.other_lines
        self.must_be_on = named_on | (self.closed_today & ~switchable & ~named_off)
        self.may_be_on = (self.closed_today | named_on | further) & ~named_off
        self.ties = np.flatnonzero(self.may_be_on & ~self.closed_today)

    def _read_demand(self) -> None:
        case, profiles = self.case, self.timeline.profiles
        shapes = np.array([profiles[load.profile] for load in case.loads]) * case.network.load_scale
        self.load_bus = np.array([self.bus_index[load.bus] for load in case.loads])
        self.load_kw = np.array([[load.peak_kw] for load in case.loads]) * shapes
        self.load_kvar = np.array([[load.peak_kvar] for load in case.loads]) * shapes
        self.load_price = np.array([case.customer_classes[x.customer_class].lost_load_per_kwh for x in case.loads])
        self.load_customers = np.array([load.customers for load in case.loads], dtype=float)
        self.sheddable = [index for index, load in enumerate(case.loads) if load.critical_share < 1]
        self.demand_kw = self.by_bus(self.load_bus, self.load_kw)
        self.demand_kvar = self.by_bus(self.load_bus, self.load_kvar)

        def ratings(rows: list[tuple[str, float]]) -> np.ndarray:
            buses = np.array([self.bus_index[bus] for bus, _ in rows], dtype=int)
            return self.by_bus(buses, np.array([rating for _, rating in rows]))

        self.renewable_kva = ratings([(unit.bus, unit.rating_kva) for unit in case.renewables])
        self.switched_kvar = ratings([(bank.bus, bank.rating_kvar) for bank in case.capacitors if bank.switched])
        fixed_kvar = ratings([(bank.bus, bank.rating_kvar) for bank in case.capacitors if not bank.switched])
        self.drawn_kvar = self.demand_kvar - fixed_kvar[:, None]
        self.renewable_kw = np.zeros_like(self.demand_kw)
        for unit in case.renewables:
            self.renewable_kw[self.bus_index[unit.bus]] += unit.rating_kva * profiles[unit.profile]

    def _read_technologies(self) -> None:
        case = self.case
        kinds: dict[Any, Any] = {"generator": case.generators, "storage": case.storage, "solar": case.solar}
        self.technologies = [
            Technology(name, kind, spec, annuity(case.economics.interest_rate, spec.lifetime_years))
            for kind, specs in kinds.items()
            for name, spec in specs.items()
        ]
        self.technology_index = {technology.name: index for index, technology in enumerate(self.technologies)}
        self.existing_kva = np.zeros((len(self.technologies), self.size))
        for unit in case.existing_units:
            self.existing_kva[self.technology_index[unit.technology], self.bus_index[unit.bus]] += unit.rating_kva

    def _read_events(self) -> None:
        islanding = self.case.islanding
        self.event_hours = islanding.max_hours
        if islanding.duration_gev is None:
            ending = np.array(islanding.duration_probabilities)
        else:
            gev = islanding.duration_gev
            ending = np.diff(genextreme.cdf(np.arange(self.event_hours + 1), -gev.shape, gev.location, gev.scale))
        self.ending = ending / ending.sum()
        self.lasting = np.cumsum(self.ending[::-1])[::-1]
        self.event_rate = self.weight * islanding.events_per_year / HOURS_PER_YEAR
        following = following_days(self.case.days, self.case.clustering.consecutive_days)
        hour_after = np.arange(self.hours) + 1
        hour_after[23::24] = 24 * following
        clock = np.tile(np.arange(self.hours)[:, None], self.event_hours + 1)
        for step in range(self.event_hours):
            clock[:, step + 1] = hour_after[clock[:, step]]
        self.event_clock = clock[:, :-1]  # [event, hour of the event] -> representative hour
        # For each kWh bought after the event's hour k. A kWh of level takes more, by the charging losses.
        self.refill_per_kwh = self.ending * self.timeline.import_per_kwh[clock[:, 1:]]
        emitting = any(spec.co2_kg_per_kwh for spec in self.case.generators.values())
        self.caps_event_co2 = self.islands and emitting and self.case.limits.max_co2_tonnes is not None

    def tree(self, on: np.ndarray) -> Tree:
        """The tree that the feeder runs as when these lines are on."""
        closed = on if self.case.faults.model == "path" else self.closed_today
        return Tree(self.ends, closed, self.pcc, self.size)

    def by_bus(self, buses: np.ndarray, values: np.ndarray) -> np.ndarray:
        summed = np.zeros((self.size, *values.shape[1:]))
        np.add.at(summed, buses, values)
        return summed

    def mean(self, series: np.ndarray) -> np.ndarray:
        return series @ self.weight / HOURS_PER_YEAR

    def spanning_lines(self, preference: np.ndarray) -> np.ndarray:
        """Close the lines that must be on, then the most preferred of those that may be, as long as no loop forms."""
        joined, on = DisjointSet(range(self.size)), np.zeros(len(preference), dtype=bool)
        for line in np.lexsort((-preference, ~(self.must_be_on if self.reconfigures else self.closed_today))).tolist():
            on[line] = self.may_be_on[line] and joined.merge(*self.ends[line].tolist())
        return on

    @cached_property
    def can_be_radial(self) -> bool:
        on = self.spanning_lines(self.closed_today.astype(float))
        kept = on[self.must_be_on].all() if self.reconfigures else on[self.closed_today].all()
        return bool(kept) and np.count_nonzero(on) == self.size - 1

    @cached_property
    def on_a_loop(self) -> np.ndarray:
        """The buses whose line a tie could get around."""
        loops = [self.today.loop(*self.ends[tie]) for tie in self.ties] if self.reconfigures else []
        return np.any([np.zeros(self.size, dtype=bool), *loops], axis=0)

    @cached_property
    def net_demand_kw(self) -> np.ndarray:
        return self.demand_kw.sum(axis=0) - self.renewable_kw.sum(axis=0)

    @cached_property
    def peak_kva(self) -> float:
        return float(np.hypot(self.demand_kw, self.drawn_kvar).sum(axis=0).max())

    @cached_property
    def events_by_net_demand(self) -> list[int]:
        """The paper's order. Among equal events, the one whose demand comes soonest leaves least time to recharge."""
        demand = self.net_demand_kw[self.event_clock]
        soonest = np.cumsum(demand - demand.mean(axis=1, keepdims=True), axis=1).max(axis=1)
        return np.lexsort((-soonest, -demand.sum(axis=1).round(6))).tolist()

    def co2_cost_per_kwh(self, spec: Any) -> float:
        """Of the tariff or of a generator."""
        return spec.co2_kg_per_kwh * self.case.economics.co2_per_tonne / 1000

    @cached_property
    def import_cost_per_kwh(self) -> np.ndarray:
        return self.timeline.import_per_kwh + self.co2_cost_per_kwh(self.case.tariff)

    def _gains(self, earned: np.ndarray) -> np.ndarray:
        """The hours in which a kW that earns this, as [month, hour], can lower the bill."""
        # Where some months pay a minimum, the others alone decide.
        by_month = earned if self.timeline.metering.has_minimum else earned.sum(axis=0, keepdims=True)
        return np.flatnonzero((by_month > 1e-9).any(axis=0))

    @property
    def _least_import_cost(self) -> np.ndarray:
        return self.bill.import_cost + self.co2_cost_per_kwh(self.case.tariff) * self.timeline.metering.occurrences

    @property
    def two_way_hours(self) -> np.ndarray:
        """Those that reward importing and exporting at once."""
        return self._gains(self.timeline.metering.export_credit - self._least_import_cost)

    @property
    def wasteful_hours(self) -> np.ndarray:
        """Those that reward wasting energy."""
        return np.union1d(self._gains(-self.timeline.metering.export_credit), self._gains(-self._least_import_cost))

    @property
    def has_perverse_prices(self) -> bool:
        return bool(len(self.two_way_hours) or len(self.wasteful_hours))

    @property
    def is_nonconvex(self) -> bool:
        """Whether the tariff keeps even one layout's own bound below its cost."""
        return self.bill.understates or self.has_perverse_prices

    @cached_property
    def typical_per_kwh(self) -> float:
        """A positive price by which to judge whether an error in kW matters."""
        running = [technology.spec.running_per_kwh for technology in self.technologies]
        return max(float(self.mean(np.abs(self.import_cost_per_kwh))), min(running, default=0.0), 1e-3)

    @cached_property
    def typical_cost(self) -> float:
        """About the size of the objective."""
        return self.typical_per_kwh * float(self.demand_kw.sum(axis=0) @ self.weight)

    def price_as_kw(self, per_kwh: np.ndarray) -> np.ndarray:
        """A price scaled so that, in telling hours apart, it weighs as much as demand does."""
        return per_kwh / self.typical_per_kwh * self.mean(self.demand_kw.sum(axis=0))

    @property
    def voltage_limits(self) -> tuple[float, float]:
        """In squared per-unit, as all voltages in the model are."""
        return self.case.network.min_voltage_pu**2, self.case.network.max_voltage_pu**2

    def pcc_voltage_limits(self, islanded: bool) -> tuple[float, float]:
        fixed_pu = self.case.network.pcc_voltage_pu
        return self.voltage_limits if islanded or fixed_pu is None else (fixed_pu**2, fixed_pu**2)

    def describe_hour(self, hour: int) -> str:
        return f"{hour % 24:02d}:00 on day {self.case.days[hour // 24].day}"
