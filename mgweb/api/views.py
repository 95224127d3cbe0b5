"""What the API's views share."""

from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import routers
from rest_framework.response import Response
from rest_framework.reverse import reverse

from mgweb.ui.downloads import Download


def router() -> routers.SimpleRouter:
    return routers.SimpleRouter(use_regex_path=False)


def created(request: Any, body: Any, route: str, *arguments: Any) -> Response:
    return Response(body, 201, headers={"Location": reverse(route, arguments, request=request)})


def accepted(request: Any, body: Any, route: str, pk: int) -> Response:
    """For queued work, with the address at which to poll it."""
    return Response(body, 202, headers={"Location": reverse(route, [pk], request=request)})


def download_schema(downloads: dict[str, Download]) -> Any:
    """Describes a route that gives the file which its `kind` names."""
    kinds = "\n".join(f"- `{kind}`: {each.title}. {each.meaning}." for kind, each in downloads.items())
    types = [each.content_type.split(";")[0] for each in downloads.values()]
    return extend_schema(
        parameters=[OpenApiParameter("kind", str, "path", enum=list(downloads), description=kinds)],
        responses={(200, it): OpenApiTypes.OBJECT if it.endswith("json") else OpenApiTypes.BINARY for it in types},
    )
