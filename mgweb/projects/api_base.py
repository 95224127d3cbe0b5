"""The API's base classes for records that belong to a project. They check the user's role in it."""

from typing import Any

from django.db import models
from rest_framework import serializers, viewsets
from rest_framework.permissions import SAFE_METHODS
from rest_framework.response import Response

from mgweb.api.serializers import StrictSerializer, ValuesSerializerField
from mgweb.api.views import created
from mgweb.projects.access import Role, get_for, require, visible
from mgweb.records.documents import LARGEST_INTEGER
from mgweb.records.fields import CaseField, ValuesField


class VisibleKey(serializers.PrimaryKeyRelatedField):
    """The id of a record that the user can see, and has `role` in."""

    default_error_messages = {"does_not_exist": "You have no record of this kind with the id {pk_value}."}

    def __init__(self, role: Role = Role.VIEW, **options: Any) -> None:
        self.role = role
        super().__init__(pk_field=serializers.IntegerField(min_value=0, max_value=LARGEST_INTEGER), **options)

    def get_queryset(self) -> Any:
        records: Any = super().get_queryset()
        return visible(self.context["request"].user, records)

    def to_internal_value(self, data: Any) -> Any:
        record = super().to_internal_value(data)
        require(self.context["request"].user, record, self.role)
        return record


class RecordSerializer(StrictSerializer, serializers.ModelSerializer):
    """Takes units and ranges from the case, checks references for access, and enforces `version` on a change."""

    serializer_related_field = VisibleKey
    fixed_after_creation: tuple[str, ...] = ("project",)

    def build_standard_field(self, field_name: str, model_field: models.Field) -> Any:
        field_class, options = super().build_standard_field(field_name, model_field)
        if isinstance(model_field, CaseField) and model_field.unit:
            options["help_text"] = f"{model_field.help_text} Unit: {model_field.unit}."
        if isinstance(model_field, ValuesField):
            return ValuesSerializerField, {**options, "column": model_field}
        return field_class, options

    def get_validators(self) -> list[Any]:
        return []  # uniqueness is checked where it can be put in the user's words

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        version = attrs.pop("version", None)
        if self.instance is None:
            return attrs
        if "version" in self.fields:
            if version is None:
                raise serializers.ValidationError({"version": "Give the version that you read, as it came."})
            if version != self.instance.version:
                raise self.instance.stale()
        for name in self.fixed_after_creation:
            if name in attrs and attrs[name] != getattr(self.instance, name):
                raise serializers.ValidationError({name: "This cannot be changed."})
        return attrs


class AccessViewSet(viewsets.GenericViewSet):
    """Lists what the user may view, and asks for `role_to_change` before any change to one record."""

    lookup_value_converter = "int"
    http_method_names = ["get", "post", "patch", "delete", "head", "options"]
    role_to_change = Role.EDIT

    def get_queryset(self) -> Any:
        records = super().get_queryset()
        return records.none() if getattr(self, "swagger_fake_view", False) else visible(self.request.user, records)

    def get_object(self) -> Any:
        role = Role.VIEW if self.request.method in SAFE_METHODS else self.role_to_change
        return get_for(self.request.user, super().get_queryset(), self.kwargs["pk"], role)


class RecordViewSet(AccessViewSet, viewsets.ModelViewSet):
    """List, create, read, change and delete."""

    def create(self, request: Any, *args: Any, **kwargs: Any) -> Response:
        body = super().create(request, *args, **kwargs).data
        return created(request, body, f"api:{self.basename}-detail", body["id"])
