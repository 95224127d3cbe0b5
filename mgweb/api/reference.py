"""The OpenAPI schema, and its browsable page."""

from functools import cache
from typing import Any

from drf_spectacular import renderers, views
from drf_spectacular.generators import SchemaGenerator
from drf_spectacular.utils import extend_schema
from rest_framework.response import Response


@cache
def openapi_schema() -> Any:
    """Made once: it takes seconds, is the same for everyone, and needs no sign-in."""
    return SchemaGenerator().get_schema(public=True)


class SchemaView(views.SpectacularAPIView):
    renderer_classes = [renderers.OpenApiJsonRenderer2, renderers.OpenApiJsonRenderer, renderers.OpenApiYamlRenderer]

    @extend_schema(exclude=True)
    def get(self, request: Any, *args: Any, **kwargs: Any) -> Response:
        return Response(openapi_schema())


class ReferencePage(views.SpectacularSwaggerSplitView):
    url_name = "api:schema"
    template_name = "api/reference.html"
