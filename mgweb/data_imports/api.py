"""Imports in one request each, and a scenario's representative days."""

from dataclasses import replace
from functools import partial
from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import parsers, serializers, views
from rest_framework.response import Response

from mgweb.api.parsers import StorableJSONParser
from mgweb.api.serializers import StrictSerializer, valid
from mgweb.data_imports.days import describe_days
from mgweb.data_imports.drafts import FLAG, DataUpload, checked, require_destination, store
from mgweb.data_imports.kinds import KINDS, ImportKind
from mgweb.data_imports.reading.process import read_now
from mgweb.data_imports.uploads import read_upload
from mgweb.library.models import ProfileSet
from mgweb.projects.access import Role, get_for
from mgweb.projects.api_base import VisibleKey
from mgweb.projects.models import Project
from mgweb.records.fields import model_field
from mgweb.scenarios.current import current_case
from mgweb.scenarios.models import Scenario
from optimizer import InputError
from optimizer.case.clustering import DurationCurve, duration_curves

CURVE_POINTS = 101


class ImportSerializer(StrictSerializer):
    project = VisibleKey(
        Role.EDIT,
        queryset=Project.objects.all(),
        required=False,
        allow_null=True,
        help_text="Whose library gets it. Unset takes the scenario's project, or else the shared library.",
    )
    scenario = VisibleKey(
        Role.EDIT,
        queryset=Scenario.objects.all(),
        required=False,
        allow_null=True,
        help_text="It then uses the import.",
    )
    name = serializers.CharField(max_length=200, required=False, help_text="Of the new library record.")
    preview = serializers.BooleanField(default=False, help_text="Read and check, but store nothing.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        scenario, profiles = attrs.get("scenario"), attrs.get("profiles")
        project = attrs["project"] = attrs.get("project") or (scenario.project if scenario else None)
        if scenario and scenario.project != project:
            raise serializers.ValidationError({"scenario": "It belongs to another project."})
        if profiles and profiles.project not in (None, project):
            raise serializers.ValidationError({"profiles": "They belong to another project."})
        return attrs


class ImportOutcomeSerializer(serializers.Serializer):
    name = serializers.CharField()
    notes = serializers.ListField(child=serializers.CharField(), help_text="Every assumption that was made.")
    summary = serializers.DictField(help_text="What was read.")
    records = serializers.DictField(
        child=serializers.IntegerField(), help_text="Ids of the new `profiles`, `tariff` or `islanding` records."
    )


def _request_serializer(kind: ImportKind) -> Any:
    fields: dict[str, Any] = {}
    if kind.file_help:
        fields["file"] = serializers.FileField(help_text=kind.file_help)
    if kind.choice == "profiles":
        help_text = "A set whose profiles the new set holds too. Unset takes the scenario's."
        fields["profiles"] = VisibleKey(queryset=ProfileSet.objects.all(), required=False, help_text=help_text)
    fields |= {key: _option_field(kind, key) for key in kind.options.model_fields}
    return type(f"{kind.slug.title()}ImportSerializer", (ImportSerializer,), fields)


def _option_field(kind: ImportKind, key: str) -> serializers.Field:
    """Its type and help. Its range is checked by the record that declares it."""
    column = model_field(kind.options, key)
    help_text = f"{column.help_text} Unit: {column.unit}." if column.unit else column.help_text
    options: dict[str, Any] = {"required": kind.options.model_fields[key].is_required(), "help_text": help_text}
    if column.choices:
        return serializers.ChoiceField([value for value, _ in column.choices], allow_blank=True, **options)
    kinds = serializers.ModelSerializer.serializer_field_mapping
    return next(kinds[kind] for kind in type(column).__mro__ if kind in kinds)(**options)


def _as_fields(text: str) -> str:
    """The readers name the command line's flags. Here they are fields."""
    return FLAG.sub(lambda flag: f" ({flag[1].replace('-', '_')})", text)


def _import_view(kind: ImportKind) -> Any:
    serializer = _request_serializer(kind)

    class ImportView(views.APIView):
        parser_classes = [parsers.MultiPartParser] if kind.file_help else [StorableJSONParser, parsers.MultiPartParser]

        @extend_schema(
            operation_id=f"imports_{kind.slug}",
            summary=kind.title,
            description=f"{kind.purpose} Answers 201 once it is stored, and 200 for a preview.",
            request=serializer,
            responses={200: ImportOutcomeSerializer, 201: ImportOutcomeSerializer},
        )
        def post(self, request: Any) -> Response:
            given = valid(serializer, request)
            require_destination(request.user, given["project"], kind.choice)
            options, scenario = kind.options_in(given), given.get("scenario")
            data, file = read_upload(given["file"]) if kind.file_help else (b"", "")
            profiles = given.get("profiles") or (scenario.profiles if scenario else None)
            upload = DataUpload(partial(read_now, request.user, data, file), file, given["project"], scenario, profiles)
            try:
                draft = kind.draft(upload, options)
            except InputError as error:
                raise InputError(
                    replace(item, remedy=_as_fields(item.remedy), path=("file",) if item.file else item.path)
                    for item in error.problems
                ) from None
            draft = checked(draft)
            records = {} if given["preview"] else store(draft, upload, request.user, given.get("name", ""))
            body = {
                "name": given.get("name") or draft.name[:200],
                "notes": [_as_fields(note) for note in draft.notes],
                "summary": draft.summary,
                "records": {choice: record.pk for choice, record in records.items()},
            }
            return Response(body, 201 if records else 200)

    return ImportView.as_view()


class ChosenDaySerializer(serializers.Serializer):
    day = serializers.CharField()
    date = serializers.DateField(allow_null=True)
    weight_days = serializers.FloatField()
    stands_for = serializers.ListField(child=serializers.DateField())
    peak_net_kw = serializers.FloatField()


class DurationCurveSerializer(serializers.Serializer):
    name = serializers.CharField()
    unit = serializers.CharField()
    error_share = serializers.FloatField(help_text="Root mean square distance of the curves, over the year's peak.")
    year = serializers.ListField(child=serializers.FloatField(), help_text="At 0, 1, … 100 % of the year.")
    days = serializers.ListField(child=serializers.FloatField(), help_text="The same from the representative days.")


class RepresentativeDaysSerializer(serializers.Serializer):
    year = serializers.IntegerField(allow_null=True)
    days = ChosenDaySerializer(many=True)
    duration_curves = DurationCurveSerializer(many=True)
    bill_of_days = serializers.FloatField(allow_null=True, help_text="With nothing built and no losses.")
    bill_of_year = serializers.FloatField(allow_null=True, help_text="The same from the full series.")
    notes = serializers.ListField(child=serializers.CharField())


class RepresentativeDaysView(views.APIView):
    @extend_schema(operation_id="scenarios_days", responses=RepresentativeDaysSerializer)
    def get(self, request: Any, id: int) -> Response:
        """The days that designs use, and how they fit the year. `clustering` in the overrides changes them."""
        case = current_case(get_for(request.user, Scenario, id))
        curves = [_thinned(curve) for curve in duration_curves(case)] if case.year else []
        return Response(RepresentativeDaysSerializer({**describe_days(case), "duration_curves": curves}).data)


def _thinned(curve: DurationCurve) -> dict[str, Any]:
    points = [(len(curve.year) - 1) * step // (CURVE_POINTS - 1) for step in range(CURVE_POINTS)]
    return vars(curve) | {"error_share": curve.error_share, "year": curve.year[points], "days": curve.days[points]}


urlpatterns = [
    *(path(f"imports/{slug}/", _import_view(kind), name=f"import-{slug}") for slug, kind in KINDS.items()),
    path("scenarios/<int:id>/days/", RepresentativeDaysView.as_view(), name="scenario-days"),
]
