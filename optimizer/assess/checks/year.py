"""The whole-year check: the bill of every hour, and an outage from every hour."""

import datetime

import numpy as np

from optimizer.assess import replay, survival
from optimizer.assess.checks.document import (
    Finding,
    Rerun,
    SheddingDay,
    SurvivalFigures,
    Verdict,
    YearCheck,
    YearCosts,
    worst,
)
from optimizer.assess.events import hour_chances
from optimizer.assess.microgrid import Microgrid
from optimizer.assess.pools import Pools
from optimizer.case import Case
from optimizer.case.billing import Bill, bill_case
from optimizer.case.calendars import dates_of
from optimizer.case.timeline import year_timeline
from optimizer.result import Result

COST_ERROR = (0.03, 0.10)  # up to the first passes; beyond the second fails
FAILING_SHED_CHANCE = 0.01
DAYS_TO_ADD = 4
_DAYS_LISTED = 10


def check_year(case: Case, result: Result) -> tuple[YearCheck, list[Rerun]]:
    if case.year is None:
        text = "The case has representative days only. Give it a whole year of profiles to have this checked."
        return YearCheck(verdict="skipped", findings=[Finding(verdict="skipped", text=text)]), []
    assert result.design is not None and result.dispatch is not None
    pools = Pools(Microgrid(case, result.design, result.dispatch.units, year_timeline(case)))
    year = replay.replay_year(pools, result.dispatch)
    bill = bill_case(case, year.pcc_kw.clip(min=0), (-year.pcc_kw).clip(min=0))
    modelled, replayed = _model_costs(result), _replay_costs(pools, year, bill)
    findings = [_cost_finding(case, modelled, replayed), *_import_findings(case, year)]
    notes, figures, reruns = [*replay.APPROXIMATIONS, *bill.notes], None, []

    if result.dispatch.events:
        design_hours, starts = case.islanding.max_hours, pools.grid.hours
        outage_hours = (starts[:, None] + np.arange(max(2 * design_hours, 24))) % len(starts)
        outages = survival.simulate_outages(pools, outage_hours, year.start_level_kwh)
        within = survival.Survival(outages.shed_kw[:, :design_hours], outages.demand_kw[:, :design_hours])
        figures = _survival_figures(case, outages, within)
        findings.append(_survival_finding(figures))
        notes += survival.APPROXIMATIONS
        reruns = _more_days(case, within)
    else:
        findings.append(Finding(verdict="skipped", text="The design does not island, so it has no survival curve."))
    verdict = worst([finding.verdict for finding in findings])
    check = YearCheck(
        verdict=verdict, findings=findings, notes=notes, model=modelled, replay=replayed, bill=bill, survival=figures
    )
    return check, reruns


def _model_costs(result: Result) -> YearCosts:
    items, energy = result.cost_items, result.energy
    assert items is not None and energy is not None
    bill = items.imports + items.exports + items.demand_charges + items.fixed_charges
    running = items.running + items.curtailment + items.co2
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
    co2_kg = pools.column("co2_kg_per_kwh")[:, 0] @ output_kwh + case.tariff.co2_kg_per_kwh * bill.import_kwh
    running = pools.column("running_per_kwh")[:, 0] @ output_kwh + case.economics.co2_per_tonne * co2_kg / 1000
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
    verdict: Verdict = "pass" if abs(error) <= COST_ERROR[0] else "warn" if abs(error) <= COST_ERROR[1] else "fail"
    text = (
        f"Over the whole year, the bill and the running costs come to {replayed.total:,.0f} {case.economics.currency}, "
        f"{100 * abs(error):.1f} % {'more' if error > 0 else 'less'} than the model's {modelled.total:,.0f}."
    )
    return Finding(verdict=verdict, text=text)


def _import_findings(case: Case, year: replay.Replay) -> list[Finding]:
    limit_kw = case.network.max_import_kw if case.ac_limits.max_import_kw is None else case.ac_limits.max_import_kw
    if limit_kw is None:
        return []
    # The schedule is made on estimated losses, which the replay then corrects.
    over = int((year.pcc_kw > limit_kw + max(0.005 * limit_kw, 1)).sum())
    text = f"Imports pass their limit of {limit_kw:,g} kW in {over:,} hours, reaching {year.pcc_kw.max():,.0f} kW."
    return [Finding(verdict="warn", text=text)] if over else []


def _survival_figures(case: Case, outages: survival.Survival, within: survival.Survival) -> SurvivalFigures:
    assert case.year is not None
    design_hours, chances, survived = case.islanding.max_hours, hour_chances(case), outages.hours_survived
    survived_by_day, shed_by_day = survived.reshape(-1, 24), within.shed_kwh.reshape(-1, 24).max(axis=1)
    dates = dates_of(case.year.year)
    return SurvivalFigures(
        design_hours=design_hours,
        curve=[(survived >= hours).mean() for hours in range(outages.shed_kw.shape[1] + 1)],
        starts=len(survived),
        shedding_starts=int((survived < design_hours).sum()),
        shortest_hours=int(survived.min()),
        shedding_chance=np.append(chances, 0)[within.hours_survived].mean(),
        expected_shed_kwh=case.islanding.events_per_year * (within.shed_kw @ chances).mean(),
        worst_days=[
            SheddingDay(
                date=dates[day],
                starts=int((survived_by_day[day] < design_hours).sum()),
                shortest_hours=int(survived_by_day[day].min()),
                most_shed_kwh=shed_by_day[day],
            )
            for day in np.argsort(-shed_by_day, kind="stable")[:_DAYS_LISTED]
            if shed_by_day[day] > 0
        ],
    )


def _survival_finding(figures: SurvivalFigures) -> Finding:
    outage = f"an outage of {figures.design_hours} h"
    if not figures.shedding_starts:
        return Finding(
            verdict="pass", text=f"The design rides through {outage} from all {figures.starts:,} start hours."
        )
    soonest = f"after {figures.shortest_hours} h" if figures.shortest_hours else "at once"
    text = (
        f"From {figures.shedding_starts:,} of {figures.starts:,} start hours, {outage} would shed critical load, at "
        f"worst {soonest}. That is {100 * figures.shedding_chance:.2g} % of events, "
        "given how long they last."
    )
    return Finding(verdict="fail" if figures.shedding_chance > FAILING_SHED_CHANCE else "warn", text=text)


def _more_days(case: Case, within: survival.Survival) -> list[Rerun]:
    """The days to blame for the worst outages: those on which they start, and those on which they first run short."""
    assert case.year is not None
    dates = dates_of(case.year.year)
    known = {day.date for day in case.days if len(day.stands_for) == 1}
    survived, shed_kwh = within.hours_survived, within.shed_kwh
    blamed: dict[datetime.date, None] = {}
    for start in np.argsort(-shed_kwh, kind="stable")[: np.count_nonzero(shed_kwh)]:
        for hour in (start + survived[start], start):
            blamed[dates[hour // 24 % len(dates)]] = None
    added = sorted([date for date in blamed if date not in known][:DAYS_TO_ADD])
    if not added:
        return []
    listed = " and ".join(", ".join(f"{date.day} {date:%B}" for date in added).rsplit(", ", 1))
    rerun = Rerun(
        kind="days",
        title="Run again with the worst days added",
        description=f"Adds {listed} to the representative days, so that the design must ride through them too.",
        changes={"clustering": {"extra_days": [date.isoformat() for date in (*case.clustering.extra_days, *added)]}},
    )
    return [rerun]
