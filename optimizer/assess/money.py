"""What a design costs to build, and what it returns over the analysis period against the feeder as it is today."""

import math
from dataclasses import dataclass

import numpy as np

from optimizer.case import Case
from optimizer.case.islands import switch_cost
from optimizer.result import CostItems, Design, Result


@dataclass(frozen=True)
class Purchase:
    kind: str  # its cost item: generators, storage, solar, lines, grounding, controllers or switches
    name: str  # the technology, the line, or what it is
    bus: str | None
    capital_cost: float
    lifetime_years: float
    yearly_cost: float


@dataclass(frozen=True)
class Returns:
    yearly_saving: float  # after upkeep and controls, before any capital
    npv: float
    payback_years: float | None  # undiscounted; None if nothing is bought, or it never pays back within the period
    benefit_cost_ratio: float | None  # None if the design costs nothing
    cumulative_cash: list[float]  # undiscounted, at the end of year 0, 1, …; the last holds the unused life


@dataclass(frozen=True)
class Appraisal:
    years: int
    capital_cost: float
    with_lost_load: Returns
    without_lost_load: Returns


def annuity(interest_rate: float, years: float) -> float:
    """The present value of 1 a year."""
    return (1 - (1 + interest_rate) ** -years) / interest_rate if interest_rate else years


def purchases(case: Case, design: Design) -> list[Purchase]:
    """Every new unit, line and grounding bank, each boundary switch, and each controller that has a price."""

    def purchase(kind: str, name: str, bus: str | None, cost: float, life: float) -> Purchase:
        return Purchase(kind, name, bus, cost, life, cost / annuity(case.economics.interest_rate, life))

    bought = []
    for kind in ("generators", "storage", "solar"):
        for unit in getattr(design, kind):
            technology = case.technologies[unit.technology]
            cost = technology.fixed_cost + technology.cost_per_kw * unit.rating_kva
            bought.append(purchase(kind, unit.technology, unit.bus, cost, technology.lifetime_years))
    built = set(design.lines_built)
    for line in case.branches:
        if line.line in built:
            cost = case.lines.cost_per_km * line.length_km if line.cost is None else line.cost
            bought.append(purchase("lines", line.line, None, cost, case.lines.lifetime_years))
    for bank in design.grounding:
        cost = case.grounding.fixed_cost + case.grounding.cost_per_kva * bank.rating_kva
        bought.append(purchase("grounding", "grounding bank", bank.bus, cost, case.grounding.lifetime_years))
    prices = case.microgrids
    for microgrid in design.microgrids:
        if microgrid.standby:
            bought.append(
                purchase("switches", "transfer switch", microgrid.bus, prices.standby_cost or 0, prices.lifetime_years)
            )
        elif prices.fixed_cost:
            bought.append(
                purchase("controllers", "controller", microgrid.bus, prices.fixed_cost, prices.lifetime_years)
            )
    cut = {name for microgrid in design.microgrids for name in microgrid.boundary_lines}
    for line in case.branches:
        if line.line in cut:
            bought.append(purchase("switches", line.line, None, switch_cost(case, line), prices.lifetime_years))
    return bought


def appraise(case: Case, result: Result) -> Appraisal:
    """Net present value, payback and benefit-cost ratio, in constant money.

    Each item is replaced at the end of its life, and the life left at the end of the period is credited at the value of
    its remaining annuities. So the net present value is that of the yearly saving which the optimiser sees.
    The costs of the ratio are those, the upkeep and the controls; its benefits are every other cost that is avoided.
    """
    if result.design is None or result.cost_items is None or result.baseline is None:
        raise ValueError("The result holds no design to appraise.")
    years, rate = case.economics.analysis_years, case.economics.interest_rate
    bought = purchases(case, result.design)
    outlays: list[tuple[float, float]] = []  # (when in years, how much)
    unused = 0.0
    for item in bought:
        lives = math.ceil(years / item.lifetime_years - 1e-9)
        outlays += [(life * item.lifetime_years, item.capital_cost) for life in range(lives)]
        unused += item.yearly_cost * annuity(rate, lives * item.lifetime_years - years)

    ours, today = result.cost_items, result.baseline.cost_items
    keeping = ours.upkeep + ours.controls - today.upkeep - today.controls
    present_cost = sum(cost * (1 + rate) ** -when for when, cost in outlays)
    present_cost += keeping * annuity(rate, years) - unused * (1 + rate) ** -years

    def returns(benefit: float) -> Returns:
        saving, present_benefit = benefit - keeping, benefit * annuity(rate, years)
        cash = saving * np.arange(years + 1.0)
        for when, cost in outlays:
            cash[math.ceil(when) :] -= cost
        cash[-1] += unused
        return Returns(
            yearly_saving=saving,
            npv=present_benefit - present_cost,
            payback_years=_payback_years(sorted(outlays), saving, years),
            benefit_cost_ratio=present_benefit / present_cost if present_cost > 0 else None,
            cumulative_cash=cash.tolist(),
        )

    energy_benefit = _energy_cost(today) - _energy_cost(ours)
    return Appraisal(
        years=years,
        capital_cost=sum(item.capital_cost for item in bought),
        with_lost_load=returns(energy_benefit + _lost_load_cost(today) - _lost_load_cost(ours)),
        without_lost_load=returns(energy_benefit),
    )


def _energy_cost(items: CostItems) -> float:
    bill = items.imports + items.exports + items.demand_charges + items.fixed_charges
    return bill + items.running + items.reactive + items.curtailment + items.co2 + items.islanding_operation


def _lost_load_cost(items: CostItems) -> float:
    return items.islanding_lost_load + items.fault_lost_load


def _payback_years(outlays: list[tuple[float, float]], yearly_saving: float, years: int) -> float | None:
    """When the savings first cover all that has been bought by then."""
    if yearly_saving <= 0:
        return None
    spent = 0.0
    for when, cost in outlays:
        if spent and spent / yearly_saving <= when:
            break
        spent += cost
    return spent / yearly_saving if 0 < spent / yearly_saving <= years else None
