"""The API for scenarios, examples and whole cases."""

from collections.abc import Mapping
from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers, viewsets
from rest_framework.decorators import action
from rest_framework.response import Response
from rest_framework.views import APIView

from mgweb.api.errors import ProblemSerializer, problems_under
from mgweb.api.serializers import CaseDocumentField, StrictSerializer, valid
from mgweb.api.views import created, router
from mgweb.feeders.models import Feeder
from mgweb.library.models import Technology
from mgweb.projects.access import Role
from mgweb.projects.api_base import RecordSerializer, RecordViewSet, VisibleKey
from mgweb.projects.models import Project
from mgweb.scenarios import services
from mgweb.scenarios.current import current_case, current_problems
from mgweb.scenarios.examples import start_from_example
from mgweb.scenarios.models import Example, Scenario
from optimizer import Case, InputError


@extend_schema_field({"type": "object"})
class OverridesField(serializers.JSONField):
    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, Mapping):
            raise serializers.ValidationError("Give an object with sections of a case.")
        return data


class ScenarioSerializer(RecordSerializer):
    fixed_after_creation = ()

    feeder = VisibleKey(Role.EDIT, queryset=Feeder.objects.all(), help_text="A new scenario joins its project.")
    technologies = VisibleKey(queryset=Technology.objects.all(), many=True, required=False)
    overrides = OverridesField(required=False, help_text=Scenario._meta.get_field("overrides").help_text)

    class Meta:
        model = Scenario
        fields = ["id", "version", "project", "name", "description", "feeder", *services.CHOICES]
        fields += ["technologies", "overrides"]
        read_only_fields = ["project"]

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        project_id = (self.instance or attrs["feeder"]).project_id
        for name in ("feeder", *services.CHOICES, "technologies"):
            chosen = attrs.get(name, []) if name == "technologies" else [attrs.get(name)]
            if any(record and record.project_id not in (None, project_id) for record in chosen):
                raise serializers.ValidationError({name: "This belongs to another project."})
        if problems := list(services.repeated_technologies(attrs.get("technologies", ()))):
            raise InputError(problems)
        return super().validate(attrs)

    def create(self, validated_data: dict[str, Any]) -> Scenario:
        scenario, technologies = services.starting_scenario(validated_data["feeder"], validated_data["name"])
        return self.update(scenario, {"technologies": technologies, **validated_data})

    def update(self, instance: Scenario, validated_data: dict[str, Any]) -> Scenario:
        technologies = validated_data.pop("technologies", None)
        technologies = services.chosen_technologies(instance) if technologies is None else technologies
        for name, value in validated_data.items():
            setattr(instance, name, value)
        if validated_data.get("overrides"):
            with problems_under("overrides"):
                services.check_overrides(instance, technologies)
        return services.save_scenario(instance, technologies)


class DuplicateSerializer(StrictSerializer):
    name = serializers.CharField(max_length=200, required=False)
    with_feeder = serializers.BooleanField(default=False, help_text="Copy the feeder too, rather than share it.")


class ReadinessSerializer(serializers.Serializer):
    ready = serializers.BooleanField(help_text="Whether it makes a case that can be run.")
    problems = ProblemSerializer(many=True, help_text="Paths lead into the case document.")


class IntoProjectSerializer(StrictSerializer):
    project = VisibleKey(Role.EDIT, queryset=Project.objects.all())


class WholeCaseSerializer(IntoProjectSerializer):
    case = CaseDocumentField()


class ExampleSerializer(serializers.ModelSerializer):
    class Meta:
        model = Example
        fields = ["slug", "name", "source", "bus_count", "peak_kw"]


def _created(request: Any, scenario: Scenario) -> Response:
    return created(request, ScenarioSerializer(scenario).data, "api:scenario-detail", scenario.pk)


class Scenarios(RecordViewSet):
    """A feeder, a choice from the library, and overrides. A choice left out starts as the library's first record."""

    queryset = Scenario.objects.prefetch_related("technologies")
    serializer_class = ScenarioSerializer
    filterset_fields = ["project", "name", "feeder", *services.CHOICES]
    search_fields = ["name", "description"]

    @extend_schema(request=DuplicateSerializer, responses={201: ScenarioSerializer})
    @action(["post"], detail=True)
    def duplicate(self, request: Any, pk: int) -> Response:
        """Copy a scenario."""
        scenario = self.get_object()
        return _created(request, services.duplicate_scenario(scenario, **valid(DuplicateSerializer, request)))

    @extend_schema(responses=Case)
    @action(["get"], detail=True)
    def case(self, request: Any, pk: int) -> Response:
        """The scenario as one case document, which the command line can run. 400 while it has problems."""
        return Response(current_case(self.get_object()).model_dump(mode="json"))

    @extend_schema(responses=ReadinessSerializer)
    @action(["get"], detail=True)
    def problems(self, request: Any, pk: int) -> Response:
        """Everything that keeps the scenario from being run."""
        problems = current_problems(self.get_object())
        return Response(ReadinessSerializer({"ready": not problems, "problems": problems}).data)


class Examples(viewsets.ReadOnlyModelViewSet):
    """The cases that ship with the product."""

    queryset = Example.objects.defer("document")
    serializer_class = ExampleSerializer
    lookup_field = "slug"
    lookup_value_converter = "slug"

    @extend_schema(request=IntoProjectSerializer, responses={201: ScenarioSerializer})
    @action(["post"], detail=True)
    def start(self, request: Any, slug: str) -> Response:
        """Copy an example into a project, as a feeder and a scenario."""
        return _created(request, start_from_example(self.get_object(), **valid(IntoProjectSerializer, request)))


class Cases(APIView):
    @extend_schema(request=WholeCaseSerializer, responses={201: ScenarioSerializer})
    def post(self, request: Any) -> Response:
        """Store a whole case as a feeder, the project's own library records, and a scenario."""
        return _created(request, services.store_case(**valid(WholeCaseSerializer, request)))


routes = router()
routes.register("scenarios", Scenarios, "scenario")
routes.register("examples", Examples, "example")
urlpatterns = [path("cases/", Cases.as_view(), name="case-list"), *routes.urls]
