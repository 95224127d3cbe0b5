"""Starting from a shipped example."""

from functools import lru_cache

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.safestring import SafeString
from django.views.decorators.http import require_POST, require_safe

from mgweb.charts.feeder_map import FeederMap
from mgweb.charts.feeder_map_svg import draw_thumbnail
from mgweb.projects.access import Role, get_for
from mgweb.projects.models import Project
from mgweb.runs.services import submit_run
from mgweb.scenarios.examples import start_from_example
from mgweb.scenarios.models import Example
from mgweb.scenarios.services import build_case
from mgweb.ui.views import telling_refusal
from optimizer.case.sections import Goal

QUICKEST_EXAMPLE = "village"


def example_cards() -> list[tuple[Example, SafeString]]:
    examples = sorted(Example.objects.defer("document"), key=lambda example: example.slug != QUICKEST_EXAMPLE)
    return [(example, _thumbnail(example.slug, example.fingerprint)) for example in examples]


@lru_cache(maxsize=32)
def _thumbnail(slug: str, fingerprint: str) -> SafeString:
    document = Example.objects.get(slug=slug, fingerprint=fingerprint).document
    return draw_thumbnail(FeederMap(document["buses"], document["branches"], document["network"]["pcc"]).data)


@require_safe
def choose(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk, Role.EDIT)
    return render(request, "scenarios/examples.html", {"project": project, "examples": example_cards()})


@require_POST
def start(request: HttpRequest, slug: str) -> HttpResponse:
    """Copy an example into `project`, or into a new one. With `design`, also queue its design."""
    example = get_object_or_404(Example, slug=slug)
    if "project" in request.POST:
        project = get_for(request.user, Project, request.POST["project"], Role.EDIT)
    else:
        project = Project(owner=request.user, name=example.name)  # type: ignore[misc]
    scenario = start_from_example(example, project)
    if "design" not in request.POST:
        return redirect("feeders:detail", scenario.feeder_id)
    case = build_case(scenario)
    goal: Goal = "full" if case.islanding.events_per_year else "reliability"  # no blackouts, so none to ride through
    with telling_refusal(request):
        return redirect(submit_run(case, goal, project=project, user=request.user, scenario=scenario, repair=True))
    return redirect("scenarios:detail", scenario.pk)
