"""What the API's views share."""

from typing import Any

from rest_framework import routers
from rest_framework.response import Response
from rest_framework.reverse import reverse


def router() -> routers.SimpleRouter:
    return routers.SimpleRouter(use_regex_path=False)


def created(request: Any, body: Any, route: str, *arguments: Any) -> Response:
    return Response(body, 201, headers={"Location": reverse(route, arguments, request=request)})
