"""A feeder's pages: its map, its settings, and making, copying and deleting it."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import RestrictedError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.csrf import ensure_csrf_cookie
from django.views.decorators.http import require_POST, require_safe

from mgweb.editing.forms import posted
from mgweb.feeders.models import Feeder
from mgweb.feeders.services import map_of
from mgweb.feeders.storing import prepare_copy
from mgweb.feeders.tables import PAGES, FeederTable
from mgweb.pages.feeder_forms import FeederForm, NewFeederForm
from mgweb.projects.access import Role, can_edit, get_for, get_to_edit
from mgweb.projects.models import Project
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.problem_links import linked_problems
from mgweb.scenarios.services import new_scenario
from mgweb.ui.formats import listed


def feeder_context(request: HttpRequest, feeder: Feeder, tab: str) -> dict[str, Any]:
    return {
        "feeder": feeder,
        "project": feeder.project,
        "scenario": _scenario_in_mind(request, feeder),
        "editable": can_edit(request.user, feeder),
        "tab": tab,
        "tables": _row_counts(feeder),
    }


def _row_counts(feeder: Feeder) -> list[tuple[FeederTable, int]]:
    return [(table, table.model.objects.filter(feeder=feeder).count()) for table in PAGES]


def _editor_map(feeder: Feeder) -> dict[str, Any]:
    drawing = map_of(feeder)
    drawing.show_permissions()
    return drawing.data


def _scenario_in_mind(request: HttpRequest, feeder: Feeder) -> Scenario | None:
    """A feeder is checked with a scenario's classes and profiles: the one last opened, or else its first."""
    scenarios = feeder.scenarios.order_by("pk")
    return scenarios.filter(pk=request.session.get("scenario", 0)).first() or scenarios.first()


@require_safe
@ensure_csrf_cookie
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    feeder = get_for(request.user, Feeder, pk)
    return render(request, "feeders/map.html", feeder_context(request, feeder, "map") | {"map": _editor_map(feeder)})


@require_safe
def map_data(request: HttpRequest, pk: int) -> HttpResponse:
    feeder = get_for(request.user, Feeder, pk)
    return JsonResponse(_editor_map(feeder) | {"counts": {table.key: count for table, count in _row_counts(feeder)}})


@require_safe
def problems(request: HttpRequest, pk: int) -> HttpResponse:
    feeder = get_for(request.user, Feeder, pk)
    scenario = _scenario_in_mind(request, feeder)
    context = {"scenario": scenario, "problems": linked_problems(scenario) if scenario else []}
    return render(request, "feeders/problems.html", context)


def settings(request: HttpRequest, pk: int) -> HttpResponse:
    feeder = get_to_edit(request, Feeder, pk)
    context = feeder_context(request, feeder, "settings")
    form = FeederForm(posted(request), Feeder.objects.get(pk=pk))
    if form.save():
        messages.success(request, "The feeder's settings are saved.")
        return redirect("feeders:settings", pk)
    bus_names = feeder.buses.values_list("name", flat=True)
    return render(request, "feeders/settings.html", context | {"form": form, "bus_names": bus_names})


def new(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk, Role.EDIT)
    form = NewFeederForm(posted(request), project)
    with transaction.atomic():
        if feeder := form.save():
            new_scenario(feeder, feeder.name)
            return redirect("feeders:detail", feeder.pk)
    return render(request, "feeders/new.html", {"project": project, "form": form})


@require_POST
def duplicate(request: HttpRequest, pk: int) -> HttpResponse:
    copy = prepare_copy(get_for(request.user, Feeder, pk, Role.EDIT))()
    messages.success(request, "This is the copy. To design it, choose it in a scenario's inputs, or add a scenario.")
    return redirect("feeders:settings", copy.pk)


@require_POST
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    feeder = get_for(request.user, Feeder, pk, Role.EDIT)
    try:
        feeder.delete()
    except RestrictedError:
        users = listed([f"“{scenario}”" for scenario in feeder.scenarios.all()])
        messages.error(request, f"The feeder is used by {users}. Delete those scenarios, or give them another feeder.")
        return redirect("feeders:settings", pk)
    messages.success(request, f"Deleted the feeder “{feeder}”.")
    return redirect("projects:detail", feeder.project_id)
