"""The conductors and transformers that a branch of the balanced network stands for."""

from typing import Literal

from optimizer.case.phases import Phases
from optimizer.fields import Name, Record, declare

Matrix = tuple[tuple[float, ...], ...]


class ElementWinding(Record):
    end: Literal["from", "to"] = declare("The end of the branch that it is connected to.")
    nodes: tuple[int, ...] = declare("Its terminals: 1 to 3 for a phase or leg, 0 for ground, 4 for a free neutral.")
    delta: bool = declare("Whether it lies between phases.", default=False)
    kv: float = declare("Rated voltage: between phases, or across a single-phase winding.", "kV", gt=0)
    kva: float = declare("Rating.", "kVA", gt=0)
    r_percent: float = declare("Resistance.", "%", ge=0)
    tap: float = declare("Tap.", "pu", default=1.0, gt=0)
    regulated: bool = declare("Whether a regulator moves this tap.", default=False)


class Element(Record):
    """Conductors have phases and matrices, and a transformer has windings."""

    source_name: Name | None = declare("Its name in the imported model, such as `Line.650632`.", default=None)
    phases: Phases | None = declare("Conductors: their phases, in the order of the matrices.", default=None)
    to_nodes: tuple[int, ...] | None = declare("Conductors: their nodes at the “to” end, if others.", default=None)
    r_ohm: Matrix = declare("Conductors: resistance matrix of the whole length.", "Ω", default=())
    x_ohm: Matrix = declare("Conductors: reactance matrix of the whole length.", "Ω", default=())
    b_microsiemens: Matrix = declare("Conductors: shunt susceptance matrix of the whole length.", "µS", default=())
    windings: tuple[ElementWinding, ...] = declare("Transformer: its windings.", default=())
    x_percent: tuple[float, ...] = declare("Transformer: reactance of windings 1–2, 1–3 and 2–3.", "%", default=())
    no_load_percent: float = declare("Transformer: no-load losses.", "%", default=0.0, ge=0)
    magnetising_percent: float = declare("Transformer: magnetising current.", "%", default=0.0, ge=0)
    leads: bool = declare("Transformer: whether a delta-wye's lower voltage leads by 30°.", default=False)
