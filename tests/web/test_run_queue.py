"""The order of the queue, and the changes of a job's state."""

import datetime
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection
from django.utils import timezone

from mgweb.runs import lifecycle, services
from mgweb.runs.broker import wake_worker
from mgweb.runs.models import Job
from mgweb.runs.packing import pack_output
from mgweb.runs.signals import job_ended
from tests import jobs
from tests.servers import wait_for


@pytest.fixture
def submit(project, owner):
    def job(title="job", user=owner, batch="", function=jobs.double, arguments=None):
        arguments = {"value": 1} if function is jobs.double else arguments or {}
        return services.submit_job(function, arguments, title=title, project=project, user=user, batch=batch)

    return job


@pytest.fixture
def announced():
    heard = []

    def listen(job, **details):
        heard.append((job.pk, job.state))

    job_ended.connect(listen)
    yield heard
    job_ended.disconnect(listen)


def together(*actions):
    barrier = threading.Barrier(len(actions))

    def run(action):
        try:
            connection.ensure_connection()
            barrier.wait()
            return action()
        finally:
            connection.close()

    with ThreadPoolExecutor(len(actions)) as threads:
        return list(threads.map(run, actions))


def a_while_ago():
    return timezone.now() - datetime.timedelta(minutes=5)


def test_users_take_turns_and_their_single_jobs_go_before_their_studies(submit, editor):
    for title in ("a1", "a2", "a3"):
        submit(title, batch="study:1")
    submit("a single")
    submit("b1", editor)
    submit("b2", editor)
    order = [lifecycle.claim_next().title for _ in range(6)]
    assert order == ["a single", "b1", "a1", "b2", "a2", "a3"]
    assert lifecycle.claim_next() is None


def test_the_spare_slot_takes_no_study_point(submit):
    submit(batch="study:1")
    assert lifecycle.claim_next(singles_only=True) is None


def test_of_workers_that_race_for_a_job_one_gets_it(submit, transactional_db):
    for _ in range(5):
        job = submit()
        assert [claimed.pk for claimed in together(*[lifecycle.claim_next] * 4) if claimed] == [job.pk]


def test_cancel_and_finish_at_once_give_one_state_and_one_announcement(submit, transactional_db, announced):
    for _ in range(15):
        seen_by_user, claimed = submit(), lifecycle.claim_next()
        cancelled, finished = together(
            lambda job=seen_by_user: lifecycle.cancel(job),
            lambda job=claimed: lifecycle.finish(job, pack_output(2), ""),
        )
        job = Job.objects.get(pk=claimed.pk)
        assert cancelled != finished
        assert (job.state, job.output) == (("done", 2) if finished else ("cancelled", None))
        assert [state for pk, state in announced if pk == job.pk] == [job.state]


def test_repeated_messages_to_the_embedded_worker_give_one_result(submit, worker, announced):
    job = submit()
    for _ in range(20):
        wake_worker()
    wait_for(lambda: announced and not worker.running, "the job to end")
    job.refresh_from_db()
    assert (job.attempts, job.output, announced) == (1, 2, [(job.pk, "done")])


def test_a_worker_that_was_taken_for_dead_cannot_write_over_its_successor(submit):
    job = submit()
    first = lifecycle.claim_next()
    lifecycle.recover_abandoned([])
    assert lifecycle.heartbeat(first)
    Job.objects.update(heartbeat_at=a_while_ago())
    lifecycle.recover_abandoned([])
    second = lifecycle.claim_next()
    assert not lifecycle.heartbeat(first)
    assert not lifecycle.finish(first, pack_output("stale"), "")
    assert lifecycle.finish(second, pack_output("fresh"), "")
    assert job.output == "fresh"


def test_a_worker_that_slept_keeps_its_own_jobs(submit):
    submit()
    job = lifecycle.claim_next()
    Job.objects.update(heartbeat_at=a_while_ago())
    lifecycle.recover_abandoned([job.pk])
    assert lifecycle.heartbeat(job)


def test_an_abandoned_job_is_tried_three_times(submit):
    job = submit()
    claims = 0
    while lifecycle.claim_next():
        claims += 1
        Job.objects.update(heartbeat_at=a_while_ago())
        lifecycle.recover_abandoned([])
    job.refresh_from_db()
    assert (claims, job.state) == (3, "failed")


def test_an_end_that_was_never_announced_is_announced_later_and_once(submit, announced):
    job = submit()
    lifecycle.cancel(job)  # this test never commits, like a process that dies just then
    Job.objects.update(finished_at=a_while_ago())
    lifecycle.announce_overdue()
    lifecycle.announce_overdue()
    assert announced == [(job.pk, "cancelled")]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (jobs.refuse, "Line L1 is no boundary. Choose another."),
        (jobs.fail_audit, "The fault is ours, not your case's.\n- Power does not balance at hour 3."),
        (jobs.divide_by_zero, "a fault in this program, not in your inputs (ZeroDivisionError"),
    ],
)
def test_a_failed_job_says_why_and_whose_fault_it_is(submit, drain, announced, function, reason):
    job = submit(function=function)
    drain(inline=True)
    job.refresh_from_db()
    assert reason in job.error
    assert "Traceback" not in job.error
    assert (job.output, announced) == (None, [(job.pk, "failed")])


def test_the_queue_limit_is_for_each_user_and_stores_nothing_past_it(submit, editor, settings):
    settings.MAX_QUEUED_JOBS = 2
    submit(), submit()
    with pytest.raises(services.QueueFull, match="You have 2 runs waiting, and the limit is 2"):
        submit()
    submit(user=editor)
    assert Job.objects.count() == 3
