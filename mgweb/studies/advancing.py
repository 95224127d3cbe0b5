"""Move a study on: queue the steps that are due, and end it when none is left. It is safe to call at any time."""

import logging
from collections.abc import Callable
from typing import Any

from django.db import transaction
from django.utils import timezone

from mgweb.runs.lifecycle import DATABASE_AWAY
from mgweb.runs.models import Job, Run
from mgweb.runs.packing import pack
from mgweb.runs.services import QueueFull, prepare_job, prepare_run
from mgweb.scenarios.provenance import Provenance
from mgweb.studies.models import BATCH_PREFIX, Step, Study, StudyState
from mgweb.studies.outcomes import outcomes_of
from optimizer import InputError, Result
from optimizer.studies.plan import DesignTask, Task

logger = logging.getLogger(__name__)
QUEUED_AT_ONCE = 100  # so that neither a request nor the user's share of the queue is taken up by one study
OUR_FAULT = "It stopped on a fault in this program, not in your inputs. Your administrator has the log."


def follow_job(job: Job, **_: Any) -> None:
    """Reading every outcome is slow, so it waits until workers have taken all of the study's queued jobs."""
    if job.batch.startswith(BATCH_PREFIX):
        study = Study.objects.filter(steps__job=job.pk, state=StudyState.RUNNING).first()
        if study and not study.jobs.filter(state=Job.State.QUEUED).exists():
            advance(study, job.created_by)


def advance(study: Study, user: Any) -> None:
    try:
        while _queue_due(study, user):
            pass
    except QueueFull as error:
        if not study.jobs.active().exists():  # otherwise it tries again when one of them ends
            _running(study).update(state=StudyState.FAILED, error=str(error), finished_at=timezone.now())
    except DATABASE_AWAY:
        raise
    except Exception:
        logger.exception("Study %d could not go on.", study.pk)
        _running(study).update(state=StudyState.FAILED, error=OUR_FAULT, finished_at=timezone.now())
    study.state, study.error, study.steps_known, study.finished_at = (
        Study.objects.filter(pk=study.pk).values_list("state", "error", "steps_known", "finished_at").first()
    ) or (StudyState.CANCELLED, "", 0, None)


def _running(study: Study) -> Any:
    return Study.objects.filter(pk=study.pk, state=StudyState.RUNNING)


def _queue_due(study: Study, user: Any) -> bool:
    """Returns whether to look again, as when every step queued was solved before and has ended at once."""
    outcomes = outcomes_of(study)
    tasks = study.plan.tasks(outcomes)
    if not _running(study).update(steps_known=len(tasks)):
        return False
    due = [task for task in tasks if task.key not in outcomes]
    for task in due[:QUEUED_AT_ONCE]:
        _queue(study, task, user)
    if not due and not any(outcome.state in Job.ACTIVE for outcome in outcomes.values()):
        summary = pack(study.plan.summary(outcomes))
        _running(study).update(state=StudyState.DONE, packed_summary=summary, finished_at=timezone.now())
    return bool(due) and not study.jobs.filter(state=Job.State.QUEUED).exists()


def _queue(study: Study, task: Task, user: Any) -> None:
    """In a short transaction of its own, since on SQLite everyone else's writes wait for it."""

    def full_result(key: str) -> Result:
        result = Run.objects.get(step__study=study, step__key=key).result
        assert result is not None
        return result

    shared: dict[str, Any] = {"title": task.title, "project": study.project, "user": user, "batch": study.batch}
    submit: Callable[[], Job] | None = None
    error = ""
    try:
        if isinstance(task, DesignTask):
            shared |= {"start": task.start, "provenance": Provenance.model_validate(study.provenance), "reuse": True}
            submit = prepare_run(task.make_case(), task.goal, **shared)
        else:
            submit = prepare_job(task.function, task.make_arguments(full_result), **shared)
    except InputError as refusal:
        error = str(refusal)
    with transaction.atomic():
        if _running(study).select_for_update().first() and not Step.objects.filter(study=study, key=task.key).exists():
            Step.objects.create(study=study, key=task.key, job=submit() if submit else None, error=error)
