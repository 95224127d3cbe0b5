"""The report of one run."""

from typing import Any

from mgweb.checks.report import report_context as checks_context
from mgweb.reports.names import repeat_command
from mgweb.results import sections
from mgweb.results.answer import answer_of
from mgweb.runs.models import Run

TEMPLATE = "reports/run.html"
WORST_BUSES = 10


def report_context(run: Run) -> dict[str, Any]:
    answer = answer_of(run)
    drawing, operation = sections.design_map(answer), sections.operation(answer)
    context = {
        **sections.basics(run),
        **sections.summary(answer),
        **sections.costs(answer),
        **sections.assumptions(answer),
        **sections.headline(answer),
        **checks_context(run, answer.case),
        **operation,
        "map": drawing.svg(),
        "outage_map": drawing.svg(layer=sections.OUTAGE_LAYER),
        "buses": sections.worst_buses(answer)[:WORST_BUSES],
        "day": operation["days"][answer.peak_day],
        "day_chart": answer.day_chart(answer.peak_day),
        "command": repeat_command(run),
    }
    if answer.dispatch.events:
        start = int(sections.expected_event_kwh(answer).argmax())
        context |= sections.event(answer, start, answer.in_event(start))
    return context
