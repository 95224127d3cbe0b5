"""The whole model as a plain mixed-integer linear program with readable names, for any solver."""

import itertools
import math
import re
import shutil
import tempfile
from functools import lru_cache
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.label import ShortNameLabeler
from pyomo.core.base.var import VarData
from pyomo.repn.plugins.lp_writer import LPWriter

from optimizer.case import Case
from optimizer.case.islands import chooses_boundaries
from optimizer.case.sections import Goal
from optimizer.model.algebra import Axis, Circle, Expr, Label, Model, Square, dot, polygon_side, total
from optimizer.model.build import all_events, build, check_size, inexact_parts
from optimizer.model.faults import FaultModel
from optimizer.model.power_flow import LinDistFlow
from optimizer.model.system import System
from optimizer.problems import refuse

# A line's loss is understated by at most this share, or by its part of this share of the feeder's mean loss today.
LOSS_ERROR = 0.01
LONGEST_NAME = 200  # readers take 255 characters, and a writer adds some


class NamedModel(Model):
    """Each family is one Pyomo component, indexed by labels. Circles and squares become rows at once."""

    def __init__(self, system: System) -> None:
        super().__init__()
        sides = system.case.solver.polygon_sides
        self._sides = [tuple(map(float, polygon_side(side, sides))) for side in range(sides // 4)]
        self._magnitudes: dict[int, Expr] = {}
        flow = LinDistFlow(system, system.today)
        mean_loss_kw = float(system.mean(flow.losses(*flow.passive_flows())))
        self._error_kw = max(LOSS_ERROR * mean_loss_kw / (2 * system.size), 1e-6)

    def _place(self, name: str, new_family: Any, index: tuple[Label, ...]) -> tuple[Any, Any]:
        """Further members with the same labels are told apart as #2, #3 and so on."""
        if (family := self.pyomo.component(name)) is None:
            self.pyomo.add_component(name, family := new_family())
        first = self.labels + index or ("all",)
        key, number = first if first[1:] else first[0], 1  # Pyomo stores a lone label bare, and finds it only so
        while key in family:
            key = (*first, f"#{(number := number + 1)}")
        return family, key

    def _new_variables(self, name: str, axes: tuple[Axis, ...], count: int, domain: Any) -> list[Any]:
        made = []
        for labels in itertools.product(*(axis if isinstance(axis, list) else range(axis) for axis in axes)):
            index = tuple(part for label in labels for part in (label if isinstance(label, tuple) else (label,)))
            family, key = self._place(name, lambda: pyo.Var(pyo.Set(dimen=None), dense=False, domain=domain), index)
            family.index_set().add(key)  # with no set, a user's mistyped index would make a new variable
            made.append(family[key])
        return made

    def _new_constraint(self, name: str, relation: Any, index: tuple[Label, ...]) -> Any:
        family, key = self._place(name, lambda: pyo.Constraint(pyo.Any), index)
        return family.add(key, relation)

    def _magnitude(self, name: str, flow: Expr) -> Expr:
        """(40), once for each flow."""
        if not isinstance(flow, VarData):
            self.require(name, (magnitude := self.variable("flow_magnitude", name)) >= flow)
            self.require(name, magnitude >= -flow)
            return magnitude
        if id(flow) not in self._magnitudes:
            index = (flow.parent_component().local_name, *flow.index()[len(self.labels) :])
            magnitude = self._magnitudes[id(flow)] = self.variable("flow_magnitude", *index)
            self.require(name, magnitude >= flow, *index)
            self.require(name, magnitude >= -flow, *index)
        return self._magnitudes[id(flow)]

    def require_circle(self, name: str, circle: Circle, *index: Label) -> None:
        p, q = (circle.p, circle.q) if circle.quadrant else (self._magnitude(name, x) for x in (circle.p, circle.q))
        for side, (a, b) in enumerate(self._sides):
            self.require(name, a * p + b * q <= circle.radius, *index, f"side{side}")

    def require_square(self, name: str, square: Square, *index: Label) -> None:
        """Each piece has the square's slope at one point, and ends midway to the next."""
        points, magnitude = self._loss_points(square.coefficient, square.flow.ub), self._magnitude(name, square.flow)
        widths = np.diff([0, *(points[:-1] + points[1:]) / 2, points[-1]])
        pieces = self.variables("flow_piece", ([index], len(points)), upper=widths)[0]
        self.require(name, total(pieces) == magnitude, *index, "flow")
        self.require(name, square.loss >= dot(2 * square.coefficient * points, pieces), *index)

    def _loss_points(self, r: float, most_flow: float) -> np.ndarray:
        """Between the points a and b, the pieces miss at most r (b − a)² / 4, at their middle."""
        ratio, points = (1 + math.sqrt(LOSS_ERROR)) / (1 - math.sqrt(LOSS_ERROR)), [0.0]
        while (last := points[-1]) < most_flow:
            points.append(min(max(ratio * last, last + 2 * math.sqrt(self._error_kw / r)), most_flow))
        return np.array(points)


def plain_model(case: Case, goal: Goal) -> pyo.ConcreteModel:
    """Its `doc` says what, besides the losses, may put its optimum below a real design's cost."""
    if chooses_boundaries(case, goal):
        message = "The choice of boundaries is a search over many models, so it cannot be written as one."
        refuse(
            message,
            "Give the boundaries, as those of a result, or set the extent to feeder.",
            field="microgrids.extent",
        )
    system = System(case, goal)
    events, faults = all_events(system), FaultModel(system)
    check_size(system, events, "Use fewer days or buses, shorter events, or a goal that does not island.")
    with PauseGC():
        build(model := NamedModel(system), faults, events)
    model.pyomo.yearly_cost = pyo.Objective(expr=total(model.costs))
    causes = inexact_parts(system)
    if system.counts_faults and faults.has_choice_of_repairs:
        causes.append("the bound may give some buses a shorter repair than their lines do")
    model.pyomo.doc = f"Its optimum is only a lower bound, because {' and '.join(causes)}." if causes else None
    return model.pyomo


def _plain_name(member: Any) -> str:
    index = member.index() if isinstance(member.index(), tuple) else (member.index(),)
    name = member.parent_component().local_name
    return name if index == (None,) else f"{name}({'.'.join(map(_plain_label, index))})"


@lru_cache(maxsize=4096)
def _plain_label(label: Label) -> str:
    """Only characters that every reader takes, whatever the case's own names hold."""
    return re.sub(r"[^\w#]", "_", str(label).encode("ascii", "backslashreplace").decode())


def write_model(model: pyo.ConcreteModel, path: Path) -> None:
    """As free MPS or as CPLEX LP, by the file's suffix. Names that would be equal or too long end in a number."""
    labeler = ShortNameLabeler(LONGEST_NAME, "_", labeler=_plain_name, prefix="_")
    with tempfile.TemporaryDirectory() as folder:
        lp, written = Path(folder, "model.lp"), Path(folder, f"model{path.suffix.lower()}")
        with lp.open("w", encoding="ascii") as file:
            LPWriter().write(model, file, labeler=labeler)
        if written != lp:  # Pyomo's own MPS writer takes far more memory
            highs = highspy.Highs()
            highs.silent()
            if highspy.HighsStatus.kError in (highs.readModel(str(lp)), highs.writeModel(str(written))):
                refuse("The model cannot be written as MPS.", "Look for extreme numbers in the case, or write .lp.")
        shutil.copyfile(written, path)
