"""What each part of a result shows. The pages and the report render the same contexts with the same templates."""

from operator import attrgetter
from typing import Any

import numpy as np

from mgweb.charts.bars import CAUSES, INDICES, cost_bars, outage_bars
from mgweb.charts.cash_flow import cash_flow
from mgweb.charts.colours import CAUSE
from mgweb.charts.dispatch import clock, event_dispatch
from mgweb.charts.feeder_map import FeederMap
from mgweb.checks.services import checks_job, stored_checks, titles_for
from mgweb.results import measures, wording
from mgweb.results.answer import Answer, answer_of
from mgweb.results.inputs import rules_by_bus, settings_by_section
from mgweb.results.materials import bill_of_materials
from mgweb.runs.models import Run
from mgweb.ui import formats
from optimizer.assess.cautions import premises, repair_outline
from optimizer.assess.events import EventWeights, event_hours
from optimizer.assess.extremes import Extremes
from optimizer.case.wiring import has_phases
from optimizer.result import BusIndices

Context = dict[str, Any]

SIDES = ("Today", "This design")
OUTAGE_LAYER = "Outage hours"
CAUSE_LEGEND = [(name, CAUSE[cause]) for cause, name in CAUSES.items()]


def basics(run: Run) -> Context:
    answer = answer_of(run)
    return {
        "run": run,
        "answer": answer,
        "case": answer.case,
        "result": answer.summary,
        "currency": answer.currency,
        "has_phases": has_phases(answer.case),
        "premises": premises(answer.case, answer.summary),
        "repair_outline": repair_outline(answer.summary),
        "co2_coverage": wording.co2_coverage(answer),
    }


def summary(answer: Answer) -> Context:
    materials = bill_of_materials(answer)
    return {
        "key_figures": wording.key_figures(answer),
        "materials": materials,
        "materials_yearly_cost": sum(material.purchase.yearly_cost for material in materials),
        "island_source": wording.island_source(answer),
        "proof": wording.proof(answer),
        "fault_model": wording.FAULT_MODELS[answer.summary.fault_model],
        "cost_chart": cost_bars(SIDES, [(s.costs, s.cost_items) for s in (answer.today, answer)], answer.currency),
        "outage_charts": {
            index: outage_bars(SIDES, [answer.today.indices, answer.indices], index) for index in INDICES
        },
        "causes": CAUSE_LEGEND,
        "indices_by_side": list(zip(SIDES, (answer.today.indices, answer.indices), strict=True)),
        "goal_meaning": formats.GOALS[answer.summary.goal][1],
        "event_count": 24 * len(answer.case.days),
    }


def checked(run: Run) -> Context:
    """What a check finds belongs beside the answer. Checks end after the run, so they are never cached with it."""
    job = checks_job(run)
    checks = stored_checks(job)
    titles = titles_for(answer_of(run).case, checks) if checks else {}
    parts = {title: getattr(checks, name) for name, title in titles.items()}
    findings = [each for check in parts.values() for each in check.findings if not each.is_screen]
    failures, warnings = ([each.text for each in findings if each.verdict == kind] for kind in ("fail", "warn"))
    unrepaired = run.summary.repair.unrepaired if run.summary and run.summary.repair else []
    return {
        "checks_job": job,
        "checks": checks,
        "checks_by_title": parts,
        "check_failures": failures,
        "check_warnings": warnings,
        "screen_warnings": [each.text for check in parts.values() for each in check.findings if each.is_screen],
        # What repair left repeats a finding, and adds why.
        "concerns": [text for text in failures + warnings if not any(text in left for left in unrepaired)] + unrepaired,
    }


def headline(answer: Answer) -> Context:
    """The answer in words, which claim no more than its checks bear out."""
    context = checked(answer.run)
    is_being_checked = bool(context["checks_job"] and context["checks_job"].is_active)
    return context | {
        "what_to_build": wording.what_to_build(answer),
        "what_it_does": wording.what_it_does(answer, context["checks"], is_being_checked),
    }


def design_map(answer: Answer, event: Extremes | None = None) -> FeederMap:
    """The design, with layers for a year of grid-tied operation and outages, or for one event."""
    drawing = FeederMap.from_case(answer.case)
    drawing.show_design(answer.case, answer.design)
    extremes = event or answer.grid_tied
    if extremes.loading:
        percent = {line: 100 * share for line, share in extremes.loading.items()}
        drawing.add_layer("Highest loading", "%", lines=percent, decimals=0)
    if len(extremes.loading) < len(extremes.peak_kva):
        drawing.add_layer("Highest flow", "kVA", lines=extremes.peak_kva, decimals=0)
    drawing.add_layer("Lowest voltage", "pu", buses=extremes.lowest_voltage_pu, decimals=3, high_is_bad=False)
    if event is None:
        buses = answer.indices.buses
        drawing.add_layer(OUTAGE_LAYER, "h/year", buses={bus.bus: bus.saidi_hours for bus in buses}, decimals=2)
        drawing.add_layer("EENS", "kWh/year", buses={bus.bus: bus.eens_kwh for bus in buses}, decimals=1)
    return drawing


def costs(answer: Answer) -> Context:
    rows = []
    for measure in measures.worth_showing(measures.COSTS, [answer.today, answer]):
        today, ours = (measure.of(side) or 0 for side in (answer.today, answer))
        rows.append(
            {
                "measure": measure,
                "today": today,
                "design": ours,
                "change": ours - today,
                "today_per_kwh": measures.per_kwh(today, answer.today),
                "design_per_kwh": measures.per_kwh(ours, answer),
            }
        )
    appraisal = answer.appraisal
    return {
        "cost_rows": rows,
        "appraisal": appraisal,
        "returns": (appraisal.with_lost_load, appraisal.without_lost_load),
        "cash_chart": cash_flow(appraisal, answer.currency),
    }


def worst_buses(answer: Answer, index: str = "eens_kwh") -> list[tuple[BusIndices, BusIndices | None]]:
    """Each load bus with the design and today, the worst by `index` first."""
    today = {bus.bus: bus for bus in answer.today.indices.buses}
    return [(bus, today.get(bus.bus)) for bus in sorted(answer.indices.buses, key=attrgetter(index), reverse=True)]


def operation(answer: Answer) -> Context:
    supply = answer.grid_supply
    sides: list[measures.Side] = [answer.today, answer]
    series = {
        "demand_kwh": supply.demand_kw,
        "import_kwh": np.maximum(supply.total_kw("grid"), 0),
        "generated_kwh": supply.total_kw("generator"),
        "renewable_kwh": supply.total_kw("renewable", "solar"),
    }
    days = [
        {
            "name": name,
            "weight_days": day.weight_days,
            "peak_kw": float(supply.demand_kw[24 * index : 24 * index + 24].max()),
            **{key: float(kw[24 * index : 24 * index + 24].sum()) for key, kw in series.items()},
        }
        for index, (name, day) in enumerate(zip(answer.day_names, answer.case.days, strict=True))
    ]
    return {
        "days": days,
        "energy_rows": [
            (measure.label, [measure.text(side, answer.currency) for side in sides])
            for measure in measures.worth_showing(measures.ENERGY, sides)
        ],
    }


def expected_event_kwh(answer: Answer) -> np.ndarray:
    """The demand that the event from each start hour is expected to meet, given how long events last."""
    return answer.grid_tied.demand_kw[event_hours(answer.case)] @ EventWeights.of(answer.case).survival_function


def event(answer: Answer, start: int, extremes: Extremes) -> Context:
    operated = answer.dispatch.events[start]
    supply = answer.supply(operated, extremes.demand_kw)
    loading, voltage = extremes.loading, extremes.lowest_voltage_pu
    forming = {(unit.bus, unit.technology) for unit in answer.design.grid_forming}
    units = [
        {
            "unit": unit,
            "forms_grid": (unit.bus, unit.technology) in forming,
            "peak_kw": float(p_kw.max()),
            "peak_share": float(np.hypot(p_kw, q_kvar).max() / unit.rating_kva) if unit.rating_kva else None,
            "supplied_kwh": float(np.maximum(p_kw, 0).sum()),
        }
        for unit, p_kw, q_kvar in zip(answer.dispatch.units, operated.p_kw, operated.q_kvar, strict=True)
        if unit.technology
    ]
    return {
        "event": {
            "day": answer.day_names[start // 24],
            "time": clock(start % 24),
            "chart": event_dispatch(supply, answer.reserve, start, EventWeights.of(answer.case).survival_function),
            "demand_kwh": float(supply.demand_kw.sum()),
            "peak_kw": float(supply.demand_kw.max()),
            "shed_kwh": float(supply.total_kw("shed").sum()),
            "generated_kwh": float(supply.total_kw("generator").sum()),
            "start_level_kwh": float(answer.reserve.start_level_kwh[start]),
            "lowest_level_kwh": float(supply.level_kwh.min()),
            "most_loaded": max(loading.items(), key=lambda item: item[1], default=None),
            "lowest_voltage": min(voltage.items(), key=lambda item: item[1]),
            "units": units,
        }
    }


def assumptions(answer: Answer) -> Context:
    case = answer.run.case
    return {
        "settings": settings_by_section(case),
        "rules_by_bus": rules_by_bus(case),
        "customers": sum(load.customers for load in case.loads),
        "candidates": sum(line.status == "candidate" for line in case.branches),
        "length_km": sum(line.length_km for line in case.branches if line.status != "candidate"),
        "renewables_kva": sum(unit.rating_kva for unit in case.renewables),
    }
