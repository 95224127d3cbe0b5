"""The rows of a case's tables."""

from typing import Any, Literal

from optimizer.case.elements import Element
from optimizer.case.phases import Connection, Phases, WindingConnection
from optimizer.fields import Name, Record, declare


def _own_phases() -> Any:
    return declare("Phases that it is connected to. Unset means all those of its bus.", default=None)


def _connection() -> Any:
    return declare("From each phase to neutral, or between phases. Unset means wye.", default=None)


def _source_name() -> Any:
    return declare("Its name in the model that it was imported from, by which an overlay calls it.", default=None)


class Bus(Record):
    bus: Name = declare("Name of the bus. It is text, even when it looks like a number.")
    x: float | None = declare("Schematic position, west to east.", default=None)
    y: float | None = declare("Schematic position, south to north.", default=None)
    longitude: float | None = declare("Longitude (WGS 84).", "°", default=None, ge=-180, le=180)
    latitude: float | None = declare("Latitude (WGS 84).", "°", default=None, ge=-90, le=90)
    technologies: tuple[Name, ...] | None = declare(
        "Technologies that may be built here. Unset allows all; an empty list allows none.", default=None
    )
    failures_per_year: float | None = declare(
        "Failure rate of the equipment at this bus, in place of the case's.", "1/year", default=None, ge=0
    )
    repair_hours: float | None = declare(
        "Repair time of the equipment at this bus, in place of the case's.", "h", default=None, ge=0
    )
    phases: Phases | None = declare("Phases of the bus. Unset means those that its line brings.", default=None)
    kv: float | None = declare(
        "Voltage level between phases, or the legs of a split-phase service. Unset means that of the bus above.",
        "kV",
        default=None,
        ge=0.01,
        le=2000,
    )
    source_name: Name | None = _source_name()


class Line(Record):
    line: Name = declare("Name of the line.")
    from_bus: Name = declare("Bus at one end.")
    to_bus: Name = declare("Bus at the other end.")
    length_km: float = declare("Length of the route, which sets its failure rate and a candidate's cost.", "km", ge=0)
    r_ohm: float = declare("Resistance of the whole line, as a balanced equivalent at the nominal voltage.", "Ω", ge=0)
    x_ohm: float = declare("Reactance of the whole line, as a balanced equivalent at the nominal voltage.", "Ω", ge=0)
    rating_kva: float | None = declare("Thermal rating. Unset means unknown: no limit.", "kVA", default=None, gt=0)
    status: Literal["existing", "open", "candidate"] = declare(
        "Closed today, a tie that is open today, or a line that could be built.", default="existing"
    )
    cost: float | None = declare("Cost of building a candidate, in place of the cost per km.", "$", default=None, ge=0)
    failures_per_year: float | None = declare(
        "Failure rate, in place of the rate per km.", "1/year", default=None, ge=0
    )
    repair_hours: float | None = declare("Repair time, in place of the case's.", "h", default=None, ge=0)
    switchable: bool = declare("Whether the design may open this line, or close it if it is open.", default=True)
    kind: Literal["line", "transformer", "regulator", "switch"] = declare("What the branch is.", default="line")
    tap_range: float = declare(
        "For a regulator: how far it can raise or lower the voltage at its “to” end.",
        "share",
        default=0.1,
        ge=0,
        le=0.5,
    )
    device: Literal["none", "breaker", "recloser", "fuse"] = declare(
        "Protective device that clears faults on this line and below it.", default="none"
    )
    device_end: Literal["from", "to"] = declare("The end at which the protective device sits.", default="from")
    disconnector: Literal["none", "from", "to", "both"] = declare(
        "The ends at which a switch can isolate a fault.", default="none"
    )
    switching_hours: float | None = declare(
        "Time to operate this line's switches, in place of the case's.", "h", default=None, ge=0
    )
    may_be_boundary: bool = declare("Whether a microgrid may end at this line.", default=True)
    switch_cost: float | None = declare(
        "Cost of a microgrid's switch here, in place of the case's, as where a recloser stands already.",
        "$",
        default=None,
        ge=0,
    )
    phases: Phases | None = declare(
        "Phases that it carries, or a transformer takes. Unset means those that both of its buses have.", default=None
    )
    from_winding: WindingConnection | None = declare(
        "For a transformer: its connection at the “from” end. Unset means grounded wye.", default=None
    )
    to_winding: WindingConnection | None = declare(
        "For a transformer: its connection at the “to” end. Unset means grounded wye.", default=None
    )
    no_load_kw: float = declare(
        "For a transformer or regulator: what it draws whenever it is energised.", "kW", default=0.0, ge=0, le=1e5
    )
    elements: tuple[Element, ...] = declare(
        "Its conductors and transformers, with their impedance matrices and windings, as an import found them.",
        default=(),
    )


class Load(Record):
    bus: Name = declare("Bus that the load is connected to.")
    peak_kw: float = declare("Active power when its profile is 1.", "kW", ge=0)
    peak_kvar: float = declare("Reactive power when its profile is 1; negative if it leads.", "kvar")
    customers: int = declare("Customers behind this load.", ge=0, le=10_000_000)
    customer_class: Name = declare("Customer class, which sets the price of lost load.")
    profile: Name = declare("Profile that shapes the load over time.")
    critical_share: float = declare(
        "Share that must be served in an island. The rest may be shed at its lost-load price.",
        "share",
        default=1.0,
        ge=0,
        le=1,
    )
    must_serve: bool = declare("Whether it must lie in a microgrid, as a critical facility does.", default=False)
    name: Name | None = declare("What results call it, such as Clinic.", default=None)
    phases: Phases | None = _own_phases()
    connection: Connection | None = _connection()
    source_name: Name | None = _source_name()


class Renewable(Record):
    bus: Name = declare("Bus of the existing renewable unit.")
    rating_kva: float = declare("Inverter rating.", "kVA", ge=0)
    profile: Name = declare("Profile of available power, as a share of the rating.")
    phases: Phases | None = _own_phases()
    connection: Connection | None = _connection()
    source_name: Name | None = _source_name()


class Capacitor(Record):
    bus: Name = declare("Bus of the capacitor bank.")
    rating_kvar: float = declare("Reactive power at full output.", "kvar", ge=0)
    switched: bool = declare("Whether its output can be set anywhere from 0 to its rating.", default=True)
    phases: Phases | None = _own_phases()
    connection: Connection | None = _connection()
    source_name: Name | None = _source_name()


class ExistingUnit(Record):
    bus: Name = declare("Bus of a generator or battery that is already there.")
    technology: Name = declare("Technology that it runs like. It costs no investment.")
    rating_kva: float = declare("Rating.", "kVA", gt=0)
    phases: Phases | None = _own_phases()
    connection: Connection | None = _connection()
    source_name: Name | None = _source_name()


class Site(Record):
    bus: Name = declare("Bus that the size limits hold for.")
    technology: Name = declare("Technology that the size limits hold for.")
    min_kva: float | None = declare("Smallest new unit, if one is built here.", "kVA", default=None, ge=0)
    max_kva: float | None = declare("Largest new unit that fits here.", "kVA", default=None, ge=0)
