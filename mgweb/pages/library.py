"""Browsing the library, and keeping a project's own records. The shared ones are changed in the admin."""

from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import Q, RestrictedError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST, require_safe

from mgweb.editing.forms import posted
from mgweb.library.kinds import KINDS, KINDS_BY_SLUG, RecordKind, record_url
from mgweb.library.models import LibraryRecord, ProfileSet, Technology
from mgweb.library.models.technologies import KINDS as TECHNOLOGY_KINDS
from mgweb.library.page_forms import RecordForm
from mgweb.library.profile_chart import profile_chart
from mgweb.pages.projects import project_context
from mgweb.projects.access import Role, can_edit, get_for, get_to_edit, visible
from mgweb.projects.models import Project
from mgweb.records.fields import copy_name
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.overrides import currency_of
from mgweb.scenarios.services import choose_technologies, chosen_technologies, usable_in
from mgweb.ui.formats import listed
from mgweb.ui.views import entry_or_404

SHARED_REFUSAL = "The shared library is changed in the admin."


def _shelves(project: Project | None) -> list[tuple[RecordKind, list[tuple[Any, str]]]]:
    def records(kind: RecordKind) -> list[Any]:
        return sorted(usable_in(project, kind.model), key=lambda record: record.project_id is None)

    currency = currency_of(project.scenarios.first() if project else None)
    return [(kind, [(record, kind.summary(record, currency)) for record in records(kind)]) for kind in KINDS]


def _form(request: HttpRequest, record: LibraryRecord, scenario: Scenario | None) -> RecordForm:
    """The scenario, if there is one, gives the currency and the profiles to offer."""
    profiles = scenario.profiles.profile_names() if scenario and scenario.profiles else []
    return RecordForm(posted(request), record, currency_of(scenario), profiles)


@require_safe
def index(request: HttpRequest) -> HttpResponse:
    return render(request, "library/index.html", {"shelves": _shelves(None)})


@require_safe
def of_project(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk)
    context = project_context(request, project, "library") | {"shelves": _shelves(project)}
    return render(request, "library/project.html", context)


def record(request: HttpRequest, slug: str, pk: int) -> HttpResponse:
    kind = entry_or_404(KINDS_BY_SLUG, slug)
    stored: Any = get_to_edit(request, kind.model, pk)
    if request.method == "POST" and stored.project is None:
        raise PermissionDenied(SHARED_REFUSAL)
    used_by = visible(request.user, stored.scenarios.select_related("project"))
    form = _form(request, kind.model._default_manager.get(pk=pk), used_by.first())
    if form.save():
        messages.success(request, "Saved. Scenarios that use it take the change from their next design on.")
        return redirect(record_url(stored))
    may_change = can_edit(request.user, stored)
    admin_view = f"admin:library_{stored._meta.model_name}_change"
    editing = Q(owner=request.user) | Q(memberships__user=request.user, memberships__role="edit")
    context = {
        "kind": kind,
        "record": stored,
        "project": stored.project,
        "form": form,
        "used_by": used_by,
        "editable": may_change and stored.project is not None,
        "admin_url": reverse(admin_view, args=[pk]) if may_change and stored.project is None else "",
        "targets": Project.objects.filter(editing).distinct(),
        "chart": profile_chart(stored) if isinstance(stored, ProfileSet) else None,
    }
    return render(request, "library/record.html", context)


def new(request: HttpRequest, pk: int, slug: str) -> HttpResponse:
    """With `?scenario=`, that scenario chooses the new record."""
    project, kind = get_for(request.user, Project, pk, Role.EDIT), entry_or_404(KINDS_BY_SLUG, slug)
    if kind.model is ProfileSet:
        raise Http404
    blank: Any = kind.model(project=project)
    if isinstance(blank, Technology):
        blank.kind = request.GET["kind"] if request.GET.get("kind") in TECHNOLOGY_KINDS else "generators"
    chooser = (
        get_for(request.user, project.scenarios.all(), request.GET["scenario"]) if "scenario" in request.GET else None
    )
    form = _form(request, blank, chooser or project.scenarios.first())
    if not form.save():
        noun = f"{blank.get_kind_display().lower()} technology" if isinstance(blank, Technology) else kind.noun
        return render(
            request, "library/record.html", {"noun": noun, "project": project, "form": form, "editable": True}
        )
    if chooser is None:
        messages.success(request, f"Added “{blank}”. To use it, choose it in a scenario's inputs.")
        return redirect("library:project", pk)
    _choose(chooser, kind, blank)
    messages.success(request, f"Added “{blank}”, and chose it for this scenario.")
    return redirect("scenarios:detail", chooser.pk)


@transaction.atomic
def _choose(scenario: Scenario, kind: RecordKind, record: LibraryRecord) -> None:
    scenario = Scenario.objects.select_for_update().get(pk=scenario.pk)
    if isinstance(record, Technology):
        others = [each for each in chosen_technologies(scenario) if each.name != record.name]
        choose_technologies(scenario, [*others, record])
    else:
        setattr(scenario, kind.choice, record)
    scenario.save()


@require_POST
def copy(request: HttpRequest, slug: str, pk: int) -> HttpResponse:
    original = get_for(request.user, entry_or_404(KINDS_BY_SLUG, slug).model, pk)
    project = get_for(request.user, Project, request.POST.get("project"), Role.EDIT)
    duplicate = original.unsaved(original.to_case(), project=project, name=original.name, source=original.source)
    if original.project == project:
        duplicate.name = copy_name(original.name)
    duplicate.save()
    messages.success(request, f"This is the copy in “{project}”. To use it, choose it in a scenario's inputs.")
    return redirect(record_url(duplicate))


@require_POST
def delete(request: HttpRequest, slug: str, pk: int) -> HttpResponse:
    stored: Any = get_for(request.user, entry_or_404(KINDS_BY_SLUG, slug).model, pk, Role.EDIT)
    if stored.project is None:
        raise PermissionDenied(SHARED_REFUSAL)
    try:
        stored.delete()
    except RestrictedError:
        users = listed([f"“{scenario}”" for scenario in stored.scenarios.all()])
        messages.error(request, f"It is used by {users}, so it cannot be deleted. Choose another there first.")
        return redirect(record_url(stored))
    messages.success(request, f"Deleted “{stored}”.")
    return redirect("library:project", stored.project_id)
