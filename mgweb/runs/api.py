"""Runs and other jobs in the REST API."""

from typing import Any, get_args

import pydantic
from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import exceptions, mixins, serializers
from rest_framework.decorators import action
from rest_framework.response import Response

from mgweb.api.errors import problems_under
from mgweb.api.serializers import CaseDocumentField, StrictSerializer, valid, valid_query
from mgweb.api.views import accepted, router
from mgweb.projects.access import Role, get_for
from mgweb.projects.api_base import AccessViewSet, VisibleKey
from mgweb.projects.models import Project
from mgweb.runs import lifecycle, services
from mgweb.runs.models import TITLE_LENGTH, Job, Run
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import build_case
from optimizer import Design, InputError, Problem
from optimizer.case.sections import Goal, Method, Solver
from optimizer.case.validation import parse_part
from optimizer.case.writing import case_json
from optimizer.result import Status

JOB_FIELDS = (
    *("id", "project", "title", "batch", "state", "phase", "error", "attempts"),
    *("created_by", "created_at", "started_at", "finished_at"),
)
RUN_SETTINGS = ("scenario", "goal", "method", "target_gap", "time_limit_seconds", "repair", "fingerprint")
RUN_FIGURES = ("status", "currency", "objective", "lower_bound", "gap", "total_cost", "saidi_hours")


class NoResult(exceptions.APIException):
    status_code = 409
    default_code = "no_result"


class ProgressSerializer(serializers.Serializer):
    phase = serializers.CharField()
    seconds = serializers.FloatField()
    lower_bound = serializers.FloatField(allow_null=True)
    objective = serializers.FloatField(allow_null=True)
    gap = serializers.FloatField(allow_null=True)


class JobSerializer(serializers.ModelSerializer):
    created_by = serializers.CharField(allow_null=True, read_only=True)
    phase = serializers.CharField(read_only=True)
    progress = ProgressSerializer(many=True, read_only=True)

    class Meta:
        model = Job
        fields = read_only_fields = (*JOB_FIELDS, "progress")


class ListedRunSerializer(JobSerializer):
    status = serializers.ChoiceField(["", *get_args(Status)], read_only=True, help_text="Empty until it is done.")

    class Meta:
        model = Run
        fields = read_only_fields = (*JOB_FIELDS, *RUN_SETTINGS, *RUN_FIGURES)


class RunSerializer(ListedRunSerializer):
    reasons = serializers.ListField(
        child=serializers.CharField(), read_only=True, help_text="Why a run that is done has no design."
    )

    class Meta:
        model = Run
        fields = read_only_fields = (*ListedRunSerializer.Meta.fields, "reasons", "progress")


@extend_schema_field(OpenApiTypes.OBJECT)
class DesignField(serializers.Field):
    def to_internal_value(self, data: Any) -> Design:
        try:
            return Design.model_validate(data, extra="forbid")
        except pydantic.ValidationError as error:
            raise InputError(Problem(f"{e['msg']}.", path=("start", *e["loc"])) for e in error.errors()) from None


class NewRunSerializer(StrictSerializer):
    """Give either `scenario`, or `project` and `case`. Solver settings that are left out come from the case."""

    scenario = VisibleKey(Role.EDIT, queryset=Scenario.objects.all(), required=False)
    project = VisibleKey(Role.EDIT, queryset=Project.objects.all(), required=False)
    case = CaseDocumentField(required=False, help_text="A whole case, as one JSON document.")
    title = serializers.CharField(required=False, max_length=TITLE_LENGTH)
    goal = serializers.ChoiceField(get_args(Goal), default="full")
    method = serializers.ChoiceField(get_args(Method), required=False)
    gap = serializers.FloatField(required=False, help_text="The target gap, as a share.")
    time_limit_seconds = serializers.FloatField(required=False)
    repair = serializers.BooleanField(required=False, help_text=Solver.model_fields["repair"].description)
    start = DesignField(required=False, help_text="A result's `design`, whose sites and lines are tried first.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        scenario = attrs.get("scenario")
        if (scenario is None) == ("case" not in attrs):
            raise serializers.ValidationError({"scenario": "Give either a scenario, or a project and a case."})
        if scenario is None and "project" not in attrs:
            raise serializers.ValidationError({"project": "Give the project that is to keep the run."})
        if scenario and attrs.setdefault("project", scenario.project) != scenario.project:
            raise serializers.ValidationError({"project": "The scenario is in another project. Leave this out."})
        parse_part(Solver, {name: attrs[name] for name in ("gap", "time_limit_seconds") if name in attrs})
        if scenario is None:
            return attrs
        with problems_under("scenario"):
            return {"title": scenario.name, "case": build_case(scenario)} | attrs


class ResultQuerySerializer(serializers.Serializer):
    dispatch = serializers.BooleanField(default=True, help_text="False leaves out the hourly tables.")


class JobViewSet(mixins.RetrieveModelMixin, AccessViewSet):
    """Background work other than a design, such as the checks of a result. Poll it as you would a run."""

    queryset = Job.objects.select_related("created_by")
    serializer_class = JobSerializer

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Any, pk: int) -> Response:
        """Cancel it. One that has already ended stays as it is, so look at `state` in the answer."""
        job = self.get_object()
        lifecycle.cancel(job)
        return Response(self.get_serializer(job).data)


class RunViewSet(mixins.ListModelMixin, mixins.DestroyModelMixin, JobViewSet):
    """A design of frozen inputs. Poll it until `state` is done, failed or cancelled."""

    queryset = Run.objects.select_related("created_by")
    filterset_fields = ("project", "scenario", "state", "status", "goal", "batch", "fingerprint")
    search_fields = ("title",)

    def get_serializer_class(self) -> Any:
        return ListedRunSerializer if self.action == "list" else RunSerializer

    @extend_schema(request=NewRunSerializer, responses={202: RunSerializer})
    def create(self, request: Any) -> Response:
        """Queue a run. The Location header says where to poll it."""
        return run_accepted(request, services.submit_run(user=request.user, **valid(NewRunSerializer, request)))

    @extend_schema(request=None, responses={202: RunSerializer})
    @action(detail=True, methods=["post"])
    def again(self, request: Any, pk: int) -> Response:
        """Queue a new run of the same frozen inputs."""
        return run_accepted(request, services.run_again(self.get_object(), request.user))

    @extend_schema(parameters=[ResultQuerySerializer], responses=OpenApiTypes.OBJECT)
    @action(detail=True, filter_backends=())
    def result(self, request: Any, pk: int) -> HttpResponse:
        """The result, as the `design` command writes it. Until the run is done the answer is 409."""
        run = self.get_object()
        query = valid_query(ResultQuerySerializer, request.query_params.dict())
        result = run.result if query["dispatch"] else run.summary
        if result is None:
            raise NoResult(f"The run has no result: its state is {run.state}. {run.error}".strip())
        return HttpResponse(result.model_dump_json(), content_type="application/json")

    @extend_schema(responses=OpenApiTypes.OBJECT)
    @action(detail=True, filter_backends=())
    def case(self, request: Any, pk: int) -> HttpResponse:
        """The frozen case, with the run's solver settings in it."""
        return HttpResponse(case_json(self.get_object().case), content_type="application/json")

    def perform_destroy(self, instance: Run) -> None:
        services.delete_run(instance)


def designed_run(request: Any, pk: int, role: Role = Role.VIEW) -> Run:
    run = get_for(request.user, Run, pk, role)
    if not run.has_design:
        raise NoResult(f"This run has no design: it is {run.status or run.state}.")
    return run


def run_accepted(request: Any, run: Run) -> Response:
    return accepted(request, RunSerializer(run).data, "api:run-detail", run.pk)


routes = router()
routes.register("runs", RunViewSet)
routes.register("jobs", JobViewSet)
urlpatterns = routes.urls
