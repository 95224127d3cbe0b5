"""The whole-year check: the bill of every hour, and an outage from every hour."""

import numpy as np

from optimizer.assess import replay, survival
from optimizer.assess.built import BuiltFeeder, BuiltIsland
from optimizer.assess.checks.document import (
    Finding,
    Rerun,
    SheddingDay,
    SurvivalFigures,
    YearCheck,
    YearCosts,
    graded,
    worst,
)
from optimizer.assess.checks.more_days import MoreDays
from optimizer.assess.costs import yearly_energy
from optimizer.assess.pools import Pools
from optimizer.assess.year import WholeYear
from optimizer.case import Case
from optimizer.case.billing import Bill, bill_case
from optimizer.result import Result

COST_ERROR = (0.03, 0.10)
FAILING_SHED_CHANCE = 0.01
_DAYS_LISTED = 10


def check_year(case: Case, result: Result) -> tuple[YearCheck, list[Rerun]]:
    if case.year is None:
        text = "The case has representative days only. Give it a whole year of profiles to have this checked."
        return YearCheck(verdict="skipped", findings=[Finding(verdict="skipped", text=text, lacks="year")]), []
    whole, more_days = WholeYear(case, result), MoreDays(case)
    year = whole.replay
    bill = bill_case(case, year.pcc_kw.clip(min=0), (-year.pcc_kw).clip(min=0), year.shaving_kw)
    modelled, replayed = _model_costs(case, result), _replay_costs(whole.pools, year, bill)
    findings, notes = [_cost_finding(case, modelled, replayed)], [*replay.APPROXIMATIONS, *bill.notes]
    if findings[0].verdict != "pass":
        _add_days_for_costs(more_days, whole, replayed.demand - modelled.demand, replayed.total - modelled.total)
    findings += _import_findings(case, year, more_days)

    islands = {island: island_survival(whole, island, more_days) for island in whole.grid.islands}
    findings += [_survival_finding(island, figures) for island, figures in islands.items()]
    figures = max(islands.values(), key=lambda x: (x.shedding_chance, x.shedding_starts, -sum(x.curve)), default=None)
    if islands:
        notes += survival.APPROXIMATIONS
    else:
        findings.append(Finding(verdict="skipped", text="The design does not island, so it has no survival curve."))
    verdict = worst(findings)
    check = YearCheck(
        verdict=verdict, findings=findings, notes=notes, model=modelled, replay=replayed, bill=bill, survival=figures
    )
    return check, more_days.offers()


def _add_days_for_costs(more_days: MoreDays, whole: WholeYear, demand_error: float, error: float) -> None:
    """Finer groups of days, and where demand charges were understated, the days that set them."""
    more_days.for_costs()
    if demand_error > abs(error) / 2:
        need_kw, over_kw = whole.grid.total_demand_kw, np.zeros(len(whole.replay.pcc_kw))
        for charge in whole.grid.timeline.metering.demand:
            # Storage flattens many hours to the peak. Of those, the one with most demand is the likeliest cause.
            hours, pcc_kw = charge.peak.hours, whole.replay.pcc_kw[charge.peak.hours]
            hour = hours[np.where(pcc_kw >= pcc_kw.max() - 1e-3 * abs(pcc_kw.max()), need_kw[hours], -1).argmax()]
            over_kw[hour] += charge.tiers.cost(max(pcc_kw.max(), 0))
        more_days.for_peaks(over_kw, count=12)


def _model_costs(case: Case, result: Result) -> YearCosts:
    items, energy = result.cost_items, result.energy
    assert items is not None and energy is not None
    grid_tied_tonnes = yearly_energy(BuiltFeeder.of(case, result)).co2_tonnes
    bill = items.imports + items.exports + items.demand_charges + items.fixed_charges
    running = items.running + items.curtailment + case.economics.co2_per_tonne * grid_tied_tonnes
    return YearCosts(
        energy=items.imports,
        demand=items.demand_charges,
        fixed=items.fixed_charges,
        export_credit=-items.exports,
        bill=bill,
        running=running,
        total=bill + running,
        import_kwh=energy.import_kwh,
        peak_import_kw=energy.peak_import_kw,
    )


def _replay_costs(pools: Pools, year: replay.Replay, bill: Bill) -> YearCosts:
    case, output_kwh = pools.grid.case, year.p_kw.clip(min=0).sum(axis=1)
    co2_kg = pools.co2_kg_per_kwh @ output_kwh + case.tariff.co2_kg_per_kwh * bill.import_kwh
    running = pools.running_per_kwh @ output_kwh + case.economics.co2_per_tonne * co2_kg / 1000
    running += case.economics.curtailment_per_kwh * (pools.weather_kw - year.p_kw)[pools.renewables].sum()
    return YearCosts(
        energy=bill.energy,
        demand=bill.demand,
        fixed=bill.fixed + bill.minimum,
        export_credit=bill.export_credit,
        bill=bill.total,
        running=running,
        total=bill.total + running,
        import_kwh=bill.import_kwh,
        peak_import_kw=bill.peak_kw,
    )


def _cost_finding(case: Case, modelled: YearCosts, replayed: YearCosts) -> Finding:
    # Against all that is paid and earned, since exports can bring the net cost near zero.
    turnover = abs(modelled.energy) + modelled.demand + abs(modelled.fixed) + abs(modelled.export_credit)
    error = (replayed.total - modelled.total) / max(turnover + modelled.running, 1)
    text = (
        f"Over the whole year, the bill and the running costs come to {replayed.total:,.0f} {case.economics.currency}, "
        f"{100 * abs(error):.1f} % {'more' if error > 0 else 'less'} than the model's {modelled.total:,.0f}."
    )
    return Finding(verdict=graded(abs(error), COST_ERROR), text=text)


def _import_findings(case: Case, year: replay.Replay, more_days: MoreDays) -> list[Finding]:
    limit_kw = case.network.max_import_kw if case.ac_limits.max_import_kw is None else case.ac_limits.max_import_kw
    if limit_kw is None:
        return []
    # The schedule is made on estimated losses, which the replay then corrects.
    over_kw = year.pcc_kw - limit_kw - max(0.005 * limit_kw, 1)
    over = int((over_kw > 0).sum())
    more_days.for_peaks(over_kw)
    text = f"Imports pass their limit of {limit_kw:,g} kW in {over:,} hours, reaching {year.pcc_kw.max():,.0f} kW."
    return [Finding(verdict="warn", text=text)] if over else []


def island_survival(whole: WholeYear, island: BuiltIsland, more_days: MoreDays) -> SurvivalFigures:
    design_hours, reached = island.case.islanding.max_hours, island.weights.survival_function
    outages = whole.outages(island, max(2 * design_hours, 24))
    within = survival.Survival(outages.shed_kw[:, :design_hours], outages.demand_kw[:, :design_hours])
    more_days.for_outages(within)
    survived, (when_full, lacking_share) = outages.hours_survived, whole.lacking_reserve(island, within)
    survived_by_day, shed_by_day = survived.reshape(-1, 24), within.shed_kwh.reshape(-1, 24).max(axis=1)
    return SurvivalFigures(
        design_hours=design_hours,
        curve=[(survived >= hours).mean() for hours in range(outages.shed_kw.shape[1] + 1)],
        starts=len(survived),
        shedding_starts=int((survived < design_hours).sum()),
        shortest_hours=int(survived.min()),
        shedding_chance=np.append(reached, 0)[within.hours_survived].mean(),
        expected_shed_kwh=island.weights.per_year * (within.shed_kw @ reached).mean(),
        most_shed_share=(within.shed_kwh / np.maximum(within.demand_kw.sum(axis=1), 1e-9)).max(),
        shedding_starts_when_full=when_full,
        lacking_reserve_share=lacking_share,
        worst_days=[
            SheddingDay(
                date=more_days.dates[day],
                starts=int((survived_by_day[day] < design_hours).sum()),
                shortest_hours=int(survived_by_day[day].min()),
                most_shed_kwh=shed_by_day[day],
            )
            for day in np.argsort(-shed_by_day, kind="stable")[:_DAYS_LISTED]
            if shed_by_day[day] > 0
        ],
    )


def _survival_finding(island: BuiltIsland, figures: SurvivalFigures) -> Finding:
    outage = f"an outage of {figures.design_hours} h{island.at}"
    if not figures.shedding_starts:
        return Finding(
            verdict="pass", text=f"The design rides through {outage} from all {figures.starts:,} start hours."
        )
    soonest = f"after {figures.shortest_hours} h" if figures.shortest_hours else "at once"
    text = (
        f"From {figures.shedding_starts:,} of {figures.starts:,} start hours, {outage} would shed critical load, at "
        f"worst {soonest}, and up to {figures.worst_days[0].most_shed_kwh:,.1f} kWh of it. That is "
        f"{100 * figures.shedding_chance:.2g} % of events, given how long they last."
    )
    return Finding(verdict="fail" if figures.shedding_chance > FAILING_SHED_CHANCE else "warn", text=text)
