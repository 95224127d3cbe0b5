"""Evaluate my design: what it costs to fix a part of a design, against the optimum of the same inputs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from django.db import transaction
from django.db.models import F, Q
from django.db.models.functions import Abs

from mgweb.records.documents import Document, merge
from mgweb.records.fields import NAME_LENGTH
from mgweb.runs.changes import NOT_INPUTS, NOTHING_FIXED
from mgweb.runs.models import Run
from mgweb.runs.services import fingerprint, submit_from, with_settings
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import OWN_SECTIONS, build_case, duplicate_scenario, follow_year, prepare_case
from optimizer import Case, Design, InputError
from optimizer.case.sections import Fixed
from optimizer.result import RULES

RUNS_SEARCHED = 12
IRRELEVANT = NOT_INPUTS | {"fixed"}


@dataclass(frozen=True)
class ExtraCost:
    """Yearly. Both designs are optimal only within their gaps, so the true figure lies from `least` to `most`."""

    found: float
    least: float
    most: float


def extra_cost(run: Run, optimum: Run | None) -> ExtraCost | None:
    if optimum is None or run.objective is None or optimum.objective is None:
        return None
    if run.lower_bound is None or optimum.lower_bound is None:
        return None
    least, most = run.lower_bound - optimum.objective, run.objective - optimum.lower_bound
    return ExtraCost(run.objective - optimum.objective, max(0.0, least), max(0.0, most))


def optimum_for(run: Run) -> Run | None:
    """A run of the same goal and inputs with nothing fixed, finished or under way.

    Two bounds give a range only if they cover one case, so what repair amended counts as an input.
    """
    usable = Run.objects.filter(project=run.project_id, goal=run.goal).exclude(status="no_solution")
    usable = usable.exclude(state__in=(Run.State.FAILED, Run.State.CANCELLED))
    twin = usable.filter(fingerprint=fingerprint(_freed(run), run.goal, None)).first()  # type: ignore[arg-type]
    if twin and run.rules == RULES:
        return twin
    settled = Q(status="optimal") | Q(title__endswith=NOTHING_FIXED, state=Run.State.DONE)
    nearby = usable.filter(settled, batch="", target_gap__lte=run.target_gap)
    for other in nearby.order_by(Abs(F("pk") - run.pk))[:RUNS_SEARCHED]:
        if (
            other.rules == run.rules
            and other.case.fixed == Fixed()
            and _same_inputs(other.amended_case, run.amended_case)
        ):
            return other
    return twin


def find_or_queue_optimum(run: Run, user: Any) -> Run:
    return optimum_for(run) or submit_from(run, _freed(run), user, title=run.title[:170] + NOTHING_FIXED)


def scenario_fixing(run: Run, design: Design) -> Scenario:
    """A new scenario with the run's inputs and all of its design fixed, for the planner to change.

    It keeps what repair amended, without which the same units would be run so that they fail their checks again.
    """
    original = None
    with suppress(InputError):
        if run.scenario and _same_inputs(build_case(run.scenario), run.case):
            original = run.scenario
    if original:
        store: Callable[[], Scenario] = partial(duplicate_scenario, original)
    else:
        store = prepare_case(with_settings(run.amended_case, repair=False), run.project, f"The inputs of run {run.pk}.")
    amended = _amended_settings(run) if original else {}
    fixed = {
        "units": [unit.model_dump() for unit in design.units],
        "lines_built": [*design.lines_built, *design.lines_closed],
        "lines_opened": design.lines_opened,
        "other_units": False,
        "other_lines": False,
    }
    with transaction.atomic():
        scenario = store()
        if original and run.amended_case.days != run.case.days:
            follow_year(scenario)
        scenario.name = f"{run.case.name.removesuffix(': my design')[: NAME_LENGTH - 11]}: my design"
        scenario.overrides = merge(scenario.overrides, amended) | {"fixed": fixed}
        scenario.save()
    return scenario


def _amended_settings(run: Run) -> Document:
    given, amended = (
        case.model_dump(mode="json", include={*OWN_SECTIONS, "network"}) for case in (run.case, run.amended_case)
    )
    changed = {
        name: {key: new for key, new in section.items() if new != given[name][key]} for name, section in amended.items()
    }
    return {name: keys for name, keys in changed.items() if keys}


def _freed(run: Run) -> Case:
    return with_settings(run.amended_case.model_copy(update={"fixed": Fixed()}), repair=False)


def _same_inputs(first: Case, second: Case) -> bool:
    return all(getattr(first, key) == getattr(second, key) for key in Case.model_fields.keys() - IRRELEVANT)
