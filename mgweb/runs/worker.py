"""A dramatiq worker that takes jobs, and a sweep that finds the work which no message announces."""

import logging
import socket
import threading
import time
import uuid
from contextlib import suppress
from typing import Self

import dramatiq
from django.conf import settings
from django.db import connection
from django.db.models.functions import Now

from mgweb.runs import lifecycle
from mgweb.runs.attempt import Attempt
from mgweb.runs.broker import ACTOR, SHARED_QUEUE, get_broker, wake_worker
from mgweb.runs.lifecycle import DATABASE_AWAY
from mgweb.runs.models import Job, WorkerPresence, lease_start

logger = logging.getLogger(__name__)
SWEEP_SECONDS = 1
STOP_SECONDS = 8


class Worker:
    """Runs `slots` jobs at once. While studies fill its slots it takes one single job more, so that none waits."""

    def __init__(self, slots: int | None = None) -> None:
        self.slots = slots or settings.WORKER_SLOTS
        self.name = uuid.uuid4().hex
        self.own_queue = f"{SHARED_QUEUE}.{self.name}"
        self.running: list[Job] = []
        self.claiming = threading.Lock()
        self.stopping = threading.Event()
        self.sweeper = threading.Thread(target=self.sweep_until_stopped, name="sweeper", daemon=True)

    def __enter__(self) -> Self:
        get_broker.cache_clear()  # a broker keeps the actors of the worker that used it
        broker = get_broker()
        dramatiq.actor(actor_name=ACTOR, queue_name=self.own_queue, broker=broker)(self.take_job)
        self.threads = dramatiq.Worker(broker, worker_threads=self.slots + 1, worker_timeout=200)
        self.threads.start()
        self.sweeper.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stopping.set()
        self.sweeper.join(STOP_SECONDS)
        self.threads.stop(STOP_SECONDS * 1000)

    def take_job(self) -> None:
        try:
            if job := self.claim():
                try:
                    Attempt(job, self.stopping).perform()
                finally:
                    self.running.remove(job)
                if not self.stopping.is_set():
                    wake_worker(self.own_queue)
        except DATABASE_AWAY as error:
            logger.warning("The database is not answering: %s", error)
        finally:
            connection.close()

    def claim(self) -> Job | None:
        with self.claiming:
            job = lifecycle.claim_next(singles_only=self.is_full()) if self.has_room() else None
            if job:
                self.running.append(job)
            return job

    def is_full(self) -> bool:
        return len(self.running) >= self.slots

    def has_room(self) -> bool:
        spare = any(job.batch for job in self.running)
        return len(self.running) < self.slots + spare and not self.stopping.is_set()

    def sweep_until_stopped(self) -> None:
        next_roll_call = 0.0
        trust_heartbeats_from = 0.0
        while not self.stopping.is_set():
            try:
                if time.monotonic() >= next_roll_call:
                    self.roll_call(recover=time.monotonic() >= trust_heartbeats_from)
                    next_roll_call = time.monotonic() + settings.JOB_LEASE_SECONDS / 6
                if self.has_room() and lifecycle.next_in_line(singles_only=self.is_full()):
                    wake_worker(self.own_queue)
            except DATABASE_AWAY as error:
                logger.warning("The database is not answering: %s", error)
                connection.close()
                # Nobody could send a heartbeat meanwhile, so give living workers time to.
                trust_heartbeats_from = time.monotonic() + settings.JOB_LEASE_SECONDS
            except Exception:
                logger.exception("The sweep failed.")
            self.stopping.wait(SWEEP_SECONDS)
        with suppress(*DATABASE_AWAY):
            WorkerPresence.objects.filter(name=self.name).delete()
        connection.close()

    def roll_call(self, *, recover: bool) -> None:
        WorkerPresence(self.name, socket.gethostname(), Now()).save()
        if recover:
            WorkerPresence.objects.filter(seen_at__lt=lease_start()).delete()
            lifecycle.recover_abandoned([job.pk for job in self.running])
            lifecycle.announce_overdue()
