"""A case with a design built on it, as arrays: the whole feeder, and each of its islands."""

from functools import cached_property

import numpy as np

from optimizer.assess.events import EventWeights, event_hours, hour_name
from optimizer.assess.fleet import Fleet, installed_units
from optimizer.assess.power_flow import LinearFlow, LinearNetwork
from optimizer.assess.tree import Tree, incidence
from optimizer.case import Case
from optimizer.case.island_phases import IslandPhases
from optimizer.case.islands import Island
from optimizer.case.sections import Network
from optimizer.case.timeline import Timeline, build_timeline
from optimizer.case.wiring import Wiring, has_phases
from optimizer.dispatch import Dispatch, DispatchUnit, EventOperation, GridOperation, Operation
from optimizer.result import RULES, Design, Result, Rules


class BuiltNetwork:
    """A tree, with the units, loads and regulators that are on it, through the hours of a timeline."""

    def __init__(self, case: Case, tree: Tree, units: list[DispatchUnit], timeline: Timeline, rules: Rules) -> None:
        self.case, self.tree, self.timeline, self.rules = case, tree, timeline, rules
        self.hours, inside = np.arange(len(timeline.weight)), tree.node
        self.network = LinearNetwork(tree, case.network.nominal_kv)
        self.regulators = [
            x for x in case.branches if x.kind == "regulator" and {x.from_bus, x.to_bus} <= inside.keys()
        ]
        row = {line.line: index for index, line in enumerate(self.regulators)}
        self.regulator_rows = {node: row[line.line] for node, line in self.network.regulators.items()}
        # A transformer that is closed today draws these at its `from_bus`.
        self.no_load_kw = np.zeros(tree.size)
        for line in case.branches:
            if line.no_load_kw and line.status == "existing" and {line.from_bus, line.to_bus} <= inside.keys():
                self.no_load_kw[inside[line.from_bus]] += line.no_load_kw

        self.fleet = Fleet(case, [unit for unit in units if unit.bus in inside])
        self.unit_nodes = tree.nodes(unit.bus for unit in self.fleet.units)
        self.fixed_capacitors = self.fleet.capacitors[[not x.switched for x in case.capacitors if x.bus in inside]]
        self.units_to_nodes = incidence(self.unit_nodes, tree.size)
        # One for each of the fleet's `weather_driven` rows.
        self.weather_profiles = [case.solar[self.fleet.units[row].technology or ""].profile for row in self.fleet.solar]
        self.weather_profiles += [unit.profile for unit in case.renewables if unit.bus in inside]

        self.load_rows = np.flatnonzero([load.bus in inside for load in case.loads])  # among the case's
        self.loads = loads = [case.loads[row] for row in self.load_rows.tolist()]
        self.load_nodes = tree.nodes(load.bus for load in loads)
        self.loads_to_nodes = incidence(self.load_nodes, tree.size)
        self.peak_kva = case.network.load_scale * np.array([complex(x.peak_kw, x.peak_kvar) for x in loads])
        self.customers = np.array([load.customers for load in loads], dtype=float)
        self.critical_share = np.array([load.critical_share for load in loads])
        self.sheddable = np.flatnonzero(self.critical_share < 1)
        self.lost_load_per_kwh = np.array([case.customer_classes[x.customer_class].lost_load_per_kwh for x in loads])
        names, self._shape_of_load = np.unique([load.profile for load in loads], return_inverse=True)
        self.shapes = self._profiles(names.tolist())
        self._loads_to_shapes = incidence(self._shape_of_load, len(names))

    def _profiles(self, names: list[str]) -> np.ndarray:
        return np.array([self.timeline.profiles[name] for name in names]).reshape(len(names), len(self.hours))

    @cached_property
    def available_kw(self) -> np.ndarray:
        """What the weather offers each of the fleet's `weather_driven` rows in each hour."""
        return self.fleet.rating_kva[self.fleet.weather_driven] * self._profiles(self.weather_profiles)

    @cached_property
    def total_demand_kw(self) -> np.ndarray:
        return self.sum_over_loads(self.peak_kva.real)

    def sum_over_loads(self, peaks: np.ndarray) -> np.ndarray:
        """For each hour, the sum of `peaks[load]` times that load's profile."""
        return (self._loads_to_shapes @ peaks) @ self.shapes

    def peaks_by_node_and_shape(self, peaks: np.ndarray) -> np.ndarray:
        """The table that, times `shapes`, gives each node's demand in each hour."""
        return (self.loads_to_nodes @ (self._loads_to_shapes * peaks).T).toarray()

    def load_kva(self, hours: np.ndarray, loads: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Complex demand as [load, hour]."""
        return self.peak_kva[loads, None] * self.shapes[:, hours][self._shape_of_load[loads]]

    def demand_kva(self, hours: np.ndarray) -> np.ndarray:
        """Complex demand as [node, hour]."""
        return self.loads_to_nodes @ self.load_kva(hours)

    def served_kva(self, operation: Operation, hours: np.ndarray) -> np.ndarray:
        """Complex demand that was not shed, as [load, hour]."""
        served = self.load_kva(hours)
        if isinstance(operation, EventOperation) and self.sheddable.size:
            served[self.sheddable] *= 1 - share_of(operation.shed_kw, served[self.sheddable].real)
        return served

    def net_demand_kva(self, operation: Operation, hours: np.ndarray) -> np.ndarray:
        """Complex demand that was not shed and no-load losses, less what the units give, as [node, hour]."""
        drawn = self.loads_to_nodes @ self.served_kva(operation, hours) + self.no_load_kw[:, None]
        return drawn - self.units_to_nodes @ (operation.p_kw + 1j * operation.q_kvar)

    def linear_flow(self, operation: Operation, hours: np.ndarray) -> LinearFlow:
        ratios = {node: operation.regulator_ratio[row] for node, row in self.regulator_rows.items()}
        return self.network.solve(self.net_demand_kva(operation, hours), operation.pcc_voltage_pu, ratios)


class BuiltFeeder(BuiltNetwork):
    """Hours are the case's representative ones, unless another timeline is given. The dispatch names the islands."""

    def __init__(
        self,
        case: Case,
        design: Design,
        units: list[DispatchUnit] | None = None,
        timeline: Timeline | None = None,
        rules: Rules = RULES,
        dispatch: Dispatch | None = None,
    ) -> None:
        units = installed_units(case, design) if units is None else units
        super().__init__(case, Tree.of(case, design), units, timeline or build_timeline(case), rules)
        self.design, self._dispatch = design, dispatch
        self._events = dispatch.events_by_island(case) if dispatch else {}
        self.islanded_buses = {bus for island in self._events for bus in island.buses}

    @classmethod
    def of(cls, case: Case, result: Result, timeline: Timeline | None = None) -> "BuiltFeeder":
        """That of a result, on its amended case and by its rules."""
        if result.design is None or (dispatch := result.dispatch) is None:
            raise ValueError("The result holds no design with a dispatch.")
        return cls(result.amended_case(case), result.design, dispatch.units, timeline, result.rules, dispatch)

    @property
    def operation(self) -> GridOperation:
        assert self._dispatch is not None
        return self._dispatch.grid

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring.of(self.case)

    @cached_property
    def islands(self) -> list["BuiltIsland"]:
        return [BuiltIsland(self, island, events) for island, events in self._events.items()]

    @cached_property
    def outside_islands(self) -> np.ndarray:
        """For each load, whether it is in no island."""
        return np.array([load.bus not in self.islanded_buses for load in self.loads], dtype=bool)


class BuiltIsland(BuiltNetwork):
    """The part of a feeder that an island covers, with its events: one from each representative hour."""

    def __init__(self, feeder: BuiltFeeder, island: Island, events: list[EventOperation]) -> None:
        case, units, whole = feeder.case, feeder.fleet.units, len(island.buses) == feeder.tree.size
        tree = feeder.tree if whole else Tree(island.root, island.buses, feeder.tree.lines[::-1])
        super().__init__(case, tree, units, feeder.timeline, feeder.rules)
        self.events, self.event_hours, self.weights = events, event_hours(case), EventWeights.of(case)  # of blackouts
        self.standby = island.standby
        self.battery_rows = np.flatnonzero([units[row].bus in tree.node for row in feeder.fleet.batteries.rows])
        self.at = "" if whole else f" at bus {island.root}"  # tells it from others in a sentence
        self.phases = IslandPhases(case, feeder.wiring, island) if has_phases(case) else None
        named = {(unit.bus, unit.technology) for unit in feeder.design.grid_forming}
        rows = (row for row, unit in enumerate(self.fleet.units) if (unit.bus, unit.technology) in named)
        self.forming_row = next(rows, None)  # of the unit that the design names as grid-forming

    @cached_property
    def unit_skews(self) -> np.ndarray:
        """[phase, unit]: each phase's complex share of a unit's power, less a third."""
        assert self.phases is not None
        skews = [self.phases.unit_skew(unit.technology, unit.bus) for unit in self.fleet.units if unit.technology]
        for table in (self.case.renewables, self.case.capacitors):
            skews += [self.phases.skew(item) for item in table if item.bus in self.tree.node]
        return np.array(skews, dtype=complex).reshape(-1, 3).T

    @cached_property
    def _load_imbalance(self) -> tuple[np.ndarray, np.ndarray]:
        """With nothing shed, as [phase, hour], and the skews of the sheddable loads."""
        assert self.phases is not None
        skews = np.array([self.phases.skew(load) for load in self.loads], dtype=complex).reshape(-1, 3).T
        by_phase = np.array([self.sum_over_loads(self.peak_kva * skew) for skew in skews])
        return by_phase + self.phases.no_load_imbalance_kva()[:, None], skews[:, self.sheddable]

    def forming_phase_kva(self, event: EventOperation) -> np.ndarray:
        """[phase, hour]: the complex power of the grid-forming unit, which gives what the others leave unbalanced."""
        hours, output_kva = self.event_hours[event.start], event.p_kw + 1j * event.q_kvar
        (imbalance_kva, shed_skews), sheddable_kva = self._load_imbalance, self.load_kva(hours, self.sheddable)
        shed_kva = sheddable_kva * share_of(event.shed_kw, sheddable_kva.real)
        left_kva = imbalance_kva[:, hours] - shed_skews @ shed_kva - self.unit_skews @ output_kva
        return output_kva[self.forming_row] / 3 + left_kva

    def event_name(self, start: int) -> str:
        return f"the event{self.at} that starts {hour_name(self.case, start)}"


def true_limits(case: Case) -> Network:
    """Those of the network, without the margins that a re-run or repair has added."""
    return case.network.model_copy(update=case.ac_limits.model_dump(exclude_none=True))


def share_of(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """0 where there is no whole."""
    return np.divide(part, whole, out=np.zeros(whole.shape), where=whole > 0)
