"""Answers to requests that no view could take: a page for people, and the API's error shape for programs."""

import sys

from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string
from django.views import defaults

from mgweb.api.errors import error_response
from mgweb.records.disk import DISK_FULL, MAKE_ROOM, is_disk_full
from mgweb.runs.lifecycle import DATABASE_AWAY
from mgweb.serving.health import has_no_room, note_full_disk

RETRY_SECONDS = 5


def refusal(request: HttpRequest, status: int, code: str, title: str, message: str) -> HttpResponse:
    if is_for_the_api(request):
        return error_response(status, code, message)
    return HttpResponse(render_to_string("refusal.html", {"title": title, "message": message}), status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, DisallowedHost):
        message = "This server does not answer to that name. Its administrator can add it to MGWEB_ALLOWED_HOSTS."
        return refusal(request, 400, "unknown_host", "Unknown server name", message)
    if is_disk_full(exception):  # as Django reports a session that could not be saved
        return disk_full(request)
    if is_for_the_api(request):
        return error_response(400, "bad_request", "The request could not be read.")
    return defaults.bad_request(request, exception)


def server_error(request: HttpRequest) -> HttpResponse:
    if is_disk_full(sys.exception()) or (isinstance(sys.exception(), DATABASE_AWAY) and has_no_room()):
        return disk_full(request)
    if isinstance(sys.exception(), DATABASE_AWAY):
        message = "The database is not answering. Saved work is safe, and runs carry on. Try again in a moment."
        response = refusal(request, 503, "unavailable", "Not available just now", message)
        response["Retry-After"] = RETRY_SECONDS
        return response
    if is_for_the_api(request):
        return error_response(500, "server_error", "The fault is ours, and it has been logged.")
    return defaults.server_error(request)


def disk_full(request: HttpRequest) -> HttpResponse:
    note_full_disk()
    message = f"{DISK_FULL} What was saved before is safe. {MAKE_ROOM}"
    return refusal(request, 507, "disk_full", "The disk is full", message)


def is_for_the_api(request: HttpRequest) -> bool:
    return request.path.startswith("/api/")
