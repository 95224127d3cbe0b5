"""A case with a design built on it: its tree, loads and units as arrays, and linear power flow over them."""

from functools import cached_property
from typing import Self

import numpy as np

from optimizer.assess.fleet import Fleet, installed_units
from optimizer.assess.power_flow import LinearFlow, LinearNetwork
from optimizer.assess.tree import Tree, incidence
from optimizer.case import Case
from optimizer.case.timeline import Timeline, build_timeline
from optimizer.dispatch import DispatchUnit, EventOperation, Operation
from optimizer.result import RULES, Design, Result, Rules


class Microgrid:
    """Hours are those of `timeline`: the case's representative hours, unless another is given."""

    def __init__(
        self,
        case: Case,
        design: Design,
        units: list[DispatchUnit] | None = None,
        timeline: Timeline | None = None,
        rules: Rules = RULES,
    ) -> None:
        self.case, self.design, self.rules = case, design, rules
        self.timeline = timeline or build_timeline(case)
        self.hours = np.arange(len(self.timeline.weight))
        self.tree = tree = Tree.of(case, design)
        self.fleet = Fleet(case, installed_units(case, design) if units is None else units)
        self.unit_nodes = tree.nodes([unit.bus for unit in self.fleet.units])
        self.units_to_nodes = incidence(self.unit_nodes, tree.size)

        loads, scale = case.loads, case.network.load_scale
        self.load_nodes = tree.nodes([load.bus for load in loads])
        self.loads_to_nodes = incidence(self.load_nodes, tree.size)
        self.peak_kva = scale * np.array([complex(load.peak_kw, load.peak_kvar) for load in loads])
        self.customers = np.array([load.customers for load in loads], dtype=float)
        self.critical_share = np.array([load.critical_share for load in loads])
        self.sheddable = np.flatnonzero(self.critical_share < 1)
        self.lost_load_per_kwh = np.array([case.customer_classes[x.customer_class].lost_load_per_kwh for x in loads])
        names, self._shape_of_load = np.unique([load.profile for load in loads], return_inverse=True)
        self.shapes = np.array([self.timeline.profiles[name] for name in names]).reshape(len(names), len(self.hours))
        self._loads_to_shapes = incidence(self._shape_of_load, len(names))

        self.network = LinearNetwork(tree, case.network.nominal_kv)
        self.regulators = [line for line in case.branches if line.kind == "regulator"]
        row = {line.line: index for index, line in enumerate(self.regulators)}
        self.regulator_rows = {node: row[x.line] for node, x in self.network.regulators.items()}

    @classmethod
    def of(cls, case: Case, result: Result) -> Self:
        """The microgrid of a result, on its amended case and by its rules, with the units of its dispatch."""
        if result.design is None or result.dispatch is None:
            raise ValueError("The result holds no design with a dispatch.")
        return cls(result.amended_case(case), result.design, result.dispatch.units, rules=result.rules)

    @cached_property
    def available_kw(self) -> np.ndarray:
        return self.fleet.available_kw(self.timeline.profiles)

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
        """Complex demand that was not shed, as [node, hour]."""
        served = self.load_kva(hours)
        if isinstance(operation, EventOperation) and self.sheddable.size:
            served[self.sheddable] *= 1 - self.shed_share(operation, hours)
        return self.loads_to_nodes @ served

    def shed_share(self, event: EventOperation, hours: np.ndarray) -> np.ndarray:
        """The share of its demand that each sheddable load lost in each hour."""
        demand_kw = self.load_kva(hours, self.sheddable).real
        return np.divide(event.shed_kw, demand_kw, out=np.zeros_like(demand_kw), where=demand_kw > 0)

    def linear_flow(self, operation: Operation, hours: np.ndarray) -> LinearFlow:
        """LinDistFlow for a stored run of hours."""
        net_kva = self.served_kva(operation, hours) - self.units_to_nodes @ (operation.p_kw + 1j * operation.q_kvar)
        ratios = {node: operation.regulator_ratio[row] for node, row in self.regulator_rows.items()}
        return self.network.solve(net_kva, operation.pcc_voltage_pu, ratios)
