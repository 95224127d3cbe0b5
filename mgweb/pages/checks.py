"""The Checks tab of a result."""

from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST, require_safe

from mgweb.checks import services
from mgweb.checks.report import report_context
from mgweb.pages.results import frame
from mgweb.projects.access import Role, get_for
from mgweb.runs.models import Run
from mgweb.runs.views import run_for
from mgweb.ui.views import telling_refusal
from optimizer.case.sections import Fixed


@require_safe
@never_cache
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    run = _with_design(run_for(request, pk))
    context = frame(request, run, "checks")
    return render(request, "checks/detail.html", context | report_context(run, context["case"]))


@require_POST
def start(request: HttpRequest, pk: int) -> HttpResponse:
    with telling_refusal(request):
        services.start_checks(_with_design(get_for(request.user, Run, pk, Role.EDIT)), request.user)
    return redirect("checks:detail", pk)


@require_POST
def rerun(request: HttpRequest, pk: int) -> HttpResponse:
    run = _with_design(get_for(request.user, Run, pk, Role.EDIT))
    repair = run.repair or run.case.fixed == Fixed()  # a design that is being evaluated stays as it is
    with telling_refusal(request):
        return redirect(services.start_rerun(run, request.POST.get("kind", ""), request.user, repair))
    return redirect("checks:detail", pk)


def _with_design(run: Run) -> Run:
    if not run.has_design:
        raise Http404
    return run
