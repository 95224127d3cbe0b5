from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.views.decorators.http import require_safe

from mgweb.reports.exports import export_response
from mgweb.reports.report import TEMPLATE, report_context
from mgweb.reports.shell import report_page
from mgweb.runs.views import run_for
from mgweb.ui.views import is_number, telling_refusal


@require_safe
def report(request: HttpRequest, pk: int) -> HttpResponse:
    run = run_for(request, pk)
    return report_page(TEMPLATE, report_context(run)) if run.has_design else redirect(run)


@require_safe
def download(request: HttpRequest, pk: int, kind: str) -> HttpResponse:
    run, hour = run_for(request, pk), request.GET.get("hour", "")
    with telling_refusal(request):
        return export_response(run, kind, int(hour) if is_number(hour) else None)
    return redirect(run)
