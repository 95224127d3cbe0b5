"""The home page, and a project's own pages."""

from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import Count, OuterRef, Subquery, Sum
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from mgweb.editing.forms import posted
from mgweb.feeders.models import Bus, Load
from mgweb.pages.examples import example_cards
from mgweb.projects.access import Role, get_for, role_of, visible
from mgweb.projects.forms import ProjectForm
from mgweb.projects.models import Project
from mgweb.runs.changes import has_changed
from mgweb.runs.lifecycle import cancel
from mgweb.runs.models import Run

PROJECTS_PER_PAGE = 25
RECENT_RUNS = 6


def project_context(request: HttpRequest, project: Project, tab: str) -> dict[str, Any]:
    role = role_of(request.user, project) or Role.VIEW
    return {"project": project, "tab": tab, "editable": role >= Role.EDIT, "is_owner": role == Role.OWN}


@require_safe
def home(request: HttpRequest) -> HttpResponse:
    last_run = Run.objects.filter(project=OuterRef("pk")).values("created_at")[:1]
    projects = visible(request.user, Project).select_related("owner").order_by("name", "pk")
    projects = projects.annotate(scenario_count=Count("scenarios"), last_run=Subquery(last_run))
    page = Paginator(projects, PROJECTS_PER_PAGE).get_page(request.GET.get("page"))
    return render(request, "projects/home.html", {"projects": page, "examples": example_cards()})


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk)

    def per_feeder(model: Any, total: Any) -> Subquery:
        return Subquery(
            model.objects.filter(feeder=OuterRef("pk")).values("feeder").annotate(it=total).order_by().values("it")
        )

    runs = Run.objects.filter(project=project, batch="")
    designs = runs.filter(scenario=OuterRef("pk"), total_cost__isnull=False)
    scenarios = list(project.scenarios.select_related("feeder").annotate(design_id=Subquery(designs.values("pk")[:1])))
    latest = Run.objects.in_bulk([scenario.design_id for scenario in scenarios if scenario.design_id])
    paired = [(scenario, latest.get(scenario.design_id)) for scenario in scenarios]
    feeders = project.feeders.annotate(bus_count=per_feeder(Bus, Count("pk")), peak_kw=per_feeder(Load, Sum("peak_kw")))
    context = {
        "scenarios": [(scenario, run, run and has_changed(scenario, run)) for scenario, run in paired],
        "feeders": feeders,
        "runs": runs[:RECENT_RUNS],
        "examples": [] if feeders else example_cards(),
    }
    return render(request, "projects/detail.html", project_context(request, project, "overview") | context)


def new(request: HttpRequest) -> HttpResponse:
    form = ProjectForm(posted(request), Project(owner=request.user))  # type: ignore[misc]
    if project := form.save():
        return redirect("projects:detail", project.pk)
    return render(request, "projects/new.html", {"form": form})


def settings(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk, Role.OWN)
    form = ProjectForm(posted(request), Project.objects.get(pk=pk))
    if form.save():
        messages.success(request, "The project's settings are saved.")
        return redirect("projects:detail", pk)
    return render(request, "projects/settings.html", project_context(request, project, "settings") | {"form": form})


@require_POST
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk, Role.OWN)
    for job in project.jobs.active():
        cancel(job)
    project.delete()
    messages.success(request, f"Deleted the project “{project}”.")
    return redirect("projects:list")
