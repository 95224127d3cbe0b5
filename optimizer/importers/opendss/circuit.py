"""A circuit as the engine compiled it: all that passes from the engine's process to ours. Names are in lower case."""

from typing import Literal

from pydantic import BaseModel

from optimizer.problems import Problem


class Branch(BaseModel):
    """What lines and transformers have in common."""

    name: str  # with its class, as in line.l1
    buses: list[str]
    phases: int
    is_open: bool
    failures_per_year: float | None = None  # None wherever the script left the engine's default
    repair_hours: float | None = None


class Conductor(Branch):
    """A line, a switch, or a reactor or capacitor in series."""

    self_ohm: tuple[float, float]  # mean r and x of one phase, over the whole length
    mutual_ohm: tuple[float, float]
    amps: float | None = None
    length: float = 0.0
    length_unit: str = ""  # empty if the script names none
    is_switch: bool = False


class Winding(BaseModel):
    kv: float
    kva: float
    r_percent: float
    tap: float
    live_nodes: int


class Transformer(Branch):
    windings: list[Winding]
    x_percent: tuple[float, float, float]  # between windings 1-2, 1-3 and 2-3
    rating_kva: float | None
    tap_range: float | None = None  # set if a RegControl moves its taps


class Device(BaseModel):
    kind: Literal["breaker", "recloser", "fuse", "switch"]
    branch: str
    terminal: int


class Load(BaseModel):
    name: str
    bus: str
    phases: int
    kw: float
    kvar: float
    customers: int
    shape: str


class Capacitor(BaseModel):
    name: str
    bus: str
    kvar: float
    kv_to_neutral: float
    switched: bool


class Source(BaseModel):
    """A PV system, a generator or a battery."""

    name: str
    bus: str
    kind: Literal["solar", "generator", "storage"]
    kva: float
    kwh: float = 0.0


class Solution(BaseModel):
    """The engine's own unbalanced power flow at the script's loads."""

    converged: bool
    loss_kw: float
    no_load_loss_kw: float
    voltage_pu: dict[str, list[float]]  # of each phase
    taps: list[tuple[float, list[str]]]  # each regulator's, with its buses
    capacitor_kvar: dict[str, float]  # by bus
    solar_kw: dict[str, float]  # by bus


class Circuit(BaseModel):
    name: str
    source_bus: str
    source_kv: float
    source_pu: float
    load_scale: float
    conductors: list[Conductor]
    transformers: list[Transformer]
    devices: list[Device]
    loads: list[Load]
    capacitors: list[Capacitor]
    sources: list[Source]
    shapes: dict[str, list[float]] = {}  # hourly: 24 values or a year of them
    positions: dict[str, tuple[float, float]] = {}
    geographic: bool = False  # the script says that positions are longitude and latitude
    spellings: dict[str, str] = {}  # of buses and elements, as the script first wrote them
    notes: list[str] = []
    solution: Solution | None = None


class Reply(BaseModel):
    circuit: Circuit | None = None
    problems: list[Problem] = []
