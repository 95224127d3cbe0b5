"""The list of studies, the forms that start one, and a study's page, report and files."""

from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from mgweb.charts.feeder_map import FeederMap
from mgweb.editing.forms import posted
from mgweb.projects.access import Role, can_edit, get_for, visible
from mgweb.projects.models import Project
from mgweb.reports.shell import report_page
from mgweb.runs.models import Job, Run
from mgweb.scenarios.current import current_case
from mgweb.scenarios.models import Scenario
from mgweb.studies import services
from mgweb.studies.exports import EXPORTS, REPORT, export_response
from mgweb.studies.forms import FORMS, PartitionForm, RunStressForm, StudyForm
from mgweb.studies.models import NAMES, Study
from mgweb.studies.pages import findings
from mgweb.ui.views import telling_refusal
from optimizer import InputError

PAGE_SIZE = 25
SCENARIOS_OFFERED = 30
form_page = require_http_methods(["GET", "HEAD", "POST"])


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    studies = visible(request.user, Study).select_related("project", "created_by")
    scenarios = visible(request.user, Scenario).select_related("project").order_by("-pk")
    project = get_for(request.user, Project, request.GET["project"]) if request.GET.get("project") else None
    if project:
        studies, scenarios = studies.filter(project=project), scenarios.filter(project=project)
    context = {
        "page": Paginator(studies, PAGE_SIZE).get_page(request.GET.get("page")),
        "project": project,
        "scenarios": [each for each in scenarios[:SCENARIOS_OFFERED] if can_edit(request.user, each)],
    }
    return render(request, "studies/list.html", context)


@form_page
def new(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_for(request.user, Scenario, pk, Role.EDIT)
    variant = request.GET.get("kind", "")
    variant = variant if variant in FORMS else "compare"
    context: dict[str, Any] = {"subject": scenario.name, "project": scenario.project, "scenario": scenario}
    try:
        case = current_case(scenario)
    except InputError as error:
        return render(request, "studies/new/base.html", context | {"refusal": error})
    form = FORMS[variant](case, posted(request))
    if isinstance(form, PartitionForm):
        context["map"] = FeederMap.from_case(case).data
    return _start(request, form, context | {"variant": variant, "variants": NAMES})


@form_page
def stress(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_for(request.user, Run, pk, Role.EDIT)
    if not run.has_design:
        return redirect(run)
    form = RunStressForm(run.case, posted(request))
    return _start(request, form, {"subject": run.title, "project": run.project, "scenario": run.scenario, "run": run})


def _start(request: HttpRequest, form: StudyForm, context: dict[str, Any]) -> HttpResponse:
    if form.is_valid():
        try:
            study = services.start_study(
                form.case,
                form.kind,
                form.options(),
                project=context["project"],
                user=request.user,
                scenario=context["scenario"],
                title=form.cleaned_data["title"] or context["subject"],
                tested_run=context.get("run"),
                **form.solver(),
            )
            return redirect(study)
        except InputError as error:
            form.show(error)
    return render(request, form.template, context | {"form": form})


@require_safe
@never_cache
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_for(request.user, Study, pk)
    context = _progress(study) | {"can_edit": can_edit(request.user, study), "downloads": EXPORTS}
    return render(request, "studies/detail.html", context | findings(study, request.GET))


@require_safe
@never_cache
def progress(request: HttpRequest, pk: int) -> JsonResponse:
    """For static/js/studies/live.js."""
    study = get_for(request.user, Study, pk)
    services.wake(study)
    context = _progress(study)
    html = render_to_string("studies/progress.html", context)
    return JsonResponse({"active": study.is_active, "ended": context["ended"], "html": html})


def _progress(study: Study) -> dict[str, Any]:
    running = study.jobs.filter(state=Job.State.RUNNING).order_by("pk")
    return {"study": study, "ended": study.steps_ended, "running": running}


@require_safe
def report(request: HttpRequest, pk: int) -> HttpResponse:
    context = findings(get_for(request.user, Study, pk), request.GET, is_report=True)
    return report_page(REPORT, context | {"query": request.GET.urlencode()})


@require_safe
def download(request: HttpRequest, pk: int, kind: str) -> HttpResponse:
    return export_response(get_for(request.user, Study, pk), kind, request.GET)


@require_POST
def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_for(request.user, Study, pk, Role.EDIT)
    if not services.cancel_study(study):
        messages.info(request, "It had already ended, so there was nothing to cancel.")
    return redirect(study)


@require_POST
def resume(request: HttpRequest, pk: int) -> HttpResponse:
    study = get_for(request.user, Study, pk, Role.EDIT)
    with telling_refusal(request):
        services.resume_study(study, request.user)
    return redirect(study)


@require_POST
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    services.delete_study(get_for(request.user, Study, pk, Role.EDIT))
    messages.success(request, f"Study {pk} and its runs are deleted.")
    return redirect("studies:list")
