"""One attempt at a claimed job: run it, report its progress, and store how it ended."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.db import connection

from mgweb.records.disk import DISK_FULL, MAKE_ROOM, is_disk_full
from mgweb.runs import lifecycle, supervision
from mgweb.runs.functions import import_path
from mgweb.runs.lifecycle import DATABASE_AWAY
from mgweb.runs.logs import about_run
from mgweb.runs.models import Job, Run
from mgweb.runs.supervision import ChildOutcome

logger = logging.getLogger(__name__)
HEARTBEAT_SECONDS = 0.7
MOST_REPORTS = 200
OVERRUN_SECONDS = 300  # past its time limit, a run still verifies and audits the design that it has


class Attempt:
    def __init__(self, job: Job, stopping: threading.Event) -> None:
        self.job = job
        self.stopping = stopping
        self.next_heartbeat = 0.0

    def perform(self) -> None:
        with about_run(self.job.pk):
            logger.info("Started %s, attempt %d.", self.job.function, self.job.attempts)
            try:
                self.settle(self.run())
            except DATABASE_AWAY:
                logger.warning("Stopped while the database was away. Another worker will take it up.")
            except Exception as error:
                logger.exception("The worker could not run it.")
                reason = f"The server could not run it ({type(error).__name__}). Your administrator has the log."
                self.settle(ChildOutcome(error=f"{DISK_FULL} {MAKE_ROOM}" if is_disk_full(error) else reason))

    def run(self) -> ChildOutcome | None:
        cap_seconds = settings.JOB_MAX_SECONDS
        if isinstance(self.job, Run):
            cap_seconds = min(cap_seconds, 1.5 * self.job.time_limit_seconds + OVERRUN_SECONDS)
        function = import_path(self.job.function)
        return supervision.run_in_child(function, self.patiently(self.inputs), cap_seconds, self.carry_on)

    def inputs(self) -> dict[str, bytes]:
        inputs = self.job.packed("arguments", "case")
        if self.job.about is not None:
            subject = self.job.about.packed("case", "output", "dispatch")
            inputs |= {"result" if name == "output" else name: packed for name, packed in subject.items()}
        return inputs

    def carry_on(self, reports: list[dict[str, Any]]) -> bool:
        self.job.progress += reports
        while len(self.job.progress) > MOST_REPORTS:
            del self.job.progress[1:-1:2]
        if self.stopping.is_set():
            return False
        if time.monotonic() < self.next_heartbeat:
            return True
        self.next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS
        try:
            return lifecycle.heartbeat(self.job)
        except DATABASE_AWAY:
            connection.close()
            return True

    def settle(self, outcome: ChildOutcome | None) -> None:
        if outcome is None:
            self.patiently(lambda: lifecycle.release(self.job))
            logger.info("Put back in the queue." if self.stopping.is_set() else "Stopped: it is no longer wanted.")
        elif not self.patiently(lambda: lifecycle.finish(self.job, outcome.documents, outcome.error)):
            logger.info("It had already ended, so this outcome is dropped.")
        elif outcome.error:
            logger.warning("Failed: %s", outcome.error)
        else:
            logger.info("Done.")

    def patiently(self, action: Callable[[], Any]) -> Any:
        """Do it, waiting for the database for as long as this worker lives."""
        while True:
            try:
                return action()
            except DATABASE_AWAY as error:
                logger.warning("Waiting for the database: %s", error)
                connection.close()
                if self.stopping.wait(1):
                    raise
