"""The one shape of every error: a code, a message, and the problems with their paths."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db.models import ProtectedError, RestrictedError
from django.http import Http404, HttpRequest, JsonResponse
from django.views.decorators.csrf import csrf_exempt
from rest_framework import exceptions, serializers
from rest_framework.response import Response
from rest_framework.settings import api_settings

from mgweb.records.documents import Document, Place
from mgweb.records.versioned import StaleRecord
from optimizer import InputError, Problem

NOT_FOUND = "There is nothing here, or it belongs to a project that you are not a member of."
IN_USE = "This is still in use. Change or delete the scenarios that use it first."


class ProblemSerializer(serializers.Serializer):
    path = serializers.ListField(child=serializers.JSONField(), help_text="Keys and list positions that lead to it.")
    message = serializers.CharField()
    remedy = serializers.CharField(allow_blank=True)
    file = serializers.CharField(allow_blank=True, help_text="For an upload: the file or table.")
    row = serializers.IntegerField(allow_null=True, help_text="For an upload: the row, as a spreadsheet numbers it.")
    field = serializers.CharField(allow_blank=True, help_text="For an upload: the column or key.")
    option = serializers.CharField(
        required=False, help_text="For a question about an upload: the field that answers it."
    )
    choices = serializers.ListField(
        child=serializers.CharField(), required=False, help_text="Answers that this file allows, if it limits them."
    )


class ErrorSerializer(serializers.Serializer):
    code = serializers.CharField(help_text="The kind of error, such as `invalid`, `stale` or `not_found`.")
    message = serializers.CharField()
    problems = ProblemSerializer(many=True)


def error_body(code: str, message: str, problems: Iterable[Problem] = ()) -> Document:
    return dict(ErrorSerializer({"code": code, "message": message, "problems": problems}).data)


def error_response(status: int, code: str, message: str) -> JsonResponse:
    """For code outside the API's views, such as middleware."""
    return JsonResponse(error_body(code, message), status=status)


@csrf_exempt
def unknown_route(request: HttpRequest) -> JsonResponse:
    return error_response(404, "not_found", "The API has no such route. Routes end in a slash; see /api/v1/docs/.")


@contextmanager
def problems_under(*place: str | int, drop: int = 0) -> Iterator[None]:
    """Make the paths of problems raised inside start from the request's body, after dropping their first steps."""
    try:
        yield
    except InputError as error:
        raise InputError(replace(problem, path=(*place, *problem.path[drop:])) for problem in error.problems) from None


def handle_exception(error: Exception, context: Any) -> Response | None:
    match error:
        case InputError():
            return _invalid(error.problems)
        case exceptions.ValidationError():
            return _invalid(list(_flatten(error.detail, ())))
        case StaleRecord():
            return Response(error_body("stale", str(error)), 409)
        case RestrictedError() | ProtectedError():
            return Response(error_body("in_use", IN_USE), 409)
        case Http404():
            return Response(error_body("not_found", NOT_FOUND), 404)
        case PermissionDenied():
            return Response(error_body("permission_denied", str(error) or "You may not do this."), 403)
        case exceptions.APIException():
            headers = {"WWW-Authenticate": getattr(error, "auth_header", ""), "Retry-After": getattr(error, "wait", "")}
            body = error_body(getattr(error.detail, "code", None) or error.default_code, str(error.detail))
            return Response(body, error.status_code, headers={key: str(text) for key, text in headers.items() if text})
    return None


def _invalid(problems: tuple[Problem, ...] | list[Problem]) -> Response:
    count = "1 problem" if len(problems) == 1 else f"{len(problems)} problems"
    return Response(error_body("invalid", f"The request has {count}.", problems), 400)


def _flatten(detail: Any, place: Place) -> Iterator[Problem]:
    if isinstance(detail, Mapping):
        for key, inner in detail.items():
            yield from _flatten(inner, place if key == api_settings.NON_FIELD_ERRORS_KEY else (*place, key))
    elif isinstance(detail, list):
        for index, inner in enumerate(detail):
            yield from _flatten(inner, place if isinstance(inner, str) else (*place, index))
    else:
        yield Problem(str(detail), path=place)
