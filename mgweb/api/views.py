"""What the API's views share."""

from typing import Any

from django.db import transaction
from rest_framework import routers, viewsets
from rest_framework.permissions import SAFE_METHODS
from rest_framework.response import Response
from rest_framework.reverse import reverse

from mgweb.projects.access import Role, get_for, visible


def router() -> routers.SimpleRouter:
    return routers.SimpleRouter(use_regex_path=False)


def created(request: Any, body: Any, route: str, *arguments: Any) -> Response:
    return Response(body, 201, headers={"Location": reverse(route, arguments, request=request)})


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

    @transaction.atomic
    def perform_create(self, serializer: Any) -> None:
        serializer.save()

    @transaction.atomic
    def perform_update(self, serializer: Any) -> None:
        serializer.save()
