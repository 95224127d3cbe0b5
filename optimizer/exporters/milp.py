"""The whole model as a plain mixed-integer linear program with readable names, for any solver."""

import itertools
import math
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.core as pyo
from pyomo.core.base.label import ShortNameLabeler
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.mps import ProblemWriter_mps

from optimizer.case import Case
from optimizer.case.sections import Goal
from optimizer.model.algebra import Axis, Circle, Label, Model, Square, polygon_side, total
from optimizer.model.build import all_events, build, check_size, inexact_parts
from optimizer.model.faults import FaultModel
from optimizer.model.power_flow import LinDistFlow
from optimizer.model.system import System

# A line's loss is understated by at most this share, or by its part of this share of the feeder's mean loss today.
LOSS_ERROR = 0.01
LONGEST_NAME = 200  # readers take 255 characters, and a writer adds some


class NamedModel(Model):
    """Each family is one Pyomo component, indexed by labels. Circles and squares become rows at once."""

    def __init__(self, system: System) -> None:
        super().__init__()
        sides = system.case.solver.polygon_sides
        self._sides = [tuple(map(float, polygon_side(side, sides))) for side in range(sides)]
        flow = LinDistFlow(system, system.today)
        mean_loss_kw = float(system.mean(flow.losses(*flow.passive_flows())))
        self._error_kw = max(LOSS_ERROR * mean_loss_kw / (2 * system.size), 1e-6)

    def _place(self, name: str, new_family: Any, index: tuple[Label, ...]) -> tuple[Any, tuple[Label, ...]]:
        """Further members with the same labels are told apart as #2, #3 and so on."""
        if (family := self.pyomo.component(name)) is None:
            self.pyomo.add_component(name, family := new_family())
        first = key = self.labels + index or ("all",)
        for number in itertools.count(2):
            if key not in family:
                break
            key = (*first, f"#{number}")
        return family, key

    def _new_variables(self, name: str, axes: tuple[Axis, ...], count: int, domain: Any) -> list[Any]:
        made = []
        for labels in itertools.product(*(axis if isinstance(axis, list) else range(axis) for axis in axes)):
            index = tuple(part for label in labels for part in (label if isinstance(label, tuple) else (label,)))
            family, key = self._place(name, lambda: pyo.Var(pyo.Any, dense=False, domain=domain), index)
            made.append(family[key])
        return made

    def _new_constraint(self, name: str, relation: Any, index: tuple[Label, ...]) -> Any:
        family, key = self._place(name, lambda: pyo.Constraint(pyo.Any), index)
        return family.add(key, relation)

    def require_circle(self, name: str, circle: Circle, *index: Label) -> None:
        for side, (a, b) in enumerate(self._sides[: len(self._sides) // 4 if circle.quadrant else None]):
            self.require(name, a * circle.p + b * circle.q <= circle.radius, *index, f"side{side}")

    def require_square(self, name: str, square: Square, *index: Label) -> None:
        magnitude, r = self.variable("flow_magnitude", *index), square.coefficient
        self.require(name, magnitude >= square.flow, *index, "forward")
        self.require(name, magnitude >= -square.flow, *index, "back")
        for number, at in enumerate(self._loss_points(r, square.flow.ub)):
            self.require(name, square.loss - 2 * r * at * magnitude >= -r * at**2, *index, f"piece{number}")

    def _loss_points(self, r: float, most_flow: float) -> Iterator[float]:
        """Between the points a and b, the outer approximation misses at most r (b − a)² / 4, at their middle."""
        ratio, at = (1 + math.sqrt(LOSS_ERROR)) / (1 - math.sqrt(LOSS_ERROR)), 0.0
        while at < most_flow:
            yield (at := min(max(ratio * at, at + 2 * math.sqrt(self._error_kw / r)), most_flow))


def plain_model(case: Case, goal: Goal) -> pyo.ConcreteModel:
    """Its `doc` says what, besides the losses, may put its optimum below a real design's cost."""
    system = System(case, goal)
    events, faults = all_events(system), FaultModel(system)
    check_size(system, events, "Use fewer days or buses, shorter events, or a goal that does not island.")
    build(model := NamedModel(system), faults, events)
    model.pyomo.yearly_cost = pyo.Objective(expr=total(model.costs))
    causes = inexact_parts(system)
    if system.counts_faults and faults.has_choice_of_repairs:
        causes.append("the bound may give some buses a shorter repair than their lines do")
    model.pyomo.doc = f"Its optimum is only a lower bound, because {' and '.join(causes)}." if causes else None
    return model.pyomo


def _plain_name(member: Any) -> str:
    """Only characters that every reader takes, whatever the case's own names hold."""
    index = member.index() if isinstance(member.index(), tuple) else (member.index(),)
    texts = (str(label).encode("ascii", "backslashreplace").decode() for label in index if label is not None)
    labels = ".".join(re.sub(r"[^\w#]", "_", text) for text in texts)
    return f"{member.parent_component().local_name}({labels})" if labels else member.local_name


def write_model(model: pyo.ConcreteModel, suffix: str) -> bytes:
    """As free MPS or as CPLEX LP. Names that would be equal or too long get a number at the end."""
    labeler = ShortNameLabeler(LONGEST_NAME, "_", labeler=_plain_name, prefix="_")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"model{suffix}")
        if suffix == ".mps":
            options = {"labeler": labeler, "skip_objective_sense": True, "file_determinism": 0}
            ProblemWriter_mps(int_marker=True)(model, str(path), lambda capability: False, options)
        else:
            with path.open("w", encoding="ascii") as file:
                LPWriter().write(model, file, labeler=labeler)
        return path.read_bytes()
