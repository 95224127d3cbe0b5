"""The OpenAPI description of each operation."""

from typing import Any

from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiResponse

from mgweb.api.errors import ErrorSerializer


class Schema(AutoSchema):
    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        """Adds the error that any operation can give."""
        operation = super().get_operation(*args, **kwargs)
        if operation:
            refusal = OpenApiResponse(ErrorSerializer, "The request was refused, and nothing was changed.")
            operation["responses"].setdefault("4XX", self._get_response_for_code(refusal, "4XX", ["application/json"]))
        return operation
