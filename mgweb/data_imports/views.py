"""Upload, preview and confirm."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_http_methods, require_safe

from mgweb.data_imports import uploads
from mgweb.data_imports.drafts import DataUpload, Draft, checked, require_destination, store, without_flags
from mgweb.data_imports.forms import DataUploadForm, OptionsForm
from mgweb.data_imports.kinds import KINDS, ImportKind
from mgweb.data_imports.models import PendingUpload
from mgweb.data_imports.reading.background import StillReading, read_held
from mgweb.data_imports.reading.pages import showing_progress
from mgweb.data_imports.samples import TableSample, sample_of
from mgweb.projects.access import Role, can_edit, get_for, visible
from mgweb.projects.models import Project
from mgweb.records.versioned import StaleRecord
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import CHOICES
from mgweb.ui.views import entry_or_404
from optimizer import InputError

SAMPLE_COLUMNS = 12


@dataclass(frozen=True)
class Destination:
    project: Project | None  # None is the shared library
    scenario: Scenario | None = None

    @property
    def query(self) -> str:
        record = self.scenario or self.project
        return "?" + urlencode({record._meta.model_name or "": record.pk}) if record else ""


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    where = _destination(request)
    kinds = [kind for kind in KINDS.values() if can_edit(request.user, CHOICES[kind.choice](project=where.project))]
    projects = (
        [] if where.project else [item for item in visible(request.user, Project) if can_edit(request.user, item)]
    )
    return render(request, "data_imports/index.html", {"where": where, "kinds": kinds, "projects": projects})


@require_http_methods(["GET", "HEAD", "POST"])
def start(request: HttpRequest, slug: str) -> HttpResponse:
    kind, where = entry_or_404(KINDS, slug), _destination(request)
    require_destination(request.user, where.project, kind.choice)
    if not kind.file_help:
        return _preview(request, kind, where, None, None)
    form = DataUploadForm(kind, *((request.POST, request.FILES) if request.method == "POST" else ()))
    if not form.is_valid():
        return render(request, "data_imports/upload.html", {"kind": kind, "where": where, "form": form})
    try:
        pending = uploads.hold(request.user, where.project, kind.slug, form.cleaned_data["file"])
        with suppress(StillReading):
            _sample(kind, pending)
    except InputError as error:
        return _refused(request, kind, where, error)
    return redirect(reverse("data_imports:preview", args=[slug, pending.pk]) + where.query)


@require_http_methods(["GET", "HEAD", "POST"])
@showing_progress
def preview(request: HttpRequest, slug: str, pk: Any) -> HttpResponse:
    kind, pending = entry_or_404(KINDS, slug), uploads.fetch(request.user, pk, slug)
    require_destination(request.user, pending.project, kind.choice)
    scenario = _destination(request).scenario
    where = Destination(pending.project, scenario if scenario and scenario.project == pending.project else None)
    if "discard" in request.POST:
        uploads.release(pending)
        return redirect(reverse("data_imports:index") + where.query)
    try:
        sample = _sample(kind, pending)
    except InputError as error:
        return _refused(request, kind, where, error)
    return _preview(request, kind, where, pending, sample)


def _sample(kind: ImportKind, pending: PendingUpload) -> TableSample | None:
    """A file that no option could make readable is not kept."""
    read = kind.table or kind.probe
    try:
        sample = read_held(pending, sample_of, read) if read else None
    except InputError:
        uploads.release(pending)
        raise
    return sample if kind.table else None


def _refused(request: HttpRequest, kind: ImportKind, where: Destination, error: InputError) -> HttpResponse:
    problems = [without_flags(str(problem)) for problem in error.problems]
    context = {"kind": kind, "where": where, "form": DataUploadForm(kind), "problems": problems}
    return render(request, "data_imports/upload.html", context)


def _destination(request: HttpRequest) -> Destination:
    if "scenario" in request.GET:
        scenario = get_for(request.user, Scenario, request.GET["scenario"], Role.EDIT)
        return Destination(scenario.project, scenario)
    if "project" in request.GET:
        return Destination(get_for(request.user, Project, request.GET["project"], Role.EDIT))
    return Destination(None)


def _preview(
    request: HttpRequest,
    kind: ImportKind,
    where: Destination,
    pending: PendingUpload | None,
    sample: TableSample | None,
) -> HttpResponse:
    table = sample.table if sample else None
    first_look = {key: field.default for key, field in kind.options.model_fields.items() if not field.is_required()}
    first_look["scenario"] = where.scenario and where.scenario.pk
    form = OptionsForm(kind, where.project, table, request.POST if request.method == "POST" else first_look)
    context: dict[str, Any] = {"kind": kind, "where": where, "form": form, "pending": pending}
    if sample and table:
        shown = range(len(table.header[:SAMPLE_COLUMNS]))
        rows = [(row.number, [row.cell(column)[:40] for column in shown]) for row in table.rows]
        context["sample"] = {"header": table.header[:SAMPLE_COLUMNS], "rows": rows, "count": sample.row_count}
    if form.is_valid():
        scenario = form.cleaned_data.get("scenario")
        profiles = form.cleaned_data.get("profiles") or (scenario.profiles if scenario else None)
        read, file = (partial(read_held, pending), pending.name) if pending else (None, "")
        upload = DataUpload(read, file, where.project, scenario, profiles)
        try:
            draft = checked(kind.draft(upload, form.options))
            context |= {"draft": draft, "notes": map(without_flags, draft.notes), "fingerprint": form.fingerprint()}
            form.fields["name"].widget.attrs["placeholder"] = draft.name
            if "confirm" in request.POST and request.POST.get("previewed") == form.fingerprint():
                return _confirm(request, draft, upload, pending, form.cleaned_data["name"])
            context["changed"] = "confirm" in request.POST
        except InputError as error:
            context["problems"] = [without_flags(str(problem)) for problem in error.problems]
            form.ask(error.problems)
        except StaleRecord as error:
            context["problems"] = [str(error)]
    elif request.method != "POST":
        form.errors.clear()  # nothing was typed yet
    context["unfold"] = "problems" in context and not form.asked
    return render(request, "data_imports/preview.html", context)


def _confirm(
    request: HttpRequest, draft: Draft, upload: DataUpload, pending: PendingUpload | None, name: str
) -> HttpResponse:
    with transaction.atomic():
        if pending and not uploads.release(pending):
            raise Http404  # a second click
        records = store(draft, upload, request.user, name)
    used = f", and “{upload.scenario}” now uses it" if upload.scenario else ""
    messages.success(request, f"“{next(iter(records.values()))}” is in the library{used}.")
    if upload.scenario and "profiles" in records:
        return redirect("data_imports:days", upload.scenario.pk)
    if upload.scenario:
        return redirect("scenarios:detail", upload.scenario.pk)
    return redirect("library:project", upload.project.pk) if upload.project else redirect("library:index")
