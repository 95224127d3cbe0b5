"""A feeder as its files describe it, in the same terms for every format."""

from typing import Any, Literal

from pydantic import BaseModel, Field, InstanceOf

from optimizer.case.rows import Origins

Row = dict[str, Any]
KM_PER_UNIT = {"km": 1.0, "m": 0.001, "cm": 1e-5, "mm": 1e-6}
KM_PER_UNIT |= {"mi": 1.609344, "kft": 0.3048, "ft": 0.0003048, "in": 2.54e-5}


class SeriesElement(BaseModel):
    """What lines and transformers have in common."""

    name: str  # unique among all elements, as line.l1 is
    buses: list[str]
    phases: int
    is_open: bool = False
    failures_per_year: float | None = None  # None wherever the files give none
    repair_hours: float | None = None


class Conductor(SeriesElement):
    kind: Literal["line", "switch", "reactor"] = "line"  # a series capacitor is a reactor of negative reactance
    self_ohm: tuple[float, float]  # mean r and x of one phase, over the whole length
    mutual_ohm: tuple[float, float] = (0, 0)
    amps: float | None = None
    length: float = 0.0
    length_unit: str = ""  # a key of KM_PER_UNIT, or empty if the files name none


class Winding(BaseModel):
    kv: float
    kva: float
    r_percent: float
    tap: float
    live_nodes: int


class Transformer(SeriesElement):
    windings: list[Winding]
    x_percent: tuple[float, float, float]  # between windings 1-2, 1-3 and 2-3
    rating_kva: float | None
    tap_range: float | None = None  # set if a regulator control moves its taps


class SwitchingDevice(BaseModel):
    kind: Literal["breaker", "recloser", "fuse", "switch"]
    branch: str
    terminal: int


class SpotLoad(BaseModel):
    name: str
    bus: str
    phases: int
    kw: float
    kvar: float
    customers: int = 1
    shape: str = ""


class ShuntCapacitor(BaseModel):
    name: str
    bus: str
    kvar: float
    kv_to_neutral: float
    switched: bool


class DistributedResource(BaseModel):
    """A PV system, a generator or a battery."""

    name: str
    bus: str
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

    # A balanced equivalent at `source_kv`, in the tables and columns of a case. Its rows are checked with the case,
    # so that all problems come together, each at the file and row that `origins` gives.
    balanced_rows: dict[str, list[Row]] = {}
    origins: InstanceOf[Origins] = Field(default_factory=Origins, exclude=True)
