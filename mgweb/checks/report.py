"""What the Checks tab and the report's section show."""

from functools import partial
from typing import Any

from mgweb.charts import checks as charts
from mgweb.charts.feeder_map import FeederMap
from mgweb.charts.feeder_map_wiring import PHASE_LAYER
from mgweb.charts.voltage_profile import voltage_profile
from mgweb.checks import phase_tables, services, tables
from mgweb.runs.models import Run
from optimizer import Case
from optimizer.assess.cautions import ASSUMED_FUSES
from optimizer.assess.checks.document import ThreePhaseCheck

_ANSWERED_BY = {
    "margins": "ac_power_flow",
    "larger_unit": "ac_power_flow",
    "phase_margins": "three_phase",
    "days": "whole_year",
    "assumed_fuses": "reliability",
}


def report_context(run: Run, case: Case) -> dict[str, Any]:
    """`case` is the run's amended case, which the caller has unpacked already."""
    job = services.checks_job(run)
    checks = services.stored_checks(job)
    if checks is None:
        return {"checks_job": job}
    ac, year, reliability = checks.ac_power_flow, checks.whole_year, checks.reliability
    days, currency = [day.day for day in case.days], run.currency
    figures: dict[str, dict[str, Any]] = {
        "ac_power_flow": {
            "rows": tables.power_flow_rows(ac),
            "voltage_chart": charts.voltages(ac.grid_tied, days),
            "loading_chart": charts.loadings(ac.grid_tied, days),
        },
        "three_phase": _three_phase(checks.three_phase, run, case) if checks.three_phase else {},
        "whole_year": {
            "rows": tables.year_rows(year, currency),
            "survival_chart": year.survival and charts.survival_curve(year.survival),
        },
        "reliability": {
            "rows": tables.reliability_rows(reliability, currency),
            "saidi_chart": charts.spread(reliability.protection.monte_carlo.saidi_hours, "SAIDI from faults (h)"),
            "cost_chart": charts.spread(reliability.protection.monte_carlo.cost, f"Cost of faults ({currency})"),
            "load_points": tables.worst_load_points(reliability),
        },
    }
    sections = [
        {
            "name": name,
            "title": title,
            "check": getattr(checks, name),
            "template": f"checks/{name}.html",
            "offers": [offer for offer in checks.reruns if _ANSWERED_BY[offer.kind] == name],
            "currency": currency,
            **figures[name],
        }
        for name, title in services.titles_for(case, checks).items()
    ]
    return {"checks_job": job, "checks_sections": sections, "assumed_fuses": ASSUMED_FUSES}


def _three_phase(check: ThreePhaseCheck, run: Run, case: Case) -> dict[str, Any]:
    modes = [
        {
            "figures": mode,
            "by_phase": phase_tables.by_phase(mode),
            "overall": phase_tables.overall(mode),
            "grounding": mode.grounding and phase_tables.GROUNDING[mode.grounding.state],
            "has_services": any(any(profile.secondary) for profile in mode.profile),
            "chart": voltage_profile(mode, from_pcc=mode is check.grid_tied),
        }
        for mode in phase_tables.modes(check)
    ]
    if check.worst_place is None:
        return {"modes": modes}
    assert run.summary and run.summary.design
    drawing, worst = FeederMap.from_case(case), check.worst_place.reading
    drawing.show_design(case, run.summary.design)
    drawing.show_worst_place(worst.bus, worst.line, check.worst_place.text)
    return {"modes": modes, "map": drawing, "picture": partial(drawing.svg, PHASE_LAYER), "layer": PHASE_LAYER}
