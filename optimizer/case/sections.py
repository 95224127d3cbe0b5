"""The sections of case.toml, other than the tariff and the technologies."""

from typing import Literal

from optimizer.fields import Name, Record, declare

Goal = Literal["base", "reliability", "resilience", "full"]
Method = Literal["fast", "ccg", "extensive"]


class Network(Record):
    pcc: Name = declare("Bus at the point of common coupling with the wider grid.")
    nominal_kv: float = declare("Nominal line-to-line voltage.", "kV", gt=0)
    min_voltage_pu: float = declare("Lowest voltage allowed at any bus.", "pu", default=0.95, gt=0, le=2)
    max_voltage_pu: float = declare("Highest voltage allowed at any bus.", "pu", default=1.05, gt=0, le=2)
    pcc_voltage_pu: float | None = declare(
        "Voltage at the PCC while grid-tied. Unset leaves it free within the limits.", "pu", default=None, gt=0, le=2
    )
    max_loading: float = declare("Share of its rating that a line may carry.", "share", default=1.0, gt=0)
    max_import_kw: float | None = declare("Most power that may be imported.", "kW", default=None, ge=0)
    max_export_kw: float | None = declare("Most power that may be exported.", "kW", default=None, ge=0)
    load_scale: float = declare("Multiplies all demand, for growth.", default=1.0, gt=0)
    source_impedance_ohm: tuple[float, ...] | None = declare(
        "R1, X1, R0 and X0 of the wider grid at the PCC, for the three-phase check. Unset means none.",
        "Ω",
        default=None,
    )
    coordinate_system: Name | None = declare(
        "Code of the system that the buses' x and y are in, such as EPSG:2227. It puts them on the map.", default=None
    )


class Economics(Record):
    currency: Name = declare("Currency of every price and cost.", default="USD")
    interest_rate: float = declare("Yearly interest, 0.05 for 5 %.", "share", default=0.05, ge=0, le=1)
    curtailment_per_kwh: float = declare("Paid for curtailing existing renewables.", "$/kWh", default=0.0, ge=0)
    der_reactive_per_kvarh: float = declare("Cost of reactive energy from any resource.", "$/kvarh", default=0.0, ge=0)
    co2_per_tonne: float = declare("Price on emissions, in blackouts too.", "$/t", default=0.0, ge=0)
    analysis_years: int = declare("Period for net present value and payback.", "years", default=20, ge=1, le=100)


class LineDefaults(Record):
    cost_per_km: float = declare("Cost of building a candidate line.", "$/km", ge=0)
    lifetime_years: float = declare("Life over which a new line's cost is spread.", "years", gt=0)
    failures_per_km_year: float = declare("Failure rate of lines.", "1/km/year", ge=0)
    repair_hours: float = declare("Time to repair a line.", "h", ge=0)


class BusEquipment(Record):
    failures_per_year: float = declare("Failure rate of the equipment at each load bus.", "1/year", default=0.0, ge=0)
    repair_hours: float = declare("Time to repair it.", "h", default=0.0, ge=0)


class CustomerClass(Record):
    lost_load_per_kwh: float = declare("What a kWh not supplied costs these customers.", "$/kWh", ge=0)


class Gev(Record):
    shape: float = declare("Shape of the distribution of blackout durations; above 0 is the heavy tail.")
    location: float = declare("Location of that distribution: about the most usual duration.", "h")
    scale: float = declare("Scale of that distribution: how widely durations spread.", "h", gt=0)


class Islanding(Record):
    events_per_year: float = declare("Blackouts of the wider grid.", "1/year", ge=0)
    max_hours: int = declare("Longest blackout to ride through.", "h", ge=1, le=336)
    controls_per_mwh: float = declare("Yearly cost of islanding controls, on demand.", "$/MWh", default=0.0, ge=0)
    duration_gev: Gev | None = declare("Generalised extreme value distribution of durations.", default=None)
    duration_probabilities: tuple[float, ...] | None = declare(
        "Chance of lasting 1, 2, … hours, up to the longest, in place of a distribution.", default=None
    )
    cost: Literal["expected", "worst_case"] = declare(
        "Count each event at its own cost, or every event at the dearest one's.", default="expected"
    )


class Faults(Record):
    model: Literal["path", "protection"] = declare(
        "Whether a fault cuts off the buses below it, or is cleared, isolated and restored by devices.", default="path"
    )
    switching_hours: float = declare("Time to isolate a fault or close a tie.", "h", default=1.0, ge=0)
    renewables_hold_bus: bool = declare(
        "Whether renewables serve their bus in a fault without a generator or battery beside them.", default=True
    )
    assume_lateral_fuses: bool = declare(
        "Whether a fuse is assumed at the head of each lateral that has no protective device there.", default=False
    )


class Limits(Record):
    max_sites: int | None = declare("Most buses that may get new units.", default=None, ge=0)
    capital_budget: float | None = declare("Most that the design may cost to build.", "$", default=None, ge=0)
    max_saidi_hours: float | None = declare(
        "Highest SAIDI, faults and islanding together.", "h/year", default=None, ge=0
    )
    max_co2_tonnes: float | None = declare("Cap on emissions, in blackouts too.", "t/year", default=None, ge=0)
    island_headroom: float = declare(
        "Share of each unit's rating and fuel that an island is planned without.", "share", default=0.0, ge=0, le=0.5
    )
    storage_reserve: float = declare(
        "Share of each battery's usable energy that is kept for the unforeseen, and that no plan draws on.",
        "share",
        default=0.0,
        ge=0,
        le=0.5,
    )
    forming_reserve: float = declare(
        "With phases: rating that the grid-forming unit keeps free, as a share of its island's peak demand.",
        "share",
        default=0.0,
        ge=0,
        le=0.5,
    )
    max_imbalance_share: float = declare(
        "With phases: the most that an island's imbalance may be of its grid-forming unit's rating.",
        "share",
        default=1.0,
        ge=0.01,
        le=1,
    )
    forming_on_primary: bool = declare(
        "With phases: whether no transformer may lie between the grid-forming unit and where the demand divides.",
        default=False,
    )


class Grounding(Record):
    """The grounding bank of an island that needs a ground and has none."""

    fixed_cost: float = declare("Cost of a grounding bank, whatever its size.", "$", default=40_000.0, ge=0)
    cost_per_kva: float = declare("Cost of each kVA of its rating.", "$/kVA", default=0.0, ge=0)
    lifetime_years: float = declare("Life over which its cost is spread.", "years", default=30.0, gt=0)
    min_share: float = declare(
        "Smallest rating of a bank, as a share of its island's peak demand.", "share", default=0.1, gt=0, le=10
    )
    always_bank: bool = declare(
        "Whether an island that loses its ground buys a bank even if its grid-forming unit grounds it.", default=False
    )


class PhaseLimits(Record):
    """What the three-phase check holds a design to, besides the network's limits."""

    max_unbalance: float = declare(
        "Highest negative-sequence voltage, over the positive.", "share", default=0.03, gt=0, le=1
    )
    max_x0_over_x1: float = declare("Highest X0/X1 of an effectively grounded island.", default=3.0, gt=0)
    max_r0_over_x1: float = declare("Highest R0/X1 of an effectively grounded island.", default=1.0, gt=0)
    min_fault_ratio: float = declare("Least fault current in an island, over the peak load current.", default=2.0, ge=0)
    cold_load_ratio: float = declare("Load when it is picked up after an outage, over the usual.", default=2.0, ge=1)
    inrush_ratio: float = declare("A transformer's inrush current, over its rated current.", default=10.0, ge=0)


class AcLimits(Record):
    """The true limits, for the AC check, where those of the network have been tightened as a margin."""

    min_voltage_pu: float | None = declare("Lowest voltage, in place of the network's.", "pu", default=None, gt=0, le=2)
    max_voltage_pu: float | None = declare(
        "Highest voltage, in place of the network's.", "pu", default=None, gt=0, le=2
    )
    max_loading: float | None = declare("Highest line loading, in place of the network's.", "share", default=None, gt=0)
    max_import_kw: float | None = declare("Highest import, in place of the network's.", "kW", default=None, ge=0)


class FixedUnit(Record):
    bus: Name = declare("Bus at which the unit must be built.")
    technology: Name = declare("Its technology.")
    rating_kva: float | None = declare("Its rating. Unset leaves the size to the optimiser.", "kVA", default=None, gt=0)


class Fixed(Record):
    """The part of a design that the planner has already decided."""

    units: tuple[FixedUnit, ...] = declare("Units that must be built.", default=())
    lines_built: tuple[Name, ...] = declare("Candidates that must be built, and open ties to close.", default=())
    lines_opened: tuple[Name, ...] = declare("Lines that must be opened.", default=())
    other_units: bool = declare("Whether the optimiser may add further units.", default=True)
    other_lines: bool = declare("Whether the optimiser may build or close further lines.", default=True)


class Solver(Record):
    method: Method = declare("Solution method.", default="fast")
    gap: float = declare("Stop once the design is proven this close to optimal.", "share", default=0.005, ge=0, lt=1)
    time_limit_seconds: float = declare("Stop after this long with the best design found.", "s", default=600.0, gt=0)
    repair: bool = declare("Check the design, add the days or margins that failed, and design again.", default=False)
    polygon_sides: int = declare(
        "Sides of the polygon that stands for a rating circle.", default=16, ge=4, le=64, multiple_of=4
    )
    ccg_start_events: int = declare("Events in the first master problem of ccg (the paper's N0).", default=2, ge=1)
