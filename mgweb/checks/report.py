"""What the Checks tab and the report's section show."""

from typing import Any

from mgweb.charts import checks as charts
from mgweb.checks import services, tables
from mgweb.runs.models import Run
from optimizer import Case
from optimizer.assess.cautions import ASSUMED_FUSES

_ANSWERED_BY = {
    "margins": "ac_power_flow",
    "larger_unit": "ac_power_flow",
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
        for name, title in services.titles_for(case).items()
    ]
    return {"checks_job": job, "checks_sections": sections, "assumed_fuses": ASSUMED_FUSES}
