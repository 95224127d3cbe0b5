"""Upload a feeder, see what was read and assumed, and confirm."""

from contextlib import suppress
from typing import Any
from uuid import UUID

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from mgweb.data_imports.models import PendingUpload
from mgweb.data_imports.reading.background import StillReading, read_held
from mgweb.data_imports.reading.pages import showing_progress
from mgweb.data_imports.uploads import fetch, hold, release
from mgweb.editing.forms import posted
from mgweb.feeder_imports.forms import ChoicesForm, FeederUploadForm, as_one_file
from mgweb.feeder_imports.reading import FeederPreview, preview_feeder
from mgweb.feeder_imports.services import template_response
from mgweb.projects.access import Role, get_for
from mgweb.projects.models import Project
from mgweb.scenarios.services import prepare_case
from optimizer import InputError
from optimizer.case.validation import parse_part
from optimizer.importers.feeder_options import ImportOptions

KIND = "feeder"


@require_http_methods(["GET", "HEAD", "POST"])
def start(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk, Role.EDIT)
    form = FeederUploadForm(request.POST, request.FILES) if request.method == "POST" else FeederUploadForm()
    if not form.is_valid():
        return render(request, "feeder_imports/start.html", {"project": project, "form": form})
    try:
        upload = hold(request.user, project, KIND, as_one_file(form.cleaned_data["uploads"]))
        with suppress(StillReading):
            _read(upload)
    except InputError as error:
        return _refused(request, project, error)
    return redirect("feeder_imports:preview", upload.pk)


def _read(upload: PendingUpload) -> FeederPreview:
    """A file is kept only if it imports, or if a choice on the preview page could make it."""
    try:
        return read_held(upload, preview_feeder, ImportOptions(**upload.options | {"name": None}))
    except InputError:
        release(upload)
        raise


def _refused(request: HttpRequest, project: Project | None, error: InputError) -> HttpResponse:
    context = {"project": project, "form": FeederUploadForm(), "problems": error.problems}
    return render(request, "feeder_imports/start.html", context)


@require_http_methods(["GET", "HEAD", "POST"])
@showing_progress
def preview(request: HttpRequest, upload_id: UUID) -> HttpResponse:
    if "discard" in request.POST:
        return discard(request, upload_id)
    upload = fetch(request.user, upload_id, KIND)
    try:
        read = _read(upload)
        form = ChoicesForm(read, ImportOptions(**upload.options), posted(request))
        if form.is_valid() and (response := _choose(request, upload, form)):
            return response
    except InputError as error:
        return _refused(request, upload.project, error)
    context: dict[str, Any] = {"project": upload.project, "upload": upload, "form": form}
    if read.imported:
        case = read.imported.case
        for name, value in (("name", case.name), ("pcc", case.network.pcc), ("nominal_kv", case.network.nominal_kv)):
            if name in form.fields:
                form.fields[name].widget.attrs["placeholder"] = value
    context |= {"imported": read.imported, "problems": read.problems, "is_case": read.kind == "case", **read.figures}
    return render(request, "feeder_imports/preview.html", context)


def _choose(request: HttpRequest, upload: PendingUpload, form: ChoicesForm) -> HttpResponse | None:
    try:
        upload.options = parse_part(ImportOptions, form.options()).model_dump()
    except InputError as error:
        form.add_error(None, str(error))
        return None
    # What is stored must be what was shown.
    is_as_shown = set(form.changed_data) <= {"name", "limits"}
    if "confirm" in request.POST and is_as_shown and (read := _read(upload)).imported:
        return _confirm(request, upload, read)
    PendingUpload.objects.filter(pk=upload.pk).update(options=upload.options)
    if "confirm" in request.POST and not is_as_shown:
        messages.info(request, "Your choices changed what is read. Check the preview, then import.")
    return redirect("feeder_imports:preview", upload.pk)


def _confirm(request: HttpRequest, upload: PendingUpload, read: FeederPreview) -> HttpResponse:
    assert upload.project and read.imported
    case = read.imported.case.model_copy(update={"name": upload.options["name"] or read.imported.case.name})
    store = prepare_case(case, upload.project, read.source)
    with transaction.atomic():
        if not release(upload):  # another tab has imported it
            return redirect("projects:detail", upload.project.pk)
        scenario = store()
    advice = "" if read.kind == "case" else " It starts with default prices and shapes: put in your own, or design now."
    messages.success(request, f"Imported {case.name}.{advice}")
    return redirect("scenarios:detail", scenario.pk)


@require_POST
def discard(request: HttpRequest, upload_id: UUID) -> HttpResponse:
    upload = fetch(request.user, upload_id, KIND)
    release(upload)
    return redirect("feeder_imports:start", upload.project_id)


@require_safe
def template(request: HttpRequest) -> HttpResponse:
    return template_response()
