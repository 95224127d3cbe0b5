"""What the API's serializers share."""

from collections.abc import Mapping
from typing import Any

from django.db import models
from drf_spectacular.extensions import OpenApiSerializerFieldExtension
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from mgweb.api.errors import problems_under
from mgweb.projects.access import Role, require, visible
from mgweb.records.fields import CaseField, ValuesField
from optimizer import Case, parse_case
from optimizer.problems import did_you_mean


def valid(serializer_class: Any, request: Any) -> Any:
    """A request's body, checked by a serializer."""
    serializer = serializer_class(data=request.data, context={"request": request})
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


@extend_schema_field(Case)  # type: ignore[arg-type]
class CaseDocumentField(serializers.Field):
    """A whole case, checked as the command line checks it."""

    def to_internal_value(self, data: Any) -> Case:
        if not isinstance(data, Mapping):
            raise serializers.ValidationError("Give a case document, which is an object.")
        with problems_under(str(self.field_name)):
            return parse_case(data)


class StrictSerializer(serializers.Serializer):
    """Refuses a misspelt key, rather than ignore it."""

    def to_internal_value(self, data: Any) -> Any:
        known = list(self.fields)
        given = data if isinstance(data, Mapping) else ()
        errors: dict[str, Any] = {
            key: [f"There is no such field. {did_you_mean(key, known)}".strip()] for key in given if key not in known
        }
        try:
            values = super().to_internal_value(data)
        except serializers.ValidationError as error:
            errors |= serializers.as_serializer_error(error)
        if errors:
            raise serializers.ValidationError(errors)
        return values


class VisibleKey(serializers.PrimaryKeyRelatedField):
    """The id of a record that the user can see, and has `role` in."""

    default_error_messages = {"does_not_exist": "You have no record of this kind with the id {pk_value}."}

    def __init__(self, role: Role = Role.VIEW, **options: Any) -> None:
        self.role = role
        super().__init__(pk_field=serializers.IntegerField(min_value=0, max_value=2**63 - 1), **options)

    def get_queryset(self) -> Any:
        records: Any = super().get_queryset()
        return visible(self.context["request"].user, records)

    def to_internal_value(self, data: Any) -> Any:
        record = super().to_internal_value(data)
        require(self.context["request"].user, record, self.role)
        return record


class ValuesSerializerField(serializers.JSONField):
    def __init__(self, column: ValuesField, **options: Any) -> None:
        self.column = column
        super().__init__(**options)

    def to_internal_value(self, data: Any) -> Any:
        return self.column.to_python(data)


class ValuesSchema(OpenApiSerializerFieldExtension):
    target_class = ValuesSerializerField

    def map_serializer_field(self, auto_schema: Any, direction: str) -> Any:
        forms = [form for form in self.target.column.adapter.json_schema()["anyOf"] if form != {"type": "null"}]
        return forms[0] if len(forms) == 1 else {"oneOf": forms}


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
