"""A case as the arrays that the model is built from. Users' units become the solver's here, once."""

import copy
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from optimizer.case import Case
from optimizer.case.convex_bill import ConvexBill, relaxation
from optimizer.case.islands import planned_islands
from optimizer.case.sections import Goal
from optimizer.case.timeline import Timeline, build_timeline
from optimizer.model.areas import HOURS_PER_YEAR, Area, EventSet, IslandData
from optimizer.model.devices import TechnologyModel, annuity
from optimizer.model.generators import GeneratorModel
from optimizer.model.phases import PhaseData
from optimizer.model.solar import SolarModel
from optimizer.model.storage import StorageModel, hours_before
from optimizer.model.tree import RootedTree

TECHNOLOGY_MODELS: list[type[TechnologyModel]] = [GeneratorModel, StorageModel, SolarModel]


def _own_or(own: float | None, default: float) -> float:
    return default if own is None else own


class System:
    """Series are [..., representative hour]. `r` and `x` are scaled so that r × kVA² is a loss in kW.

    `big_m_scale` multiplies the largest ratings that we derive for sites that have none.
    """

    def __init__(self, case: Case, goal: Goal, timeline: Timeline | None = None, big_m_scale: float = 1.0) -> None:
        self.case, self.goal, self.big_m_scale = case, goal, big_m_scale
        self.counts_faults = goal in ("reliability", "full")
        self.timeline = timeline or build_timeline(case)
        self.weight = self.timeline.weight
        self.hours = len(self.weight)
        self.hour_before = hours_before(self.hours)
        self.bus_names = [bus.bus for bus in case.buses]
        self.bus_index = {name: index for index, name in enumerate(self.bus_names)}
        self.size = len(self.bus_names)
        self.pcc = self.bus_index[case.network.pcc]
        self.most_import_kw = _own_or(case.network.max_import_kw, np.inf)
        self.most_export_kw = _own_or(case.network.max_export_kw, np.inf)
        self._read_demand()
        self._read_technologies()
        self._read_islands()
        self._read_lines()
        self.bill = relaxation(self.timeline.metering, self.feeder.demand_kw.sum(axis=0))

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

        # A line is in service when it is closed or, under the protection model, built as a normally open tie.
        self.reconfigures = case.faults.model == "path"
        switchable = np.array([line.switchable for line in lines], dtype=bool) & self.reconfigures
        named_in = np.array([line.line in case.fixed.lines_built for line in lines], dtype=bool)
        named_out = np.array([line.line in case.fixed.lines_opened for line in lines], dtype=bool)
        named_in &= self.candidate | self.reconfigures
        self.line_duty = duty = self.phases.line_duty
        further = (self.candidate | switchable) & case.fixed.other_lines & (duty >= 0)
        if self.islands and self.reconfigures:
            # A tie that left its island would move the island's root or cut it in two.
            one, other = self.island_of[self.ends].T
            further &= (one == other) & (one >= 0)
        self.line_required = named_in | (self.closed_today & ~switchable & ~named_out)
        self.line_allowed = (self.closed_today | named_in | further) & ~named_out
        self.ties = np.flatnonzero(self.line_allowed & ~self.closed_today)
        if len(self.ties):
            self.line_required |= self.closed_today & ~named_out & ~np.isin(duty, duty[self.ties])

    def _read_demand(self) -> None:
        case, profiles = self.case, self.timeline.profiles
        shapes = np.array([profiles[load.profile] for load in case.loads]) * case.network.load_scale
        self.load_bus = np.array([self.bus_index[load.bus] for load in case.loads])
        self.load_kw = np.array([[load.peak_kw] for load in case.loads]) * shapes
        self.load_kvar = np.array([[load.peak_kvar] for load in case.loads]) * shapes
        self.load_price = np.array([case.customer_classes[x.customer_class].lost_load_per_kwh for x in case.loads])
        self.load_customers = np.array([load.customers for load in case.loads], dtype=float)
        self.load_critical_share = np.array([load.critical_share for load in case.loads])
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
        specs = [(x, name, spec) for x in TECHNOLOGY_MODELS for name, spec in getattr(case, x.section).items()]
        self.technologies = [kind(n, name, spec, case, self.timeline) for n, (kind, name, spec) in enumerate(specs)]
        self.technology_index = {technology.name: technology.number for technology in self.technologies}
        self.existing_kva = np.zeros((len(self.technologies), self.size))
        for unit in case.existing_units:
            self.existing_kva[self.technology_index[unit.technology], self.bus_index[unit.bus]] += unit.rating_kva

    def _area(self, root: int, inside: np.ndarray) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
        """The first fields of an `Area`. A transformer that lies inside draws its no-load losses at its `from_bus`."""
        kw, kvar, sun_kw = (x * inside[:, None] for x in (self.demand_kw, self.drawn_kvar, self.renewable_kw))
        no_load_kw = 0.0
        for line in self.case.branches:
            one, other = self.bus_index[line.from_bus], self.bus_index[line.to_bus]
            if line.no_load_kw and line.status == "existing" and inside[one] and inside[other]:
                kw[one] += line.no_load_kw
                no_load_kw += line.no_load_kw
        return root, inside, kw, kvar, kw.sum(axis=0) - sun_kw.sum(axis=0), no_load_kw

    def _read_islands(self) -> None:
        case, extents = self.case, planned_islands(self.case, self.goal)
        self.phases = PhaseData(case, list(self.technology_index), extents, self.timeline)
        self.feeder = Area(*self._area(self.pcc, np.full(self.size, True)), headroom=0.0, duty=None)
        self.blackouts = EventSet(case, self.timeline)
        self.islands: list[IslandData] = []
        self.island_of = np.full(self.size, -1)  # for each bus
        for number, extent in enumerate(extents):
            self.island_of[[self.bus_index[bus] for bus in extent.buses]] = number
            area, duty = self._area(self.bus_index[extent.root], self.island_of == number), self.phases.duty(number)
            self.islands.append(IslandData(*area, case.limits.island_headroom, duty, number, extent, self.blackouts))
        emitting = any(technology.co2_kg_per_kwh for technology in self.technologies)
        self.caps_event_co2 = bool(self.islands) and emitting and case.limits.max_co2_tonnes is not None

    def sheddable(self, area: Area) -> list[int]:
        """The loads there that are not wholly critical."""
        return np.flatnonzero((self.load_critical_share < 1) & area.inside[self.load_bus]).tolist()

    @property
    def event_hours(self) -> int:
        """The longest that an island must last."""
        return max((island.events.hours for island in self.islands), default=0)

    def tree(self, in_service: np.ndarray) -> RootedTree:
        """The tree that the feeder runs as with these lines in service."""
        closed = in_service if self.case.faults.model == "path" else self.closed_today
        return RootedTree(self.ends, closed, self.pcc, self.size)

    def by_bus(self, buses: np.ndarray, values: np.ndarray) -> np.ndarray:
        summed = np.zeros((self.size, *values.shape[1:]))
        np.add.at(summed, buses, values)
        return summed

    def mean(self, series: np.ndarray) -> np.ndarray:
        return series @ self.weight / HOURS_PER_YEAR

    def spanning_lines(self, preference: np.ndarray) -> np.ndarray:
        """Close the required lines, then the most preferred of the allowed ones, as long as no loop forms."""
        joined, in_service = DisjointSet(range(self.size)), np.zeros(len(preference), dtype=bool)
        required = self.line_required if self.reconfigures else self.closed_today
        for line in np.lexsort((-preference, self.line_duty, ~required)).tolist():
            in_service[line] = self.line_allowed[line] and joined.merge(*self.ends[line].tolist())
        return in_service

    def keeps_phases(self, in_service: np.ndarray) -> bool:
        """A tree with as many lines of each duty as today's brings every bus its phases."""
        same = np.array_equal(np.sort(self.line_duty[in_service]), np.sort(self.line_duty[self.closed_today]))
        return same or not self.reconfigures

    @property
    def head_kva(self) -> float:
        """What the lines at the PCC can carry together."""
        return float(self.rating_kva[(self.ends == self.pcc).any(axis=1) & self.line_allowed].sum())

    @cached_property
    def swing_kva(self) -> np.ndarray:
        """[bus, hour]: the most that a bus can draw or give, but for the technologies."""
        return np.hypot(self.feeder.demand_kw, self.drawn_kvar) + (self.renewable_kva + self.switched_kvar)[:, None]

    @cached_property
    def can_be_radial(self) -> bool:
        in_service = self.spanning_lines(self.closed_today.astype(float))
        kept = in_service[self.line_required].all() if self.reconfigures else in_service[self.closed_today].all()
        return bool(kept) and np.count_nonzero(in_service) == self.size - 1 and self.keeps_phases(in_service)

    @cached_property
    def on_a_loop(self) -> np.ndarray:
        """The buses whose line a tie could get around."""
        loops = [self.today.loop(*self.ends[tie]) for tie in self.ties] if self.reconfigures else []
        return np.any([np.zeros(self.size, dtype=bool), *loops], axis=0)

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
        # Where some months pay a minimum, the others alone decide.
        by_month = earned if self.timeline.metering.has_minimum else earned.sum(axis=0, keepdims=True)
        return np.flatnonzero((by_month > 1e-9).any(axis=0))

    @property
    def _least_import_cost(self) -> np.ndarray:
        return self.bill.import_cost + self._import_co2_per_kwh * self.timeline.metering.occurrences

    @property
    def two_way_hours(self) -> np.ndarray:
        """Those that reward importing and exporting at once."""
        return self._gains(self.timeline.metering.export_credit - self._least_import_cost)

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
