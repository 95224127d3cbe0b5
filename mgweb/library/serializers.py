"""Library records in the API, each with its rows."""

from typing import Any

from django.db import transaction
from rest_framework import serializers

from mgweb.library import models
from mgweb.library.history import log_saved, snapshot
from mgweb.projects.access import Role, require
from mgweb.projects.api_base import RecordSerializer, VisibleKey
from mgweb.projects.models import Project
from optimizer import InputError

COMMON = ["id", "version", "project", "name", "source", "updated_at"]


def _columns(model: Any) -> list[str]:
    return [field.name for field in model.case_fields()]


class RowSerializer(RecordSerializer):
    def validate_empty_values(self, data: Any) -> Any:
        # A table is replaced whole, so its rows are never partial, even in a PATCH.
        if isinstance(data, dict):
            missing = [name for name, field in self.fields.items() if field.required and name not in data]
            if missing and self.root.partial:
                raise serializers.ValidationError(dict.fromkeys(missing, "This field is required."))
        return super().validate_empty_values(data)


def _rows(model: Any, *extra: str, **declared: Any) -> Any:
    meta = type("Meta", (), {"model": model, "fields": [*extra, *_columns(model)]})
    serializer = type(f"{model.__name__}RowSerializer", (RowSerializer,), {"Meta": meta, **declared})
    return serializer(many=True, required=False, help_text="A change replaces all of these rows.")


class LibrarySerializer(RecordSerializer):
    project = VisibleKey(
        Role.EDIT, queryset=Project.objects.all(), allow_null=True, help_text="Null for the shared library."
    )
    name = serializers.CharField(max_length=200)

    def create(self, validated_data: dict[str, Any]) -> models.LibraryRecord:
        model: Any = self.Meta.model
        record = model(project=validated_data["project"])
        require(self.context["request"].user, record, Role.EDIT)
        return self.update(record, validated_data)

    def update(self, instance: Any, validated_data: dict[str, Any]) -> models.LibraryRecord:
        before = snapshot(instance) if instance.pk else None
        for name, value in validated_data.items():
            if name in instance.tables:
                instance.new_rows[name] = [instance.row_model(name)(**row) for row in value]
            else:
                setattr(instance, name, value)
        if problems := instance.problems():
            raise InputError(problems)
        with transaction.atomic():
            instance.save()
            getattr(instance, "_prefetched_objects_cache", {}).clear()
            log_saved(self.context["request"].user, instance, before, " through the API")
        return instance


class TariffRecordSerializer(LibrarySerializer):
    periods = _rows(models.Period)
    energy_rates = _rows(models.EnergyRate)
    demand_rates = _rows(models.DemandRate)

    class Meta:
        model = models.Tariff
        fields = [*COMMON, *_columns(model), *model.tables]


class ReliabilityRecordSerializer(LibrarySerializer):
    customer_classes = _rows(models.CustomerClass, "name")

    class Meta:
        model = models.ReliabilityData
        fields = [*COMMON, *_columns(model), *model.tables]


class IslandingRecordSerializer(LibrarySerializer):
    class Meta:
        model = models.IslandingStatistics
        fields = [*COMMON, *_columns(model)]


class TechnologyRecordSerializer(LibrarySerializer):
    """Only the fields of its own kind count."""

    class Meta:
        model = models.Technology
        fields = [*COMMON, "kind", *_columns(model)]


class ProfileSetSummarySerializer(LibrarySerializer):
    profile_names = serializers.ListField(child=serializers.CharField(), read_only=True)

    class Meta:
        model = models.ProfileSet
        fields = [*COMMON, "year", "profile_names"]


class ProfileSetRecordSerializer(ProfileSetSummarySerializer):
    """Representative `days`, or a `year` with its `series`, or both."""

    days = _rows(models.Day)
    series = _rows(
        models.Series,
        "name",
        "values",
        "peaks",
        values=serializers.ListField(child=serializers.FloatField()),
        peaks=serializers.ListField(child=serializers.FloatField(), required=False, allow_null=True),
    )

    class Meta(ProfileSetSummarySerializer.Meta):
        fields = [*ProfileSetSummarySerializer.Meta.fields, "days", "series"]
