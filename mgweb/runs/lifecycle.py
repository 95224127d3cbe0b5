"""Every change of a job's state. Each is one conditional UPDATE, so of two that race exactly one takes effect."""

import logging
import uuid
from collections import Counter
from typing import Any

from django.conf import settings
from django.db import InterfaceError, OperationalError, transaction
from django.db.models import F, Max, Min, QuerySet
from django.db.models.functions import Now

from mgweb.runs.logs import about_run
from mgweb.runs.models import Job, lease_start
from mgweb.runs.signals import job_ended

logger = logging.getLogger(__name__)
State = Job.State
DATABASE_AWAY = (OperationalError, InterfaceError)


def next_in_line(*, singles_only: bool = False) -> int | None:
    """Users take turns, those with the fewest running jobs first. A user's single jobs go before their studies."""
    queued = Job.objects.filter(state=State.QUEUED, **({"batch": ""} if singles_only else {})).order_by()
    heads = list(queued.values_list("created_by", "batch").annotate(Min("pk")))
    if not heads:
        return None
    running = Counter(Job.objects.filter(state=State.RUNNING).values_list("created_by", flat=True))
    served = Job.objects.filter(created_by__in={user for user, _, _ in heads}, started_at__isnull=False).order_by()
    last_served = {user: at.timestamp() for user, at in served.values_list("created_by").annotate(Max("started_at"))}
    return min((running[user], last_served.get(user, 0), bool(batch), pk) for user, batch, pk in heads)[-1]


def claim_next(*, singles_only: bool = False) -> Job | None:
    while (pk := next_in_line(singles_only=singles_only)) is not None:
        claim = uuid.uuid4()
        Job.objects.filter(pk=pk, state=State.QUEUED).update(
            state=State.RUNNING,
            claim=claim,
            attempts=F("attempts") + 1,
            started_at=Now(),
            heartbeat_at=Now(),
            progress=[],
        )
        job = Job.objects.filter(pk=pk, claim=claim).first()
        if job and (job := job.specific()).claim == claim:
            return job
    return None


def held(job: Job) -> QuerySet[Job]:
    """The job's row, unless it has been cancelled, deleted or given to another worker."""
    return Job.objects.filter(pk=job.pk, state=State.RUNNING, claim=job.claim)


def heartbeat(job: Job) -> bool:
    return bool(held(job).update(heartbeat_at=Now(), progress=job.progress))


def finish(job: Job, documents: dict[str, bytes], error: str) -> bool:
    with transaction.atomic():
        state = State.FAILED if error else State.DONE
        ended = end(job, held(job), state=state, error=error, progress=job.progress)
        if ended:
            job.keep(documents)
    return ended


def cancel(job: Job) -> bool:
    """Cancel it unless it has ended. Its worker notices within a second, and ends the process."""
    cancelled = end(job, Job.objects.filter(pk=job.pk).active(), state=State.CANCELLED)
    job.refresh_from_db()
    return cancelled


def release(job: Job) -> None:
    """Put it back because its worker is shutting down, which does not count as an attempt."""
    requeue(held(job), attempts=F("attempts") - 1)


def recover_abandoned(still_running: list[int]) -> None:
    """Queue the jobs of dead workers again, a bounded number of times."""
    abandoned = Job.objects.filter(state=State.RUNNING, heartbeat_at__lt=lease_start()).exclude(pk__in=still_running)
    for job in abandoned:
        row = abandoned.filter(pk=job.pk, claim=job.claim)
        with about_run(job.pk):
            logger.warning("Its worker died during attempt %d of %d.", job.attempts, settings.JOB_MAX_ATTEMPTS)
        if job.attempts < settings.JOB_MAX_ATTEMPTS:
            requeue(row)
        else:
            error = (
                f"The worker died while running it, {job.attempts} times. "
                "Ask your administrator to check the worker's log and its computer's memory, then run it again."
            )
            end(job, row, state=State.FAILED, error=error)


def requeue(row: QuerySet[Job], **changes: Any) -> None:
    row.update(state=State.QUEUED, claim=None, started_at=None, progress=[], **changes)


def end(job: Job, row: QuerySet[Job], **changes: Any) -> bool:
    ended = bool(row.update(finished_at=Now(), needs_announcing=True, **changes))
    if ended:
        transaction.on_commit(lambda: announce(job.pk), robust=True)
    return ended


def announce(pk: int) -> None:
    if (job := Job.objects.filter(pk=pk).first()) is None:
        return
    with about_run(pk):
        answers = job_ended.send_robust(Job, job=job.specific())
    if not any(isinstance(answer, DATABASE_AWAY) for _, answer in answers):
        Job.objects.filter(pk=pk).update(needs_announcing=False)


def announce_overdue() -> None:
    for pk in Job.objects.filter(needs_announcing=True, finished_at__lt=lease_start()).values_list("pk", flat=True):
        announce(pk)
