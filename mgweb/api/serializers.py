"""What the API's serializers share."""

from collections.abc import Mapping
from typing import Any

from drf_spectacular.extensions import OpenApiSerializerFieldExtension
from drf_spectacular.plumbing import ResolvedComponent
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from mgweb.api.errors import problems_under
from mgweb.records.fields import ValuesField
from optimizer import Case, parse_case
from optimizer.problems import did_you_mean


def valid(serializer_class: Any, request: Any) -> Any:
    """A request's body, checked by a serializer."""
    serializer = serializer_class(data=request.data, context={"request": request})
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data


def valid_query(serializer_class: Any, query: Any) -> Any:
    serializer = serializer_class(data=query)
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


class ValuesSerializerField(serializers.JSONField):
    def __init__(self, column: ValuesField, **options: Any) -> None:
        self.column = column
        super().__init__(**options)

    def to_internal_value(self, data: Any) -> Any:
        return self.column.to_python(data)


class ValuesSchema(OpenApiSerializerFieldExtension):
    target_class = ValuesSerializerField

    def map_serializer_field(self, auto_schema: Any, direction: str) -> Any:
        schema = self.target.column.adapter.json_schema(ref_template="#/components/schemas/{model}")
        for name, part in schema.get("$defs", {}).items():  # as a whole case has them
            auto_schema.registry.register_on_missing(ResolvedComponent(name, ResolvedComponent.SCHEMA, part, name))
        forms = [form for form in schema["anyOf"] if form != {"type": "null"}]
        return forms[0] if len(forms) == 1 else {"oneOf": forms}
