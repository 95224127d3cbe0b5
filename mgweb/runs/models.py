"""The database is the record of every job. Broker messages only tell a worker to look here."""

import json
import zlib
from datetime import timedelta
from functools import cached_property
from typing import Any, ClassVar, Self, get_args

from django.conf import settings
from django.db import models
from django.db.models.functions import Now
from django.urls import reverse
from django.utils import timezone
from pydantic import TypeAdapter

from mgweb.scenarios.provenance import Provenance
from optimizer.assess.cautions import ran_out_of_time
from optimizer.case import Case
from optimizer.case.sections import Goal, Method
from optimizer.dispatch import Dispatch
from optimizer.result import RULES, Design, Result, Rules, Status

TITLE_LENGTH = 200


def choices_of(literal: Any) -> list[tuple[str, str]]:
    return [(value, value) for value in get_args(literal)]


class JobQuerySet(models.QuerySet):
    def active(self) -> Self:
        return self.filter(state__in=Job.ACTIVE)


class Job(models.Model):
    """One call of the function that `function` names in functions.py, in a child process of a worker."""

    class State(models.TextChoices):
        QUEUED = "queued"
        RUNNING = "running"
        DONE = "done"
        FAILED = "failed"
        CANCELLED = "cancelled"

    ACTIVE = (State.QUEUED, State.RUNNING)

    project = models.ForeignKey("projects.Project", models.CASCADE, related_name="jobs")
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    about = models.ForeignKey("Run", models.CASCADE, null=True, blank=True, related_name="jobs")
    title = models.CharField(max_length=TITLE_LENGTH)
    batch = models.CharField(
        max_length=50, blank=True, db_index=True, help_text="The study that it is part of, such as study:12."
    )
    function = models.CharField(max_length=200)

    state = models.CharField(max_length=10, choices=State, default=State.QUEUED, db_index=True)
    error = models.TextField(blank=True, help_text="Why it failed, and what to change.")
    progress = models.JSONField(default=list, blank=True)
    created_at = models.DateTimeField(auto_now_add=True)
    started_at = models.DateTimeField(null=True, blank=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    attempts = models.PositiveSmallIntegerField(default=0, help_text="More than 1 if a worker died while it ran.")
    claim = models.UUIDField(null=True, blank=True)  # only the attempt that holds it may write
    heartbeat_at = models.DateTimeField(null=True, blank=True)
    needs_announcing = models.BooleanField(default=False, db_index=True)

    objects: ClassVar[Any] = JobQuerySet.as_manager()

    class Meta:
        ordering = ["-pk"]
        indexes = [models.Index(fields=["created_by", "started_at"])]

    def __str__(self) -> str:
        return self.title

    def refresh_from_db(self, *args: Any, **kwargs: Any) -> None:
        for name in ("output", "summary", "result", "amended_case"):
            self.__dict__.pop(name, None)
        super().refresh_from_db(*args, **kwargs)

    @property
    def is_active(self) -> bool:
        return self.state in self.ACTIVE

    @property
    def phase(self) -> str:
        if self.state != self.State.RUNNING:
            return self.State(self.state).label
        return self.latest.get("phase", "Starting")

    @property
    def latest(self) -> dict[str, Any]:
        """The last phase, and the last figures that were reported together: each round of repair has its own."""
        figures = [each for each in self.progress if (each.get("objective"), each.get("lower_bound")) != (None, None)]
        reports = [*figures[-1:], *self.progress[-1:]]
        return {name: value for report in reports for name, value in report.items() if value is not None}

    @property
    def elapsed_seconds(self) -> float | None:
        if self.started_at is None:
            return None
        return max(0.0, ((self.finished_at or timezone.now()) - self.started_at).total_seconds())

    @cached_property
    def output(self) -> Any:
        """What the function returned, or None until it has."""
        return json.loads(self.read("output") or "null")

    def read(self, name: str) -> bytes | None:
        """The JSON of one of its documents."""
        packed = self.packed(name).get(name)
        return None if packed is None else zlib.decompress(packed)

    def packed(self, *names: str) -> dict[str, bytes]:
        rows = Document.objects.filter(job_id=self.pk, name__in=names).values_list("name", "data")
        return {name: bytes(data) for name, data in rows}

    def keep(self, packed: dict[str, bytes]) -> None:
        Document.objects.bulk_create(Document(job_id=self.pk, name=name, data=data) for name, data in packed.items())

    def specific(self) -> "Job":
        """This job as a `Run`, if it is one."""
        return Run.objects.filter(pk=self.pk).first() or self


class Run(Job):
    """A design of a frozen case. Its columns repeat the few figures that lists show."""

    scenario = models.ForeignKey("scenarios.Scenario", models.SET_NULL, null=True, blank=True, related_name="runs")
    goal = models.CharField(max_length=20, choices=choices_of(Goal))
    method = models.CharField(max_length=20, choices=choices_of(Method))
    target_gap = models.FloatField()
    time_limit_seconds = models.FloatField()
    repair = models.BooleanField(default=False, help_text="Whether it checks its design, amends the case and goes on.")
    fingerprint = models.CharField(max_length=64, db_index=True, help_text="Equal for runs with identical inputs.")
    currency = models.TextField(blank=True)

    status = models.CharField(max_length=20, choices=choices_of(Status), blank=True, help_text="Empty until done.")
    objective = models.FloatField(null=True, blank=True)
    lower_bound = models.FloatField(null=True, blank=True)
    gap = models.FloatField(null=True, blank=True)
    total_cost = models.FloatField(null=True, blank=True)
    saidi_hours = models.FloatField(null=True, blank=True)

    class Meta:
        ordering = ["-pk"]

    def get_absolute_url(self) -> str:
        return reverse("runs:detail", args=[self.pk])

    @property
    def has_design(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def rules(self) -> Rules:
        """Those that priced it, or that will."""
        return self.summary.rules if self.summary else RULES

    @property
    def reasons(self) -> list[str]:
        """Why a run that is done has no design."""
        return self.summary.reasons if self.status and not self.has_design and self.summary else []

    @property
    def ran_out_of_time(self) -> bool:
        return self.status == "no_solution" and ran_out_of_time(self.reasons)

    @cached_property
    def case(self) -> Case:
        """The frozen case. Its `solver` section holds this run's settings."""
        return Case.model_validate_json(self.read("case") or b"")

    @cached_property
    def amended_case(self) -> Case:
        """The case as repair left it. The dispatch follows its days."""
        return self.summary.amended_case(self.case) if self.summary else self.case

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.model_validate_json(self.read("provenance") or b"{}")

    @cached_property
    def start(self) -> Design | None:
        return TypeAdapter(Design | None).validate_python(json.loads(self.read("arguments") or b"")["start"])

    @cached_property
    def summary(self) -> Result | None:
        """The result without its dispatch, which is most of its size."""
        text = self.read("output")
        return None if text is None else Result.model_validate_json(text)

    @cached_property
    def result(self) -> Result | None:
        text = self.read("dispatch")
        if self.summary is None or text is None:
            return self.summary
        return self.summary.model_copy(update={"dispatch": Dispatch.model_validate_json(text)})

    def keep(self, packed: dict[str, bytes]) -> None:
        super().keep(packed)
        if "output" in packed:
            result = Result.model_validate_json(zlib.decompress(packed["output"]))
            columns = result.model_dump(include={"status", "objective", "lower_bound", "gap", "total_cost"})
            Run.objects.filter(pk=self.pk).update(**columns, saidi_hours=result.indices and result.indices.saidi_hours)


class Document(models.Model):
    """Compressed JSON that belongs to a job: its `arguments`, `case`, `provenance`, `output` or `dispatch`."""

    job = models.ForeignKey(Job, models.CASCADE, related_name="documents")
    name = models.CharField(max_length=20)
    data = models.BinaryField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["job", "name"], name="one_document_of_a_name")]


class WorkerPresence(models.Model):
    """A worker process, which renews its row while it lives."""

    name = models.CharField(max_length=32, primary_key=True)
    host = models.CharField(max_length=255)
    seen_at = models.DateTimeField()

    @classmethod
    def alive(cls) -> models.QuerySet["WorkerPresence"]:
        return cls.objects.filter(seen_at__gte=lease_start())


def lease_start() -> models.Expression:
    """Whatever was last heard from before this is dead. It is the database's clock, since hosts' clocks differ."""
    return Now() - timedelta(seconds=settings.JOB_LEASE_SECONDS)
