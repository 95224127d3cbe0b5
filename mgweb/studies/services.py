"""Start, cancel, resume and delete studies. Callers check that the user may edit the project."""

from collections.abc import Callable, Mapping
from typing import Any

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from mgweb.projects.models import Project
from mgweb.runs import services as runs
from mgweb.runs.changes import provenance_of
from mgweb.runs.lifecycle import cancel
from mgweb.runs.models import TITLE_LENGTH, Job, Run
from mgweb.runs.packing import pack
from mgweb.scenarios.models import Scenario
from mgweb.studies.advancing import QUEUED_AT_ONCE, advance
from mgweb.studies.models import Step, Study, StudyState
from optimizer import Case, InputError, Problem
from optimizer.studies import plan_study
from optimizer.studies.stress import OWN_DESIGN


def start_study(
    case: Case,
    kind: str,
    options: Mapping[str, Any] | None = None,
    *,
    project: Project,
    user: Any,
    scenario: Scenario | None = None,
    title: str = "",
    tested_run: Run | None = None,
    **solver: Any,
) -> Study:
    """Freeze the case and queue its first designs. A stress test takes the design of `tested_run`, if one is given."""
    case = runs.with_settings(case, **solver, repair=False)  # points are compared on the same days and limits
    plan = plan_study(case, kind, options)
    if (count := plan.point_count) > settings.MAX_STUDY_POINTS:
        message = f"This study has {count:,} points, and the limit is {settings.MAX_STUDY_POINTS:,}."
        raise InputError([Problem(message, "Use fewer values, or split it into several studies.")])
    plan.check()
    runs.ensure_room(user, min(count, QUEUED_AT_ONCE))
    provenance = tested_run.provenance if tested_run else provenance_of(scenario, case)
    packed_case, copy_into = pack(case), _prepare_copy(tested_run, user) if tested_run else None
    with transaction.atomic():
        study = Study.objects.create(
            project=project,
            scenario=scenario,
            created_by=user,
            title=(title or case.name)[:TITLE_LENGTH],
            kind=kind,
            options=plan.options.model_dump(mode="json"),
            packed_case=packed_case,
            provenance=provenance.model_dump(),
            steps_known=count,
        )
        if copy_into:
            Step.objects.create(study=study, key=OWN_DESIGN, job=copy_into(study))
    advance(study, user)
    return study


def _prepare_copy(run: Run, user: Any) -> Callable[[Study], Run]:
    """So that deleting the run takes nothing from the study."""
    goal: Any = run.goal
    assert run.summary
    columns = {"project": run.project, "created_by": user}
    store = runs.freeze(run.case, goal, run.start, run.title, run.provenance, run.summary.rules, **columns)
    documents = run.packed("output", "dispatch")

    def copy_into(study: Study) -> Run:
        copy = store()
        Job.objects.filter(pk=copy.pk).update(batch=study.batch)
        return runs.complete(copy, documents)

    return copy_into


@transaction.atomic
def cancel_study(study: Study) -> bool:
    """Stop it, unless it has ended. What it has found is kept."""
    running = Study.objects.filter(pk=study.pk, state=StudyState.RUNNING)
    cancelled = bool(running.update(state=StudyState.CANCELLED, finished_at=timezone.now()))
    for job in study.jobs.active():
        cancel(job)
    study.refresh_from_db()
    return cancelled


def resume_study(study: Study, user: Any) -> bool:
    """Queue again every step that failed or was cancelled, and go on from there."""
    with transaction.atomic():
        if not Study.objects.select_for_update().get(pk=study.pk).can_resume:
            return False
        repeated = Job.objects.filter(pk__in=list(study.steps_to_repeat.values_list("job", flat=True)))
        runs.ensure_room(user, min(repeated.count(), QUEUED_AT_ONCE))
        repeated.delete()
        Study.objects.filter(pk=study.pk).update(
            state=StudyState.RUNNING, error="", packed_summary=None, finished_at=None
        )
    study.refresh_from_db()
    advance(study, user)
    return True


def wake(study: Study) -> None:
    """Go on with a study that is running and has no job, because a server stopped while it was queueing them."""
    if study.is_active and not study.jobs.active().exists():
        advance(study, study.created_by)


@transaction.atomic
def delete_study(study: Study) -> None:
    Study.objects.select_for_update().filter(pk=study.pk).first()  # no step is queued meanwhile
    study.jobs.delete()  # a worker stops a job whose row is gone
    study.delete()
