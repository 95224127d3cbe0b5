"""The answer to a case. Money is in the case's currency, and a year's worth unless its name says otherwise."""

from typing import Literal

from pydantic import BaseModel

from optimizer.amendments import Repair
from optimizer.case import Case
from optimizer.case.microgrids import Boundary
from optimizer.case.sections import Goal, Method
from optimizer.dispatch import Dispatch

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]
# The rules by which a result is priced and audited. docs/model.md says how they differ.
Rules = Literal[1, 2]
RULES: Rules = 2


class Unit(BaseModel):
    bus: str
    technology: str
    rating_kva: float


class GroundingBank(BaseModel):
    bus: str
    rating_kva: float


class Design(BaseModel):
    """What to build and switch. Under the protection fault model, built lines stay open as ties."""

    generators: list[Unit] = []
    storage: list[Unit] = []
    solar: list[Unit] = []
    lines_built: list[str] = []
    lines_closed: list[str] = []  # ties that are open today
    lines_opened: list[str] = []
    microgrids: list[Boundary] = []  # as a case would give them, each named by its top
    # Where the case has phases:
    grid_forming: list[Unit] = []  # one for each island, with its new and existing rating together
    grounding: list[GroundingBank] = []

    @property
    def units(self) -> list[Unit]:
        return [*self.generators, *self.storage, *self.solar]


class Microgrid(BaseModel):
    """One part of the feeder that rides through. Two that meet on a boundary line each count half of its switch."""

    name: str
    top: str  # its bus nearest the PCC
    standby: bool
    buses: list[str]
    boundary_lines: list[str]
    facilities: list[str]  # the names of its loads that must be served
    customers: int
    peak_kw: float
    units: list[Unit]  # new ones
    capital_cost: float
    yearly_cost: float  # its annuities, upkeep and controls


class NearestMiss(BaseModel):
    """Where no microgrid pays, the one that comes nearest, as a verified design of its own."""

    microgrid: Microgrid
    lacks_per_year: float  # by which its objective is above that of building nothing


class Costs(BaseModel):
    """The four terms of the total cost."""

    investment: float
    operation: float
    islanding: float
    faults: float


class CostItems(BaseModel):
    """The same total in detail."""

    # Investment
    generators: float
    storage: float
    solar: float
    lines: float
    controls: float
    grounding: float = 0.0
    controllers: float = 0.0  # each microgrid's fixed cost
    switches: float = 0.0  # on boundary lines, and at standby sites
    # Operation
    upkeep: float
    imports: float
    exports: float  # negative when exports earn
    demand_charges: float
    fixed_charges: float
    running: float
    reactive: float
    curtailment: float
    co2: float
    # Islanding
    islanding_operation: float
    islanding_lost_load: float
    # Faults
    fault_lost_load: float


class Outages(BaseModel):
    """Interruptions a year, their hours, and the energy not supplied."""

    saifi: float
    saidi_hours: float
    caidi_hours: float
    asai: float
    eens_kwh: float


class OutagesByCause(Outages):
    islanding: Outages
    faults: Outages


class BusIndices(OutagesByCause):
    bus: str
    customers: int


class Indices(OutagesByCause):
    buses: list[BusIndices]  # every bus that has a load


class Energy(BaseModel):
    """A year of grid-tied operation. The CO2 is also that of generators in blackouts."""

    demand_kwh: float
    peak_demand_kw: float
    import_kwh: float
    export_kwh: float
    peak_import_kw: float
    generated_kwh: float
    renewable_kwh: float  # existing renewables and new solar
    curtailed_kwh: float  # existing renewables
    loss_kwh: float  # in lines and transformers, no-load losses included
    co2_tonnes: float


class BatteryLevels(BaseModel):
    bus: str
    technology: str
    level_kwh: list[float]  # at the end of each representative hour


class Baseline(BaseModel):
    """The feeder as it is today: nothing built or switched, no islanding, and only its export limit enforced."""

    total_cost: float
    costs: Costs
    cost_items: CostItems
    indices: Indices
    energy: Energy
    batteries: list[BatteryLevels] = []


class Progress(BaseModel):
    phase: str
    seconds: float
    lower_bound: float | None = None
    objective: float | None = None
    gap: float | None = None


class Result(BaseModel):
    """A design with its proof. With status `infeasible` or `no_solution` there is no design, and `reasons` says why."""

    format: Literal[1] = 1
    rules: Rules = 1  # version 1.0.0 did not record its own
    case_name: str
    currency: str
    goal: Goal
    method: Method
    fault_model: Literal["path", "protection"]
    target_gap: float
    status: Status
    reasons: list[str] = []
    notes: list[str] = []  # approximations, and what the bound covers

    objective: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    # Where microgrids are given or chosen and something is built: the objective less the bound, over the investment.
    investment_gap: float | None = None
    total_cost: float | None = None
    capital_cost: float | None = None  # paid once, for all that is built
    costs: Costs | None = None
    cost_items: CostItems | None = None
    indices: Indices | None = None
    energy: Energy | None = None
    design: Design | None = None
    microgrids: list[Microgrid] = []  # version 1.0.0 did not list its one
    nearest_miss: NearestMiss | None = None
    baseline: Baseline | None = None
    repair: Repair | None = None  # None unless it was asked for and there is a design

    seconds: float
    phase_seconds: dict[str, float] = {}
    history: list[Progress] = []
    versions: dict[str, str] = {}
    dispatch: Dispatch | None = None

    def amended_case(self, case: Case) -> Case:
        """The case as repair left it. The dispatch follows its days, and the bound covers it."""
        return self.repair.inputs.applied_to(case) if self.repair and self.repair.amendments else case


class AuditError(RuntimeError):
    """A result failed the independent audit. That is a fault in this program, not in the case."""

    def __init__(self, findings: list[str]) -> None:
        self.findings = findings
        super().__init__(findings)

    def __str__(self) -> str:
        listed = "\n".join(f"- {finding}" for finding in self.findings)
        return f"The design failed our own audit, so it is withheld. The fault is ours, not your case's.\n{listed}"
