"""The queue, a run's progress, and the buttons that start and stop work."""

from collections.abc import Iterator
from typing import Any

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.core.paginator import Paginator
from django.db.models import Count, Q
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from mgweb.charts.convergence import convergence
from mgweb.editing.forms import posted
from mgweb.projects.access import Role, can_edit, get_for, visible
from mgweb.projects.models import Project
from mgweb.runs import lifecycle, services
from mgweb.runs.forms import DesignForm
from mgweb.runs.models import Job, Run
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case
from mgweb.ui.views import telling_refusal
from optimizer import InputError

PAGE_SIZE = 25
MORE_TIME_FACTOR = 4
LIVE_PARTS = {"row": (Run, "runs/row.html"), "run": (Run, "runs/run_progress.html"), "job": (Job, "runs/job_part.html")}


def run_for(request: HttpRequest, run_id: int) -> Run:
    return get_for(request.user, Run.objects.select_related("project", "scenario", "created_by"), run_id)


@require_safe
def queue(request: HttpRequest) -> HttpResponse:
    runs, jobs = visible(request.user, Run), visible(request.user, Job)
    project = scenario = None
    if request.GET.get("scenario"):
        scenario = get_for(request.user, Scenario, request.GET["scenario"])
        project, runs = scenario.project, runs.filter(scenario=scenario)
    elif request.GET.get("project"):
        project = get_for(request.user, Project, request.GET["project"])
    if project:
        runs, jobs = runs.filter(project=project), jobs.filter(project=project)
    show = request.GET.get("show", "")
    active = Q(state__in=Job.ACTIVE)
    shown = {"active": active, "studies": ~Q(batch="")}.get(show, Q(batch=""))
    rows = runs.filter(shown).select_related("project", "created_by")
    context = {
        "page": Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page")),
        "project": project,
        "scenario": scenario,
        "show": show,
        "other_jobs": jobs.filter(active, run__isnull=True, batch="").order_by("pk")[:PAGE_SIZE],
        "batches": jobs.filter(active)
        .exclude(batch="")
        .values("batch", "project__name")
        .annotate(count=Count("pk"))
        .order_by("batch"),
    }
    return render(request, "runs/queue.html", context)


@require_safe
@never_cache
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    run = run_for(request, pk)
    if run.has_design:
        return redirect("results:summary", run.pk)
    context = {
        "run": run,
        "can_edit": can_edit(request.user, run),
        "figure": convergence(run.progress, run.currency),
        "longer_seconds": MORE_TIME_FACTOR * run.time_limit_seconds,
    }
    return render(request, "runs/detail.html", context)


@login_not_required
@require_safe
@never_cache
def live(request: HttpRequest) -> JsonResponse:
    """The present markup of each live part of a page, for static/js/live.js. What the user cannot see is left out."""
    return JsonResponse(dict(live_parts(request)))


def live_parts(request: HttpRequest) -> Iterator[tuple[str, dict[str, Any]]]:
    for kind, (model, template) in LIVE_PARTS.items():
        ids = [pk for pk in request.GET.getlist(kind)[:200] if pk.isascii() and pk.isdigit() and len(pk) < 19]
        for job in visible(request.user, model).filter(pk__in=ids).select_related("project", "created_by"):
            context = {"job": job, "run": job, "show_project": "projects" in request.GET}
            part = {"active": job.is_active, "html": render_to_string(template, context, request)}
            if kind == "run" and isinstance(job, Run):
                part["figure"] = convergence(job.progress, job.currency)
            yield f"{kind}={job.pk}", part


@require_http_methods(["GET", "HEAD", "POST"])
def start(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_for(request.user, Scenario, pk, Role.EDIT)
    form = DesignForm(posted(request))
    refusal = None
    if form.is_valid():
        try:
            run = services.submit_run(
                build_case(scenario),
                project=scenario.project,
                user=request.user,
                scenario=scenario,
                title=scenario.name,
                **form.settings(scenario),
            )
            return redirect(run)
        except InputError as error:
            refusal = error
    context = {"scenario": scenario, "form": form, "refusal": refusal}
    return render(request, "runs/start.html", context)


@require_POST
def again(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_for(request.user, Run, pk, Role.EDIT)
    seconds = MORE_TIME_FACTOR * run.time_limit_seconds if "more_time" in request.POST else None
    with telling_refusal(request):
        return redirect(services.run_again(run, request.user, seconds))
    return redirect(run)


@require_POST
def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    job = get_for(request.user, Job, pk, Role.EDIT)
    if not lifecycle.cancel(job):
        messages.info(request, "It had already ended, so there was nothing to cancel.")
    back = request.headers.get("Referer", "")
    return redirect(back if url_has_allowed_host_and_scheme(back, request.get_host()) else "runs:queue")


@require_POST
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_for(request.user, Run, pk, Role.EDIT)
    with telling_refusal(request):
        services.delete_run(run)
        messages.success(request, f"Run {pk} is deleted.")
        return redirect("runs:queue")
    return redirect(run)
