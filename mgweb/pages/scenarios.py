"""A scenario's pages."""

from typing import Any

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from mgweb.editing.forms import posted
from mgweb.library.kinds import record_url
from mgweb.projects.access import Role, can_edit, get_for, get_to_edit
from mgweb.projects.models import Project
from mgweb.runs.changes import has_changed
from mgweb.scenarios.forms import CHOICE_WORDS, InputsForm, NewScenarioForm
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.overrides import OverrideForm, overrides_in, without
from mgweb.scenarios.problem_links import linked_problems
from mgweb.scenarios.sections import SECTIONS
from mgweb.scenarios.services import chosen_technologies, duplicate_scenario
from mgweb.ui.formats import GOALS
from mgweb.ui.views import entry_or_404

RECENT_RUNS = 8


def scenario_page(request: HttpRequest, pk: int, tab: str, template: str, **context: Any) -> HttpResponse:
    scenario = Scenario.objects.select_related("project", "feeder").get(pk=pk)  # without a refused form's changes
    if request.session.get("scenario") != pk:
        request.session["scenario"] = pk
    context |= {
        "scenario": scenario,
        "project": scenario.project,
        "editable": can_edit(request.user, scenario),
        "sections": SECTIONS.values(),
        "tab": tab,
    }
    return render(request, f"scenarios/{template}.html", context)


@require_safe
def detail(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_for(request.user, Scenario, pk)
    chosen = [(label, list(filter(None, [getattr(scenario, name)]))) for name, (label, _) in CHOICE_WORDS.items()]
    chosen.append(("Technologies", chosen_technologies(scenario)))
    runs = list(scenario.runs.filter(batch="")[:RECENT_RUNS])
    return scenario_page(
        request,
        pk,
        "overview",
        "detail",
        problems=linked_problems(scenario),
        chosen=[(label, [(record, record_url(record)) for record in records]) for label, records in chosen],
        changes=overrides_in(scenario),
        runs=runs,
        has_changed=runs and has_changed(scenario, runs[0]),
        goals=GOALS.values(),
    )


def inputs(request: HttpRequest, pk: int) -> HttpResponse:
    form = InputsForm(posted(request), get_to_edit(request, Scenario, pk))
    if form.save():
        messages.success(request, "The scenario's inputs are saved.")
        return redirect("scenarios:detail", pk)
    return scenario_page(request, pk, "inputs", "inputs", form=form)


def section(request: HttpRequest, pk: int, slug: str) -> HttpResponse:
    scenario = get_to_edit(request, Scenario, pk)
    form = OverrideForm(posted(request), scenario, entry_or_404(SECTIONS, slug))
    if form.save():
        messages.success(request, "Saved. The next design will use these values.")
        return redirect("scenarios:section", pk, slug)
    return scenario_page(request, pk, slug, "section", form=form)


@require_POST
def reset(request: HttpRequest, pk: int) -> HttpResponse:
    """Drop the override that `name` names."""
    get_for(request.user, Scenario, pk, Role.EDIT)
    with transaction.atomic():
        scenario = Scenario.objects.select_for_update().get(pk=pk)
        keys = [change.key for change in overrides_in(scenario) if change.name == request.POST.get("name")]
        scenario.overrides = without(scenario.overrides, *keys)
        scenario.save()
    return redirect("scenarios:detail", pk)


def new(request: HttpRequest, pk: int) -> HttpResponse:
    project = get_for(request.user, Project, pk, Role.EDIT)
    form = NewScenarioForm(posted(request), project)
    form.initial["feeder"] = request.GET.get("feeder")
    if scenario := form.save():
        messages.success(request, "The scenario starts from the shared library. Check its choices here.")
        return redirect("scenarios:inputs", scenario.pk)
    return render(request, "scenarios/new.html", {"project": project, "form": form})


@require_POST
def duplicate(request: HttpRequest, pk: int) -> HttpResponse:
    with_feeder = "with_feeder" in request.POST
    copy = duplicate_scenario(get_for(request.user, Scenario, pk, Role.EDIT), with_feeder=with_feeder)
    feeder = "It has its own copy of the feeder." if with_feeder else "It shares its feeder with the original."
    messages.success(request, f"This is the copy. {feeder}")
    return redirect("scenarios:inputs", copy.pk)


@require_POST
def delete(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_for(request.user, Scenario, pk, Role.EDIT)
    scenario.delete()
    messages.success(request, f"Deleted the scenario “{scenario}”. Its feeder and its runs are kept.")
    return redirect("projects:detail", scenario.project_id)
