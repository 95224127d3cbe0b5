"""A study is a frozen case and options. All that it has found is in the jobs of its steps."""

import zlib
from functools import cached_property
from typing import Any

from django.conf import settings
from django.db import models
from django.urls import reverse

from mgweb.runs.models import TITLE_LENGTH, Job
from optimizer.case import Case
from optimizer.studies import PLANS, plan_study
from optimizer.studies.plan import StudyPlan

BATCH_PREFIX = "study:"
# A sensitivity study goes by the name of its mode.
NAMES = {
    "compare": "Compare goals",
    "sweep": "Sweep",
    "tornado": "Tornado",
    "saidi": "Cost against SAIDI",
    "stress": "Stress test",
    "partition": "Several microgrids",
}


class StudyState(models.TextChoices):
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    CANCELLED = "cancelled"


class StudyManager(models.Manager):
    def get_queryset(self) -> Any:
        return super().get_queryset().defer("packed_case", "provenance", "packed_summary")


class Study(models.Model):
    project = models.ForeignKey("projects.Project", models.CASCADE, related_name="studies")
    scenario = models.ForeignKey("scenarios.Scenario", models.SET_NULL, null=True, blank=True, related_name="studies")
    created_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    title = models.CharField(max_length=TITLE_LENGTH)
    kind = models.CharField(max_length=20, choices=[(kind, kind) for kind in PLANS])
    options = models.JSONField(help_text="With every default filled in.")
    packed_case = models.BinaryField()
    provenance = models.JSONField(default=dict, help_text="Where its inputs came from, for each of its runs.")

    state = models.CharField(
        max_length=10,
        choices=StudyState,
        default=StudyState.RUNNING,
        help_text="It is done even if some of its steps failed.",
    )
    error = models.TextField(blank=True, help_text="Why the study as a whole could not go on.")
    steps_known = models.PositiveIntegerField(default=0, help_text="It grows as the second pass becomes known.")
    packed_summary = models.BinaryField(null=True)  # once it has stopped, so that no later version changes it
    created_at = models.DateTimeField(auto_now_add=True)
    finished_at = models.DateTimeField(null=True, blank=True)

    objects = StudyManager()

    class Meta:
        ordering = ["-pk"]
        verbose_name_plural = "studies"

    def __str__(self) -> str:
        return self.title

    def get_absolute_url(self) -> str:
        return reverse("studies:detail", args=[self.pk])

    @property
    def is_active(self) -> bool:
        return self.state == StudyState.RUNNING

    @property
    def variant(self) -> str:
        """One of `NAMES`."""
        return self.options.get("mode", self.kind)

    @property
    def variant_name(self) -> str:
        return NAMES[self.variant]

    @property
    def batch(self) -> str:
        return f"{BATCH_PREFIX}{self.pk}"

    @property
    def jobs(self) -> Any:
        return Job.objects.filter(batch=self.batch)

    @property
    def steps_ended(self) -> int:
        """Those that are done or have failed."""
        ended = models.Q(job=None) | models.Q(job__state__in=(Job.State.DONE, Job.State.FAILED))
        return min(Step.objects.filter(ended, study=self).count(), self.steps_known)

    @property
    def can_resume(self) -> bool:
        return not self.is_active and (self.state != StudyState.DONE or self.steps_to_repeat.exists())

    @property
    def steps_to_repeat(self) -> Any:
        return Step.objects.filter(study=self, job__state__in=(Job.State.FAILED, Job.State.CANCELLED))

    @cached_property
    def case(self) -> Case:
        return Case.model_validate_json(zlib.decompress(self.packed_case))

    @cached_property
    def plan(self) -> StudyPlan:
        return plan_study(self.case, self.kind, self.options)


class Step(models.Model):
    """A task of the study's plan, once it has been queued."""

    study = models.ForeignKey(Study, models.CASCADE, related_name="steps")
    key = models.CharField(max_length=200)
    job = models.OneToOneField(Job, models.CASCADE, null=True, related_name="step")
    error = models.TextField(blank=True)  # why it has no job

    class Meta:
        constraints = [models.UniqueConstraint(fields=["study", "key"], name="one_step_of_a_key")]
