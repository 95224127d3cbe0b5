"""The checks of a result, as they are stored and served. Money is in the case's currency, for a year."""

import datetime
from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel
from typing_extensions import TypeAliasType

from optimizer.assess.reliability import Reliability
from optimizer.case.billing import Bill
from optimizer.result import Outages, Unit

Verdict = Literal["pass", "warn", "fail", "skipped"]
VERDICTS: tuple[Verdict, ...] = ("skipped", "pass", "warn", "fail")  # from the mildest
RerunKind = Literal["margins", "larger_unit", "days", "assumed_fuses", "phase_margins"]

TITLES = {
    "ac_power_flow": "AC power flow",
    "three_phase": "Three-phase circuit",
    "whole_year": "The whole year",
    "reliability": "Reliability with real protection",
}


def worst(parts: Iterable["Finding | Check"]) -> Verdict:
    return max((each.verdict for each in parts), key=VERDICTS.index, default="skipped")


def graded(beyond: float, tolerances: tuple[float, float]) -> Verdict:
    """Up to the first tolerance passes, and beyond the second fails."""
    return "pass" if beyond <= tolerances[0] else "warn" if beyond <= tolerances[1] else "fail"


class Finding(BaseModel):
    verdict: Verdict
    text: str
    lacks: Literal["year", "protection", "phases"] | None = None  # the data without which this could not be checked
    is_screen: bool = False  # it warns of how an island must be run or protected, which no design cures


class Check(BaseModel):
    verdict: Verdict  # the worst of its findings
    findings: list[Finding]
    notes: list[str] = []  # what it approximates


class Rerun(BaseModel):
    """A change to the case that answers a finding."""

    kind: RerunKind
    title: str
    description: str
    changes: dict[str, dict]  # keys to set, by section of the case


class Extreme(BaseModel):
    """The worst AC value, where and when it occurs, and the linear model's value at the same place and time."""

    ac: float
    linear: float
    limit: float
    place: str
    when: str


class AcAndLinear(BaseModel, title="Series"):
    """One value for each hour that was checked. An AC hour without a solution is null."""

    ac: list[float | None]
    linear: list[float]


Series = TypeAliasType("Series", AcAndLinear)  # the name of its component in the API


class PowerFlowFigures(BaseModel):
    hours: int
    unsolved_hours: int
    lowest_voltage_pu: Extreme | None
    highest_voltage_pu: Extreme | None
    highest_loading: Extreme | None  # null if no line has a rating
    highest_import_kw: Extreme | None = None  # where the case limits it
    forming_unit_loading: Extreme | None = None  # in islands
    largest_voltage_error_pu: float
    ac_loss_kwh: float  # a year's while grid-tied; in islands, the sum over the events checked
    linear_loss_kwh: float
    hourly_lowest_voltage_pu: Series
    hourly_highest_voltage_pu: Series
    hourly_highest_loading: Series


class AcCheck(Check):
    grid_tied: PowerFlowFigures
    islanded: PowerFlowFigures | None = None  # of the island that fares worst, as are the next two
    events: list[int] = []  # the representative hours at which the checked events start
    forming_unit: Unit | None = None


class Reading(BaseModel):
    """The worst value of a quantity on the three-phase circuit, with its place and time."""

    value: float
    limit: float | None  # null where it is only reported
    verdict: Verdict
    bus: str | None = None  # it has a bus or a line
    line: str | None = None
    phase: str | None = None  # A, B or C; AB, BC or CA on three wires. A service has the phase that it draws on
    when: str = ""  # empty for what does not change with the hour
    today: float | None = None  # the worst at this place with nothing built, where both are beyond the limit


class UnitLoading(BaseModel):
    """Each phase's highest kVA, over that phase's share of the rating."""

    unit: Unit  # an existing renewable's technology is `renewable`, and a bank's `grounding bank`
    forms_grid: bool
    phases: list[Reading]


class GroundingFigures(BaseModel):
    """`not_needed` is a three-wire system, and `missing` has line-to-neutral load and no ground."""

    state: Literal["effective", "weak", "missing", "not_needed"]
    x0_over_x1: Reading | None = None
    r0_over_x1: Reading | None = None


class Screens(BaseModel):
    """They pass or warn."""

    fault_ratio: Reading | None  # least fault current at the far ends, over peak load current; its limit is a floor
    cold_load: Reading  # over the units' short-time rating
    inrush: Reading | None  # of all transformers at once, over the same; null if there are none
    transformer_kva: float
    short_time_kva: float


class PhaseProfile(BaseModel):
    """Points of one phase, as parallel lists. A large feeder keeps the lowest and highest in each band of distance."""

    phase: str
    buses: list[str]
    distance_km: list[float]  # along the lines, from the PCC or the grid-forming unit
    voltage_pu: list[float]
    upstream: list[int | None]  # the position of the next point towards the source, to draw a line to
    secondary: list[bool]  # behind a service transformer


class PhaseFigures(BaseModel):
    """The feeder grid-tied, or one island. Readings are empty or null if no hour has a solution."""

    title: str  # `Grid-tied`, `Islanded` or `Islanded at bus 7`
    verdict: Verdict
    hours: int
    unsolved_hours: int
    lowest_voltage_pu: list[Reading] = []  # one for each phase
    highest_voltage_pu: list[Reading] = []
    line_loading: list[Reading] = []  # empty if no line has a rating
    unbalance: Reading | None = None  # a share; null with no three-phase bus
    units: list[UnitLoading] = []  # the grid-forming one first, and then the most loaded, up to 20 in all
    grounding: GroundingFigures | None = None  # in islands, as are the screens
    screens: Screens | None = None
    profile_when: str = ""  # the hour whose voltages come nearest to a limit, or go furthest beyond it
    profile: list[PhaseProfile] = []


class WorstPlace(BaseModel):
    """Where a limit is broken furthest, or else where one is nearest."""

    text: str  # a sentence
    reading: Reading


class ThreePhaseCheck(Check):
    """Skipped, with no figures, for a case without phases."""

    grid_tied: PhaseFigures | None = None
    islands: list[PhaseFigures] = []
    worst_place: WorstPlace | None = None


class YearCosts(BaseModel):
    energy: float
    demand: float
    fixed: float  # with any minimum charge
    export_credit: float
    bill: float
    running: float  # fuel, wear, curtailment and CO2
    total: float
    import_kwh: float
    peak_import_kw: float


class SheddingDay(BaseModel):
    date: datetime.date
    starts: int  # start hours on this day from which critical load is shed within max_hours
    shortest_hours: int
    most_shed_kwh: float


class SurvivalFigures(BaseModel):
    design_hours: int
    curve: list[float]  # the share of start hours that last at least 0, 1, 2, … hours
    starts: int
    shedding_starts: int  # within design_hours
    shortest_hours: int
    shedding_chance: float  # that an event, of random start and duration, sheds critical load
    expected_shed_kwh: float  # a year
    most_shed_share: float = 0.0  # of the critical energy of one outage
    shedding_starts_when_full: int | None = None  # those that would shed even with full batteries
    lacking_reserve_share: float = 0.0  # of the batteries' usable energy: so much more would save the others
    worst_days: list[SheddingDay]


class YearCheck(Check):
    model: YearCosts | None = None
    replay: YearCosts | None = None
    bill: Bill | None = None
    survival: SurvivalFigures | None = None  # of the island that is likeliest to shed


class ReliabilityCheck(Check):
    model_faults: Outages  # as the result has them
    model_fault_cost: float
    protection: Reliability


class Checks(BaseModel):
    format: Literal[1] = 1
    verdict: Verdict
    ac_power_flow: AcCheck
    three_phase: ThreePhaseCheck | None = None  # null in checks that version 1.0.0 stored
    whole_year: YearCheck
    reliability: ReliabilityCheck
    reruns: list[Rerun]
    seconds: float

    def by_name(self) -> dict[str, Check]:
        """Those of `TITLES` that it holds."""
        return {name: check for name in TITLES if (check := getattr(self, name))}
