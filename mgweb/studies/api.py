"""Studies in the REST API."""

from typing import Any

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import mixins, serializers
from rest_framework.decorators import action
from rest_framework.response import Response

from mgweb.api.errors import problems_under
from mgweb.api.serializers import valid
from mgweb.api.views import accepted, download_schema, router
from mgweb.projects.access import Role
from mgweb.projects.api_base import AccessViewSet, VisibleKey
from mgweb.runs.api import NewRunSerializer
from mgweb.runs.models import Run
from mgweb.studies import services
from mgweb.studies.exports import EXPORTS, export_response
from mgweb.studies.models import Study
from mgweb.studies.outcomes import summary_of
from mgweb.ui.downloads import JSON
from optimizer.studies import PLANS


class StudySerializer(serializers.ModelSerializer):
    created_by = serializers.CharField(allow_null=True, read_only=True)
    options = serializers.DictField(read_only=True, help_text="With every default filled in.")
    batch = serializers.CharField(read_only=True, help_text="The `batch` of its runs.")
    steps_ended = serializers.IntegerField(read_only=True, help_text="Those that are done or have failed.")

    class Meta:
        model = Study
        fields = read_only_fields = (
            *("id", "project", "scenario", "title", "kind", "options", "batch", "state", "error"),
            *("steps_ended", "steps_known", "created_by", "created_at", "finished_at"),
        )


class NewStudySerializer(NewRunSerializer):
    """Give `scenario`, or `project` and `case`, or for a stress test the `run` whose design it is to test."""

    goal = start = repair = None  # type: ignore[assignment]
    kind = serializers.ChoiceField(list(PLANS))
    options = serializers.DictField(required=False, help_text="Those of the kind of study; see docs/studies.md.")
    run = VisibleKey(Role.EDIT, queryset=Run.objects.all(), required=False)

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if (run := attrs.pop("run", None)) is None:
            return super().validate(attrs)
        if attrs["kind"] != "stress" or not run.has_design:
            raise serializers.ValidationError({"run": "Give a run only for a stress test, and one that has a design."})
        if extra := attrs.keys() - {"kind", "options", "title"}:
            raise serializers.ValidationError(dict.fromkeys(sorted(extra), "This comes from the run. Leave it out."))
        of_run = {"case": run.case, "project": run.project, "scenario": run.scenario, "title": run.title}
        return of_run | {"tested_run": run} | attrs


class StudyViewSet(mixins.ListModelMixin, mixins.RetrieveModelMixin, mixins.DestroyModelMixin, AccessViewSet):
    """Many designs of one frozen case. Poll it until `state` is done, failed or cancelled."""

    queryset = Study.objects.select_related("created_by")
    serializer_class = StudySerializer
    filterset_fields = ("project", "scenario", "kind", "state")
    search_fields = ("title",)

    @extend_schema(request=NewStudySerializer, responses={202: StudySerializer})
    def create(self, request: Any) -> Response:
        """Start a study. The Location header says where to poll it."""
        given = valid(NewStudySerializer, request)
        with problems_under("options"):
            study = services.start_study(user=request.user, **given)
        return accepted(request, StudySerializer(study).data, "api:study-detail", study.pk)

    def retrieve(self, request: Any, *args: Any, **kwargs: Any) -> Response:
        study = self.get_object()
        services.wake(study)
        return Response(StudySerializer(study).data)

    @extend_schema(responses=OpenApiTypes.OBJECT)
    @action(detail=True, filter_backends=())
    def result(self, request: Any, pk: int) -> HttpResponse:
        """The summary, as the `study` command writes it. Until its `complete` is true, it has what is known so far."""
        return HttpResponse(summary_of(self.get_object()).model_dump_json(), content_type=JSON)

    @download_schema(EXPORTS)
    @action(detail=True, filter_backends=(), url_path="exports/<slug:kind>")
    def export(self, request: Any, pk: int, kind: str) -> HttpResponse:
        """Download a study as a file."""
        return export_response(self.get_object(), kind, {})

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Any, pk: int) -> Response:
        """Stop it, and keep what it has found. One that has already ended stays as it is."""
        study = self.get_object()
        services.cancel_study(study)
        return Response(StudySerializer(study).data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def resume(self, request: Any, pk: int) -> Response:
        """Queue again the steps that failed or were cancelled. One that is running or whole stays as it is."""
        study = self.get_object()
        services.resume_study(study, request.user)
        return Response(StudySerializer(study).data)

    def perform_destroy(self, instance: Study) -> None:
        services.delete_study(instance)


routes = router()
routes.register("studies", StudyViewSet)
urlpatterns = routes.urls
