"""The pages of “Evaluate my design”."""

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import urlencode
from django.views.decorators.http import require_POST

from mgweb.editing.forms import advice, posted
from mgweb.feeders.services import map_of
from mgweb.pages.scenarios import scenario_page
from mgweb.projects.access import Role, can_edit, get_for, get_to_edit
from mgweb.results.comparison import mixed_rules
from mgweb.results.evaluation import extra_cost, find_or_queue_optimum, optimum_for, scenario_fixing
from mgweb.results.sections import checked
from mgweb.runs.models import Run
from mgweb.runs.services import ensure_room, submit_run
from mgweb.scenarios.forms import FixedForm
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case
from mgweb.ui.formats import GOALS
from mgweb.ui.views import telling_refusal
from optimizer import InputError
from optimizer.case.sections import Fixed


def fixed(request: HttpRequest, pk: int) -> HttpResponse:
    scenario = get_to_edit(request, Scenario, pk)
    form = FixedForm(posted(request), scenario)
    goal = request.POST.get("goal") or request.GET.get("goal", "")
    goal = goal if goal in GOALS else "full"
    if not form.save():
        drawing = map_of(scenario.feeder).data
        return scenario_page(request, pk, "fixed", "fixed", form=form, map=drawing, goals=GOALS, goal=goal)
    if "evaluate" not in request.POST:
        messages.success(request, "Saved. Every design of this scenario keeps what is fixed here.")
    elif run := _evaluate(request, scenario, goal):
        return redirect("scenarios:evaluation", run.pk)
    return redirect(f"{request.path}?{urlencode({'goal': goal})}")


def _evaluate(request: HttpRequest, scenario: Scenario, goal: str) -> Run | None:
    try:
        case = build_case(scenario)
        if case.fixed == Fixed():
            messages.error(request, "Nothing is fixed yet. Add a unit or a line, or allow no further ones.")
            return None
        ensure_room(request.user, 2)
        # The planner wants the verdict on the design as it is, so nothing is amended.
        run = submit_run(case, goal, project=scenario.project, user=request.user, scenario=scenario, repair=False)  # type: ignore[arg-type]
        find_or_queue_optimum(run, request.user)
    except InputError as error:
        messages.error(request, f"Saved, but it cannot be evaluated yet. {advice(error.problems[0])}")
        return None
    return run


@require_POST
def fix_from_run(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_for(request.user, Run, pk, Role.EDIT)
    if run.summary is None or run.summary.design is None:
        raise Http404
    scenario = scenario_fixing(run, run.summary.design)
    messages.success(request, "This new scenario holds that design. Change it as you would build it, then evaluate it.")
    response = redirect("scenarios:fixed", scenario.pk)
    response["Location"] += f"?goal={run.goal}"
    return response


def evaluation(request: HttpRequest, pk: int) -> HttpResponse:
    run = get_to_edit(request, Run, pk)
    if run.case.fixed == Fixed():
        return redirect(run)
    if request.method == "POST":
        with telling_refusal(request):
            find_or_queue_optimum(run, request.user)
        return redirect("scenarios:evaluation", pk)
    optimum = optimum_for(run)
    extra = extra_cost(run, optimum)
    context = {
        "project": run.project,
        "editable": can_edit(request.user, run),
        "run": run,
        "optimum": optimum,
        "extra": extra,
        "extra_share": extra.found / abs(optimum.objective) if extra and optimum and optimum.objective else None,
        "mixed_rules": mixed_rules([run, optimum]) if optimum else "",
        "both": [
            (label, each, checked(each) if each else {}) for label, each in (("My design", run), ("Optimum", optimum))
        ],
    }
    return render(request, "scenarios/evaluation.html", context)
