"""Put work in the queue. Callers check that the user may edit the project."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

from django.conf import settings
from django.db import transaction
from django.utils import timezone
from pydantic_core import to_jsonable_python

from mgweb.projects.models import Project
from mgweb.runs.broker import wake_worker
from mgweb.runs.changes import provenance_of
from mgweb.runs.functions import name_of
from mgweb.runs.models import TITLE_LENGTH, Job, Run
from mgweb.runs.packing import pack
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.provenance import Provenance
from optimizer import Case, Design, InputError, Problem, design
from optimizer.case.sections import Goal, Method, Solver
from optimizer.result import RULES, Rules
from optimizer.version import VERSION


class QueueFull(InputError):
    """The user already has as many jobs waiting as one user may."""


def ensure_room(user: Any, count: int = 1) -> None:
    waiting = Job.objects.filter(created_by=user, state=Job.State.QUEUED).count()
    if waiting + count > settings.MAX_QUEUED_JOBS:
        message = f"You have {waiting:,} runs waiting, and the limit is {settings.MAX_QUEUED_JOBS:,}."
        raise QueueFull([Problem(message, f"To add {count:,} more, wait for some to finish or cancel some.")])


def submit_run(case: Case, goal: Goal = "full", **options: Any) -> Run:
    """Freeze the inputs and queue their design. It takes what `prepare_run` takes."""
    return prepare_run(case, goal, **options)()


def prepare_run(
    case: Case,
    goal: Goal = "full",
    *,
    project: Project,
    user: Any,
    scenario: Scenario | None = None,
    title: str = "",
    method: Method | None = None,
    gap: float | None = None,
    time_limit_seconds: float | None = None,
    repair: bool | None = None,
    start: Design | None = None,
    provenance: Provenance | None = None,
    batch: str = "",
    reuse: bool = False,
) -> Callable[[], Run]:
    """Freeze the inputs, and give the function that queues their design. Settings left out come from the case.

    With `reuse`, inputs that this project has already solved give a run that is done at once. A case that was not
    just built from `scenario` brings the `provenance` of the run or study that it comes from.
    """
    case = with_settings(case, method=method, gap=gap, time_limit_seconds=time_limit_seconds, repair=repair)
    provenance = provenance or provenance_of(scenario, case)
    store = freeze(
        case, goal, start, title, provenance, project=project, created_by=user, scenario=scenario, batch=batch
    )

    @transaction.atomic
    def submit() -> Run:
        ensure_room(user)
        run = store()
        solved = Run.objects.filter(project=project, fingerprint=run.fingerprint, status__in=("optimal", "infeasible"))
        if reuse and (earlier := solved.first()):
            return complete(run, earlier.packed("output", "dispatch"))
        transaction.on_commit(wake_worker)
        return run

    return submit


def run_again(run: Run, user: Any, time_limit_seconds: float | None = None) -> Run:
    """Queue the same frozen inputs, whatever has become of the scenario."""
    return submit_from(run, run.case, user, title=run.title, time_limit_seconds=time_limit_seconds, start=run.start)


def submit_from(run: Run, case: Case, user: Any, **options: Any) -> Run:
    """Queue a case that comes from a run's, with that run's goal, scenario and provenance."""
    origin: dict[str, Any] = {name: getattr(run, name) for name in ("goal", "project", "scenario", "provenance")}
    return submit_run(case, user=user, **origin, **options)


def delete_run(run: Run) -> None:
    if run.batch:
        raise InputError([Problem("This run is part of a study.", "Delete the study instead.")])
    run.delete()


def submit_job(function: Callable[..., Any], arguments: Mapping[str, Any], **options: Any) -> Job:
    """Queue a call. It takes what `prepare_job` takes."""
    return prepare_job(function, arguments, **options)()


def prepare_job(
    function: Callable[..., Any],
    arguments: Mapping[str, Any],
    *,
    title: str,
    project: Project,
    user: Any,
    about: Run | None = None,
    batch: str = "",
) -> Callable[[], Job]:
    """Give the function that queues a call of one of `FUNCTIONS`, whose return value becomes the job's `output`.

    Arguments travel as JSON and are rebuilt from the function's annotations. Its `case` and `result` parameters are
    filled from the run that it is `about`, and `progress` with a callback. It must not use Django.
    """
    job = Job(
        function=name_of(function),
        title=title[:TITLE_LENGTH],
        project=project,
        created_by=user,
        about=about,
        batch=batch,
    )
    documents = {"arguments": pack(dict(arguments))}

    @transaction.atomic
    def submit() -> Job:
        ensure_room(user)
        job.save()
        job.keep(documents)
        transaction.on_commit(wake_worker)
        return job

    return submit


def fingerprint(case: Case, goal: Goal, start: Design | None, rules: Rules = RULES) -> str:
    """A digest of all that a result depends on, this program's version and its rules of pricing included."""
    inputs = json.dumps(to_jsonable_python([VERSION, rules, case, goal, start]), sort_keys=True)
    return hashlib.sha256(inputs.encode()).hexdigest()


def with_settings(case: Case, **given: Any) -> Case:
    """Write the settings into the case, so that the case file alone repeats the run."""
    solver = case.solver.model_dump() | {name: value for name, value in given.items() if value is not None}
    # The solver must stop with the design that it has before the cap ends it with none.
    solver["time_limit_seconds"] = min(solver["time_limit_seconds"], 0.9 * settings.JOB_MAX_SECONDS)
    return case.model_copy(update={"solver": Solver.model_validate(solver)})


def freeze(
    case: Case,
    goal: Goal,
    start: Design | None,
    title: str,
    provenance: Provenance,
    rules: Rules = RULES,
    **columns: Any,
) -> Callable[[], Run]:
    """Pack the inputs, and give the function that stores them as a run."""
    run = Run(
        function=name_of(design),
        title=(title or case.name)[:TITLE_LENGTH],
        goal=goal,
        method=case.solver.method,
        target_gap=case.solver.gap,
        time_limit_seconds=case.solver.time_limit_seconds,
        repair=case.solver.repair,
        currency=case.economics.currency,
        fingerprint=fingerprint(case, goal, start, rules),
        **columns,
    )
    documents = {"case": pack(case), "arguments": pack({"goal": goal, "start": start}), "provenance": pack(provenance)}

    def store() -> Run:
        run.save()
        run.keep(documents)
        return run

    return store


def complete(run: Run, documents: dict[str, bytes]) -> Run:
    run.keep(documents)
    Job.objects.filter(pk=run.pk).update(state=Job.State.DONE, finished_at=timezone.now())
    run.refresh_from_db()
    return run
