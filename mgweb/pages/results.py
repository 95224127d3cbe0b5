"""The tabs of a result, and the comparison of runs."""

from collections.abc import Callable
from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_safe

from mgweb.charts.dispatch import clock, event_grid
from mgweb.projects.access import can_edit, visible
from mgweb.reports.exports import offered
from mgweb.reports.names import repeat_command
from mgweb.results import sections
from mgweb.results.answer import Answer
from mgweb.results.comparison import MOST_RUNS, SideBySide, runs_for
from mgweb.runs.changes import has_changed
from mgweb.runs.models import Run
from mgweb.runs.views import run_for
from mgweb.ui.views import is_number

TABS = {
    "summary": ("Summary", "results:summary"),
    "costs": ("Costs", "results:costs"),
    "outages": ("Outages", "results:outages"),
    "dispatch": ("Dispatch", "results:dispatch"),
    "islanding": ("Islanding", "results:islanding"),
    "checks": ("Checks", "checks:detail"),
    "assumptions": ("Assumptions", "results:assumptions"),
}
ORDERS = {"eens_kwh": "EENS", "saidi_hours": "Outage hours", "saifi": "Interruptions"}
BUSES_ON_A_PAGE = 15
MOST_DIFFERENCES = 200
RUNS_TO_PICK_FROM = 40


def frame(request: HttpRequest, run: Run, tab: str) -> dict[str, Any]:
    """The context of results/base.html, for a run that has a design."""
    return sections.basics(run) | {
        "has_changed": tab == "summary" and run.scenario and has_changed(run.scenario, run),
        "can_edit": can_edit(request.user, run),
        "tab_name": TABS[tab][0],
        "tabs": [(name, reverse(route, args=[run.pk])) for name, route in TABS.values()],
        "downloads": offered(run),
    }


def tab(content: Callable[[HttpRequest, Answer], dict[str, Any]]) -> Callable[..., HttpResponse]:
    """A view from a function that gives a tab's context. The function's name is that of the tab and its template."""

    @require_safe
    def view(request: HttpRequest, pk: int) -> HttpResponse:
        run = run_for(request, pk)
        if not run.has_design:
            return redirect(run)  # that page shows the progress, or says why there is no design
        context = frame(request, run, content.__name__)
        return render(request, f"results/{content.__name__}.html", context | content(request, context["answer"]))

    return view


@tab
def summary(request: HttpRequest, answer: Answer) -> dict[str, Any]:
    context = sections.summary(answer) | sections.headline(answer)
    return context | {"map": sections.design_map(answer).data}


@tab
def costs(request: HttpRequest, answer: Answer) -> dict[str, Any]:
    return sections.summary(answer) | sections.costs(answer)


@tab
def outages(request: HttpRequest, answer: Answer) -> dict[str, Any]:
    order = request.GET.get("by", "")
    order = order if order in ORDERS else "eens_kwh"
    buses = Paginator(sections.worst_buses(answer, order), BUSES_ON_A_PAGE).get_page(request.GET.get("page"))
    return sections.summary(answer) | {"buses": buses, "order": order, "orders": ORDERS}


@tab
def dispatch(request: HttpRequest, answer: Answer) -> dict[str, Any]:
    day = _position(request, "day", len(answer.case.days), answer.peak_day)
    context = sections.operation(answer)
    return context | {"day_index": day, "day": context["days"][day], "day_chart": answer.day_chart(day)}


@tab
def islanding(request: HttpRequest, answer: Answer) -> dict[str, Any]:
    if not answer.dispatch.events:
        return {}
    expected_kwh = sections.expected_event_kwh(answer)
    day, hour = divmod(int(expected_kwh.argmax()), 24)
    day, hour = _position(request, "day", len(answer.case.days), day), _position(request, "hour", 24, hour)
    start = 24 * day + hour
    links = [f"?day={each // 24}&hour={each % 24}" for each in range(len(expected_kwh))]
    extremes = answer.in_event(start)
    return sections.event(answer, start, extremes) | {
        "day_index": day,
        "hour": hour,
        "start": start,
        "times": [clock(each) for each in range(24)],
        "earlier": links[start - 1],
        "later": links[(start + 1) % len(links)],
        "events_chart": event_grid(answer.day_names, expected_kwh, links, start),
        "map": sections.design_map(answer, extremes).data,
    }


@tab
def assumptions(request: HttpRequest, answer: Answer) -> dict[str, Any]:
    return sections.summary(answer) | sections.assumptions(answer) | {"command": repeat_command(answer.run)}


@require_safe
def compare(request: HttpRequest) -> HttpResponse:
    asked = [int(text) for text in request.GET.getlist("runs") if is_number(text)]
    runs = runs_for(request.user, asked[:MOST_RUNS])
    others = visible(request.user, Run.objects.select_related("project")).filter(state=Run.State.DONE)
    others = others.exclude(pk__in=[run.pk for run in runs]).order_by("batch", "-pk")
    if runs:
        others = others.filter(project__in={run.project.pk for run in runs})
    context: dict[str, Any] = {
        "runs": runs,
        "choices": [*runs, *others[:RUNS_TO_PICK_FROM]],
        "most_runs": MOST_RUNS,
        "too_many": len(asked) > MOST_RUNS,
    }
    if len(runs) > 1:
        comparison = SideBySide(runs)
        context |= {
            "comparison": comparison,
            "differences": comparison.differences[:MOST_DIFFERENCES],
            "cost_chart": comparison.cost_chart,
            "outage_charts": comparison.outage_charts,
            "causes": sections.CAUSE_LEGEND,
        }
    return render(request, "results/compare.html", context)


def _position(request: HttpRequest, name: str, count: int, default: int) -> int:
    text = request.GET.get(name, "")
    return int(text) if is_number(text) and int(text) < count else default
