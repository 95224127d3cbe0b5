"""A feeder as its files describe it, in the same terms for every format."""

import math
from typing import Any, Literal

from pydantic import BaseModel, Field, InstanceOf

from optimizer.case.rows import Origins

Row = dict[str, Any]
KM_PER_UNIT = {"km": 1.0, "m": 0.001, "cm": 1e-5, "mm": 1e-6}
KM_PER_UNIT |= {"mi": 1.609344, "kft": 0.3048, "ft": 0.0003048, "in": 2.54e-5}


def phase_matrix(own: float, mutual: float, size: int) -> list[list[float]]:
    """From sequence values, `own` is (2 z1 + z0) / 3 and `mutual` is (z0 - z1) / 3."""
    return [[own if row == column else mutual for column in range(size)] for row in range(size)]


class Equipment(BaseModel):
    """Nodes are 1 to 3 for a phase or leg, 0 for ground or a grounded neutral, and 4 for a free neutral."""

    name: str  # unique among all elements, as line.l1 is
    source_name: str = ""  # by which a script would call it, if that is not its spelling


class SeriesElement(Equipment):
    """What lines and transformers have in common."""

    buses: list[str]
    is_open: bool = False
    failures_per_year: float | None = None  # None wherever the files give none
    repair_hours: float | None = None


class Conductor(SeriesElement):
    """Its matrices are of the whole length and of the phases alone, with any neutral reduced away."""

    kind: Literal["line", "switch", "reactor"] = "line"  # a series capacitor is a reactor of negative reactance
    nodes: list[int]
    to_nodes: list[int] | None = None  # at the second bus, if others
    r_ohm: list[list[float]]
    x_ohm: list[list[float]]
    b_microsiemens: list[list[float]] = []
    amps: float | None = None
    length: float = 0.0
    length_unit: str = ""  # a key of KM_PER_UNIT, or empty if the files name none
    is_part: bool = False  # of an element whose other phases run between other buses


class Winding(BaseModel):
    nodes: list[int]  # the two ends of a single-phase winding, a delta's phases, or a wye's and then its neutral
    kv: float  # between phases, or across a single-phase winding
    kva: float
    r_percent: float  # like the reactances, on the first winding's rating
    tap: float = 1.0
    regulated: bool = False
    neutral_ohm: tuple[float, float] | None = None  # R and X from a grounded neutral to ground

    @property
    def live_nodes(self) -> list[int]:
        return [node for node in self.nodes if 1 <= node <= 3]

    @property
    def kv_to_neutral(self) -> float:
        return self.kv / math.sqrt(3) if len(self.live_nodes) > 1 else self.kv


class Transformer(SeriesElement):
    windings: list[Winding]  # one for each of its buses
    x_percent: tuple[float, float, float]  # between windings 1-2, 1-3 and 2-3
    rating_kva: float | None
    tap_range: float | None = None  # set if a regulator control moves its taps
    no_load_percent: float = 0.0
    magnetising_percent: float = 0.0
    leads: bool = False  # a delta-wye's lower voltage leads by 30°


class SwitchingDevice(BaseModel):
    kind: Literal["breaker", "recloser", "fuse", "switch"]
    branch: str
    terminal: int


class ShuntElement(Equipment):
    bus: str
    nodes: list[int] = [1, 2, 3]  # the live ones
    delta: bool = False  # it lies between them, and not from each to neutral


class SpotLoad(ShuntElement):
    kw: float
    kvar: float
    customers: int = 1
    shape: str = ""


class ShuntCapacitor(ShuntElement):
    kvar: float
    kv_to_neutral: float
    switched: bool


class DistributedResource(ShuntElement):
    """A PV system, a generator or a battery."""

    kind: Literal["solar", "generator", "storage"]
    kva: float
    kwh: float = 0.0


class FormatTerms(BaseModel):
    """What a format calls things, for the notes."""

    format: str = "feeder"
    file: str = "file"
    customers: str = "their number"
    load_scale: str = "load multiplier"


class Circuit(BaseModel):
    """The network comes as elements with their phases and voltages, which are reduced, or else in `balanced_rows`."""

    name: str
    file: str = ""  # that defines it
    other_files: list[str] = []  # that define other circuits, and were not read
    terms: FormatTerms = FormatTerms()
    notes: list[str] = []

    source_bus: str
    source_kv: float  # line to line
    source_pu: float = 1.0
    source_nodes: list[int] = [1, 2, 3]  # two are the legs of a split-phase supply
    source_ohm: tuple[float, float, float, float] | None = None  # R1, X1, R0 and X0
    load_scale: float = 1.0
    conductors: list[Conductor] = []
    transformers: list[Transformer] = []
    devices: list[SwitchingDevice] = []
    loads: list[SpotLoad] = []
    capacitors: list[ShuntCapacitor] = []
    resources: list[DistributedResource] = []
    shapes: dict[str, list[float]] = {}  # hourly: 24 values or a year of them
    positions: dict[str, tuple[float, float]] = {}
    geographic: bool = False  # the files say that positions are longitude and latitude
    assumed_length_unit: str = "km"
    spellings: dict[str, str] = {}  # the planner's names for buses and elements, where they differ from those here
    inner_buses: set[str] = set()  # that lie inside a transformer
    twin_of: dict[str, str] = {}  # for a bus that stands for some phases of another

    # A balanced equivalent at `source_kv`, in the tables and columns of a case. Its rows are checked with the case,
    # so that all problems come together, each at the file and row that `origins` gives.
    balanced_rows: dict[str, list[Row]] = {}
    origins: InstanceOf[Origins] = Field(default_factory=Origins, exclude=True)

    def source_name(self, item: Equipment) -> str | None:
        name = item.source_name or self.spellings.get(item.name, item.name)
        return name if len(name) <= 200 and name.isprintable() else None
