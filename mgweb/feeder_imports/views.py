"""Upload a feeder, see what was read and assumed, and confirm."""

from typing import Any
from uuid import UUID

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from mgweb.charts.feeder_map import FeederMap
from mgweb.data_imports.models import PendingUpload
from mgweb.data_imports.uploads import fetch, hold, read_upload
from mgweb.editing.forms import posted
from mgweb.feeder_imports.forms import ChoicesForm, FeederUploadForm, as_one_file
from mgweb.feeder_imports.services import store_import, template_response
from mgweb.projects.access import Role, get_for
from mgweb.projects.models import Project
from optimizer import Case, InputError
from optimizer.assess.breaches import flow_today
from optimizer.case.validation import parse_part
from optimizer.importers.feeder.formats import format_of
from optimizer.importers.feeder.importing import import_feeder
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions
from optimizer.importers.readers.opendss.masters import masters_among

KIND = "feeder"


@require_http_methods(["GET", "HEAD", "POST"])
def start(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk, Role.EDIT)
    form = FeederUploadForm(request.POST, request.FILES) if request.method == "POST" else FeederUploadForm()
    context = {"project": project, "form": form}
    if form.is_valid():
        try:
            file = as_one_file(form.cleaned_data["uploads"])
            _check_readable(FeederFiles.from_bytes(*read_upload(file)))
            file.seek(0)
            return redirect("feeder_imports:preview", hold(request.user, project, KIND, file).pk)
        except InputError as error:
            context["problems"] = error.problems
    return render(request, "feeder_imports/start.html", context)


def _check_readable(source: FeederFiles) -> None:
    """A file is kept only if it imports, or if a choice on the preview page could make it."""
    has_choices = source.sheets if format_of(source) == "tables" else masters_among(source)[1:]
    if not has_choices:
        import_feeder(source, ImportOptions())


@require_http_methods(["GET", "HEAD", "POST"])
def preview(request: HttpRequest, upload_id: UUID) -> HttpResponse:
    upload = fetch(request.user, upload_id, KIND)
    source, options = FeederFiles.from_bytes(upload.data, upload.name), ImportOptions(**upload.options)
    form = ChoicesForm(source, options, posted(request))
    context = {"project": upload.project, "upload": upload, "form": form, "is_case": format_of(source) == "case"}
    try:
        if form.is_valid():
            upload.options = parse_part(ImportOptions, form.options()).model_dump()
            PendingUpload.objects.filter(pk=upload.pk).update(options=upload.options)
            # What is stored must be what was shown.
            if "confirm" in request.POST and set(form.changed_data) <= {"name", "limits"}:
                return _confirm(request, upload, source)
            if "confirm" in request.POST:
                messages.info(request, "Your choices changed what is read. Check the preview, then import.")
            return redirect("feeder_imports:preview", upload.pk)
        imported = import_feeder(source, options)
    except InputError as error:
        return render(request, "feeder_imports/preview.html", {**context, "problems": error.problems})
    case = imported.case
    for name, value in (("name", case.name), ("pcc", case.network.pcc), ("nominal_kv", case.network.nominal_kv)):
        if name in form.fields:
            form.fields[name].widget.attrs["placeholder"] = value
    return render(request, "feeder_imports/preview.html", {**context, "imported": imported, **_figures(case)})


def _figures(case: Case) -> dict[str, Any]:
    feeder_map, today = FeederMap.from_case(case), flow_today(case)
    lowest = dict(zip(today.tree.buses, today.voltage_pu.min(axis=1).tolist(), strict=True))
    feeder_map.add_layer("Lowest voltage today", "pu", buses=lowest, decimals=3, high_is_bad=False)
    return {
        "map": feeder_map.data,
        "length_km": sum(line.length_km for line in case.branches if line.status != "candidate"),
        "peak_kw": sum(load.peak_kw for load in case.loads),
        "customers": sum(load.customers for load in case.loads),
        "lowest_voltage_pu": min(lowest.values()),
    }


def _confirm(request: HttpRequest, upload: PendingUpload, source: FeederFiles) -> HttpResponse:
    assert upload.project is not None
    imported = import_feeder(source, ImportOptions(**upload.options))
    with transaction.atomic():
        deleted, _ = PendingUpload.objects.filter(pk=upload.pk).delete()
        if not deleted:  # a second click, which the first has served
            return redirect("projects:detail", upload.project.pk)
        scenario = store_import(imported, upload.project, source)
    has_defaults = format_of(source) != "case"
    advice = " It starts with default prices and shapes: put in your own, or design now." if has_defaults else ""
    messages.success(request, f"Imported {imported.case.name}.{advice}")
    return redirect("scenarios:detail", scenario.pk)


@require_POST
def discard(request: HttpRequest, upload_id: UUID) -> HttpResponse:
    upload = fetch(request.user, upload_id, KIND)
    upload.delete()
    return redirect("feeder_imports:start", upload.project_id)


@require_safe
def template(request: HttpRequest) -> HttpResponse:
    return template_response()
