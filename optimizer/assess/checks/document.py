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
RerunKind = Literal["margins", "larger_unit", "days", "assumed_fuses"]

TITLES = {
    "ac_power_flow": "AC power flow",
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
    lacks: Literal["year", "protection"] | None = None  # the data without which this could not be checked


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
    whole_year: YearCheck
    reliability: ReliabilityCheck
    reruns: list[Rerun]
    seconds: float
