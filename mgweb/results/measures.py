"""The figures by which designs are set beside each other and beside the feeder as it is today."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

from mgweb.results.answer import Answer
from mgweb.ui import formats
from optimizer.result import Baseline

Side = Answer | Baseline

ROUNDING_KWH = 0.01 * 8760  # a stored hour balances to about 0.01 kW
DECIMALS = {"1/year": 3, "h/year": 2, "years": 1, "t/year": None, "": None}  # other units are whole


@dataclass(frozen=True)
class Measure:
    key: str
    label: str
    unit: str  # `$` stands for the currency
    of: Callable[[Side], float | None]
    style: str = ""  # the class of its table row

    def text(self, side: Side | None, currency: str) -> str:
        value = self.of(side) if side else None
        if self.unit in ("$", "$/year"):
            return formats.money_exact(value, currency)
        if self.unit == "$/kWh":
            return formats.price(value, currency)
        return formats.quantity(value, self.unit.removesuffix("/year").removeprefix("1"), DECIMALS.get(self.unit, 0))


def lost_load_cost(side: Side) -> float:
    return side.cost_items.islanding_lost_load + side.cost_items.fault_lost_load


def paid_cost(side: Side) -> float:
    return side.total_cost - lost_load_cost(side)


def storage_loss_kwh(side: Side) -> float:
    """What the year's balance leaves over, which is what batteries take and do not give back."""
    energy = side.energy
    supplied = energy.import_kwh - energy.export_kwh + energy.generated_kwh + energy.renewable_kwh
    left_over = supplied - energy.demand_kwh - energy.loss_kwh
    return left_over if left_over > ROUNDING_KWH else 0


def per_kwh(cost: float, side: Side) -> float | None:
    return cost / side.energy.demand_kwh if side.energy.demand_kwh else None


def _field(path: str, label: str, unit: str, style: str = "") -> Measure:
    return Measure(path.replace(".", "_"), label, unit, attrgetter(path), style)


def _of_design(key: str, label: str, unit: str, of: Callable[[Answer], float | None]) -> Measure:
    return Measure(key, label, unit, lambda side: of(side) if isinstance(side, Answer) else None)


def _rating(kind: str, label: str) -> Measure:
    return _of_design(f"{kind}_kva", label, "kVA", lambda ours: sum(u.rating_kva for u in getattr(ours.design, kind)))


def _items(**labels: str) -> list[Measure]:
    return [_field(f"cost_items.{name}", label, "$/year", "item") for name, label in labels.items()]


def _by_cause(index: str, label: str, unit: str) -> list[Measure]:
    return [
        _field(f"indices.{index}", label, unit, "group"),
        _field(f"indices.islanding.{index}", "From grid blackouts (islanding)", unit, "item"),
        _field(f"indices.faults.{index}", "From faults on the feeder", unit, "item"),
    ]


def _returns(view: str, words: str) -> list[Measure]:
    figures = (
        ("npv", "Net present value", "$"),
        ("payback_years", "Payback", "years"),
        ("benefit_cost_ratio", "Benefit-cost ratio", ""),
    )
    return [
        _of_design(f"{name}_{view}", f"{label} {words}", unit, attrgetter(f"appraisal.{view}.{name}"))
        for name, label, unit in figures
    ]


TOTAL_COST = _field("total_cost", "Total cost", "$/year", "total")
COSTS = [
    _field("costs.investment", "Investment", "$/year", "group"),
    *_items(
        generators="Generators",
        storage="Storage",
        solar="Solar",
        lines="New lines",
        grounding="Grounding banks",
        controllers="Microgrid controllers",
        switches="Switches",
        controls="Islanding controls",
    ),
    _field("costs.operation", "Operation", "$/year", "group"),
    *_items(
        imports="Energy imported",
        exports="Energy exported",
        demand_charges="Demand charges",
        fixed_charges="Fixed charges",
        running="Fuel and wear",
        upkeep="Upkeep",
        reactive="Reactive energy",
        curtailment="Curtailment",
        co2="Price on CO₂",
    ),
    _field("cost_items.islanding_operation", "Running in blackouts", "$/year", "group"),
    Measure("paid_cost", "Cost before interruptions", "$/year", paid_cost, "total"),
    Measure("lost_load_cost", "Interruptions: value of lost load", "$/year", lost_load_cost, "group"),
    *_items(islanding_lost_load="In grid blackouts", fault_lost_load="In faults on the feeder"),
    TOTAL_COST,
]
PER_KWH = [
    Measure("paid_per_kwh", "Before interruptions", "$/kWh", lambda side: per_kwh(paid_cost(side), side)),
    Measure("lost_load_per_kwh", "Interruptions", "$/kWh", lambda side: per_kwh(lost_load_cost(side), side)),
    Measure("total_per_kwh", "Total", "$/kWh", lambda side: per_kwh(side.total_cost, side), "total"),
]
BUILT = [
    _rating("generators", "Generators"),
    _rating("storage", "Storage"),
    _of_design("storage_kwh", "Storage capacity", "kWh", attrgetter("storage_kwh")),
    _rating("solar", "Solar"),
    _of_design("sites", "Sites", "", lambda ours: len({unit.bus for unit in ours.design.units})),
    _of_design("lines_built", "New lines", "", lambda ours: len(ours.design.lines_built)),
    _of_design("capital_cost", "Capital cost", "$", attrgetter("summary.capital_cost")),
]
RETURNS = [*_returns("with_lost_load", "with lost load"), *_returns("without_lost_load", "without lost load")]
OUTAGES = [
    *_by_cause("saifi", "SAIFI: interruptions per customer", "1/year"),
    *_by_cause("saidi_hours", "SAIDI: time without power per customer", "h/year"),
    *_by_cause("eens_kwh", "EENS: expected energy not supplied", "kWh/year"),
]
CO2 = _field("energy.co2_tonnes", "CO₂ emitted", "t/year")
STORAGE_LOSS = Measure("storage_loss_kwh", "Lost in storage", "kWh/year", storage_loss_kwh)
ENERGY = [
    _field("energy.demand_kwh", "Demand", "kWh/year"),
    _field("energy.import_kwh", "Imported", "kWh/year"),
    _field("energy.export_kwh", "Exported", "kWh/year"),
    _field("energy.generated_kwh", "From generators", "kWh/year"),
    _field("energy.renewable_kwh", "From renewables", "kWh/year"),
    _field("energy.curtailed_kwh", "Renewables curtailed", "kWh/year"),
    _field("energy.loss_kwh", "Lost in lines and transformers", "kWh/year"),
    STORAGE_LOSS,
    _field("energy.peak_demand_kw", "Peak demand", "kW"),
    _field("energy.peak_import_kw", "Largest import", "kW"),
    CO2,
]
GROUPS = {
    "What is built": BUILT,
    "Cost a year": COSTS,
    "Cost per kWh of demand": PER_KWH,
    "Return against the feeder as it is today": RETURNS,
    "Outages a year": OUTAGES,
    "Energy a year": ENERGY,
}


def is_known(measure: Measure, answer: Answer) -> bool:
    return measure is not CO2 or answer.counts_co2


def worth_showing(measures: list[Measure], sides: list[Side]) -> list[Measure]:
    """Without the details that are nothing on every side."""
    optional = [CO2, STORAGE_LOSS, *BUILT[:-1], *(measure for measure in COSTS if "cost_items" in measure.key)]
    return [
        each for each in measures if each not in optional or any(abs(each.of(side) or 0) >= 0.005 for side in sides)
    ]
