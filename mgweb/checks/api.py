"""The checks of a run in the REST API."""

from typing import Literal, get_args

from django.urls import path
from drf_spectacular.utils import extend_schema
from pydantic import BaseModel, Field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from mgweb.api.serializers import StrictSerializer, valid
from mgweb.api.views import accepted
from mgweb.checks import services
from mgweb.projects.access import Role
from mgweb.runs.api import RunSerializer, designed_run, run_accepted
from mgweb.runs.models import Job
from optimizer.assess.checks.document import Checks, RerunKind


class RunChecks(BaseModel):
    """Poll it until `state` is done, failed or cancelled."""

    state: Literal["not_started", "queued", "running", "done", "failed", "cancelled"]
    job: int | None
    error: str
    checks: Checks | None = Field(description="Null until `state` is done.")


class RerunChoiceSerializer(StrictSerializer):
    kind = serializers.ChoiceField(get_args(RerunKind), help_text="The kind of one of the checks' `reruns`.")
    repair = serializers.BooleanField(required=False, help_text="Left out, it is as the checked run had it.")


class ChecksView(APIView):
    @extend_schema(responses=RunChecks)
    def get(self, request: Request, pk: int) -> Response:
        """AC power flow, each phase, the whole year and real protection: pass, warn or fail, with the figures."""
        return Response(_body(services.checks_job(designed_run(request, pk))))

    @extend_schema(request=None, responses={202: RunChecks})
    def post(self, request: Request, pk: int) -> Response:
        """Start the checks, unless they are done or under way. Those of a single run start by themselves."""
        job = services.start_checks(designed_run(request, pk, Role.EDIT), request.user)
        return accepted(request, _body(job), "api:run-checks", pk)


class RerunView(APIView):
    @extend_schema(request=RerunChoiceSerializer, responses={202: RunSerializer})
    def post(self, request: Request, pk: int) -> Response:
        """Queue a new run with one of the changes that the checks offer."""
        run = designed_run(request, pk, Role.EDIT)
        choice = valid(RerunChoiceSerializer, request)
        return run_accepted(request, services.start_rerun(run, user=request.user, **choice))


def _body(job: Job | None) -> dict:
    if job is None:
        return RunChecks(state="not_started", job=None, error="", checks=None).model_dump()
    checks = services.stored_checks(job) if job.state == Job.State.DONE else None
    body = RunChecks.model_validate({"state": job.state, "job": job.pk, "error": job.error, "checks": checks})
    return body.model_dump(mode="json")


urlpatterns = [
    path("runs/<int:pk>/checks/", ChecksView.as_view(), name="run-checks"),
    path("runs/<int:pk>/checks/rerun/", RerunView.as_view(), name="run-checks-rerun"),
]
