"""The conductors and transformers that a branch of the balanced network stands for."""

from typing import Annotated, Literal

from pydantic import Field

from optimizer.fields import Name, Record, declare

GROUND, FREE_NEUTRAL = 0, 4
Figure = Annotated[float, Field(ge=-1e15, le=1e15)]
Matrix = tuple[tuple[Figure, ...], ...]
LiveNodes = tuple[Annotated[int, Field(ge=1, le=3)], ...]


class ElementWinding(Record):
    end: Literal["from", "to"] = declare("The end of the branch that it is connected to.")
    nodes: tuple[Annotated[int, Field(ge=GROUND, le=FREE_NEUTRAL)], ...] = declare(
        "Its terminals: 1 to 3 for a phase or leg, 0 for ground, 4 for a free neutral. A single-phase winding has two, "
        "a delta its three phases, and a wye its phases and then its neutral."
    )
    kv: float = declare("Rated voltage: between phases, or across a single-phase winding.", "kV", ge=1e-3, le=1e4)
    bus_kv: float = declare("Voltage level of the bus that it was made for.", "kV", ge=1e-3, le=1e4)
    kva: float = declare("Rating.", "kVA", ge=1e-3, le=1e9)
    r_percent: float = declare("Resistance, on the first winding's rating.", "%", ge=-1e6, le=1e6)
    tap: float = declare("Tap.", "pu", default=1.0, ge=0.01, le=100)
    regulated: bool = declare("Whether a regulator moves this tap.", default=False)
    neutral_ohm: tuple[Annotated[Figure, Field(ge=0)], Figure] | None = declare(
        "Resistance and reactance from a grounded neutral to ground. Unset means none.", "Ω", default=None
    )

    @property
    def live_nodes(self) -> tuple[int, ...]:
        return tuple(node for node in self.nodes if node not in (GROUND, FREE_NEUTRAL))

    @property
    def is_delta(self) -> bool:
        return self.live_nodes == self.nodes

    @property
    def phase_count(self) -> int:
        return 1 if len(self.nodes) == 2 else len(self.live_nodes)


class Element(Record):
    """Conductors have nodes and matrices, and a transformer has windings."""

    source_name: Name | None = declare("Its name in the imported model, such as `Line.650632`.", default=None)
    nodes: LiveNodes = declare("Conductors: their phases or legs, 1 to 3, in the order of the matrices.", default=())
    to_nodes: LiveNodes | None = declare("Conductors: their nodes at the “to” end, if others.", default=None)
    r_ohm: Matrix = declare("Conductors: resistance matrix of the whole length.", "Ω", default=())
    x_ohm: Matrix = declare("Conductors: reactance matrix of the whole length.", "Ω", default=())
    b_microsiemens: Matrix = declare("Conductors: shunt susceptance matrix of the whole length.", "µS", default=())
    windings: tuple[ElementWinding, ...] = declare(
        "Transformer: its two windings, or three if the last two are at one end, as a centre tap's are.", default=()
    )
    x_percent: tuple[Figure, ...] = declare(
        "Transformer: reactance between windings 1–2, and with a third 1–3 and 2–3.", "%", default=()
    )
    no_load_percent: float = declare("Transformer: no-load losses.", "%", default=0.0, ge=0, le=100)
    magnetising_percent: float = declare("Transformer: magnetising current.", "%", default=0.0, ge=0, le=1e6)
    leads: bool = declare("Transformer: whether a delta-wye's lower voltage leads by 30°.", default=False)

    def nodes_at(self, end: str) -> set[int]:
        """The phases or legs that it is connected to."""
        if self.windings:
            return {node for winding in self.windings if winding.end == end for node in winding.live_nodes}
        return set(self.to_nodes if end == "to" and self.to_nodes else self.nodes)
