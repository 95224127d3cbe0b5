"""Importing a feeder in one request."""

from typing import Any

from django.http import HttpResponse
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import parsers, serializers
from rest_framework.response import Response
from rest_framework.views import APIView

from mgweb.api.serializers import CaseDocumentField, StrictSerializer, valid
from mgweb.api.views import created
from mgweb.data_imports.reading.process import read_now
from mgweb.data_imports.uploads import read_upload
from mgweb.feeder_imports.reading import read_feeder
from mgweb.feeder_imports.services import template_response
from mgweb.projects.access import Role
from mgweb.projects.api_base import VisibleKey
from mgweb.projects.models import Project
from mgweb.records.documents import TOO_DEEP, require_storable
from mgweb.scenarios.services import store_case
from mgweb.ui.downloads import WORKBOOK
from optimizer import InputError
from optimizer.case.validation import parse_part
from optimizer.importers.feeder_options import LENGTH_UNITS, ImportOptions


def _option(name: str, example: str = "") -> dict[str, Any]:
    meaning = ImportOptions.model_fields[name].description
    return {"required": False, "help_text": f"{meaning} As JSON text: `{example}`." if example else meaning}


@extend_schema_field(OpenApiTypes.STR)
class JsonTextField(serializers.JSONField):
    def to_internal_value(self, data: Any) -> Any:
        try:
            document = super().to_internal_value(data)
            require_storable(document)
        except RecursionError:
            raise serializers.ValidationError(TOO_DEEP) from None
        except InputError as error:
            raise serializers.ValidationError(error.problems[0].message) from None
        return document


class FeederImportSerializer(StrictSerializer):
    file = serializers.FileField(help_text="An OpenDSS script, a workbook, a case as JSON, or a zipped folder.")
    project = VisibleKey(Role.EDIT, queryset=Project.objects.all())
    preview = serializers.BooleanField(default=False, help_text="Read and check, but store nothing.")
    name = serializers.CharField(max_length=200, **_option("name"))
    master = serializers.CharField(max_length=200, **_option("master"))
    length_unit = serializers.ChoiceField(LENGTH_UNITS, **_option("length_unit"))
    pcc = serializers.CharField(max_length=200, **_option("pcc"))
    nominal_kv = serializers.FloatField(**_option("nominal_kv"))
    tables = JsonTextField(**_option("tables", '{"Sheet1": "lines"}'))
    columns = JsonTextField(**_option("columns", '{"Sheet1": {"Span": "length_ft"}}'))
    keep_limits = serializers.BooleanField(**_option("keep_limits"))


class ImportedFeederSerializer(serializers.Serializer):
    scenario = serializers.IntegerField(required=False, help_text="The new scenario, unless this is a preview.")
    feeder = serializers.IntegerField(required=False, help_text="The new feeder, unless this is a preview.")
    case = CaseDocumentField(required=False, help_text="For a preview: the case that would be stored.")
    assumptions = serializers.ListField(child=serializers.CharField())
    breaches = serializers.ListField(child=serializers.CharField(), help_text="Limits broken before any design.")
    changes = serializers.ListField(child=serializers.CharField(), help_text="How those limits were widened.")


class FeederImports(APIView):
    parser_classes = [parsers.MultiPartParser]

    @extend_schema(request=FeederImportSerializer, responses=dict.fromkeys((200, 201), ImportedFeederSerializer))
    def post(self, request: Any) -> Response:
        """Make a feeder and a scenario from OpenDSS files, tables or a case. A failed import stores nothing."""
        given = valid(FeederImportSerializer, request)
        options = parse_part(ImportOptions, {key: given[key] for key in ImportOptions.model_fields if key in given})
        imported, source = read_now(request.user, *read_upload(given["file"]), read_feeder, options)
        body = {"assumptions": imported.assumptions, "breaches": imported.breaches, "changes": imported.changes}
        if given["preview"]:
            return Response({**body, "case": imported.case.model_dump(mode="json")})
        scenario = store_case(imported.case, given["project"], source)
        ids = {"scenario": scenario.pk, "feeder": scenario.feeder_id}
        return created(request, {**ids, **body}, "api:scenario-detail", scenario.pk)


class FeederTemplate(APIView):
    @extend_schema(responses={(200, WORKBOOK): OpenApiTypes.BINARY})
    def get(self, request: Any) -> HttpResponse:
        """A workbook to fill in and import."""
        return template_response()


urlpatterns = [
    path("feeder-imports/", FeederImports.as_view(), name="feeder-import"),
    path("feeder-imports/template/", FeederTemplate.as_view(), name="feeder-template"),
]
