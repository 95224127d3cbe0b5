"""A case's buses, lines, demand and technologies as arrays. Users' units become the solver's here, once."""

from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from optimizer.case import Case
from optimizer.case.islands import Island, chooses_boundaries, rides_through
from optimizer.case.sections import Goal
from optimizer.case.timeline import Timeline
from optimizer.model.areas import HOURS_PER_YEAR
from optimizer.model.devices import TechnologyModel, annuity
from optimizer.model.generators import GeneratorModel
from optimizer.model.phases import PhaseData
from optimizer.model.solar import SolarModel
from optimizer.model.storage import StorageModel
from optimizer.model.tree import RootedTree

TECHNOLOGY_MODELS: list[type[TechnologyModel]] = [GeneratorModel, StorageModel, SolarModel]


def own_or(own: float | None, default: float) -> float:
    return default if own is None else own


class FeederData:
    """Series are [..., representative hour]. `r` and `x` are scaled so that r × kVA² is a loss in kW."""

    def __init__(self, case: Case, goal: Goal, timeline: Timeline, extents: list[Island]) -> None:
        self.case, self.goal, self.timeline, self.extents = case, goal, timeline, extents
        self.counts_faults, self.counts_blackouts = goal in ("reliability", "full"), rides_through(goal)
        self.weight = timeline.weight
        self.hours = len(self.weight)
        self.bus_names = [bus.bus for bus in case.buses]
        self.bus_index = {name: index for index, name in enumerate(self.bus_names)}
        self.size = len(self.bus_names)
        self.pcc = self.bus_index[case.network.pcc]
        self.island_of = np.full(self.size, -1)  # for each bus
        for number, extent in enumerate(extents):
            self.island_of[[self.bus_index[bus] for bus in extent.buses]] = number
        self._read_demand()
        self._read_technologies()
        self.phases = PhaseData(case, list(self.technology_index), extents, timeline)
        self._read_lines()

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
            [own_or(line.failures_per_year, defaults.failures_per_km_year * line.length_km) for line in lines]
        )
        self.repair_hours = np.array([own_or(line.repair_hours, defaults.repair_hours) for line in lines])
        self.line_outage_hours = self.line_failures * self.repair_hours
        usual = case.bus_equipment
        self.bus_failures = np.array([own_or(bus.failures_per_year, usual.failures_per_year) for bus in case.buses])
        self.bus_repair_hours = np.array([own_or(bus.repair_hours, usual.repair_hours) for bus in case.buses])
        self.candidate = np.array([line.status == "candidate" for line in lines], dtype=bool)
        self.line_capital = self.candidate * np.array(
            [own_or(line.cost, defaults.cost_per_km * line.length_km) for line in lines]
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
        if self.counts_blackouts:
            # A tie that left its island would move the island's root or cut it in two.
            one, other = self.island_of[self.ends].T
            further &= (one == other) & (one >= 0) & (not chooses_boundaries(case, self.goal))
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
    def can_be_radial(self) -> bool:
        in_service = self.spanning_lines(self.closed_today.astype(float))
        kept = in_service[self.line_required].all() if self.reconfigures else in_service[self.closed_today].all()
        return bool(kept) and np.count_nonzero(in_service) == self.size - 1 and self.keeps_phases(in_service)

    @cached_property
    def on_a_loop(self) -> np.ndarray:
        """The buses whose line a tie could get around."""
        loops = [self.today.loop(*self.ends[tie]) for tie in self.ties] if self.reconfigures else []
        return np.any([np.zeros(self.size, dtype=bool), *loops], axis=0)
