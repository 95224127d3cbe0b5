"""`/health/`, for load balancers and container health checks.

It is middleware so that it answers plain HTTP under any host name, as such checks send.
"""

import shutil
from collections.abc import Callable
from contextlib import suppress

from django.conf import settings
from django.core.cache import cache
from django.db import Error, connection
from django.http import HttpRequest, HttpResponse, JsonResponse

from mgweb.runs.broker import broker_answers
from mgweb.runs.models import WorkerPresence

LEAST_FREE_BYTES = 5 * 2**20  # SQLite's log grows to 4 MB before it is used again
FULL_DISK_SECONDS = 60


def health_middleware(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    return lambda request: health() if request.path in ("/health", "/health/") else get_response(request)


def health() -> JsonResponse:
    """Only a lost database is an error. Without a broker, a worker or room on the disk, pages still work."""
    try:
        workers = WorkerPresence.alive().count()
    except Error:
        workers = None
    broker, is_full = broker_answers(), has_no_room() or cache.get("full-disk")
    report = {
        "status": "down" if workers is None else "ok" if broker and workers and not is_full else "degraded",
        "database": "full" if is_full else "down" if workers is None else "ok",
        "broker": "ok" if broker else "down",
        "workers": workers,
    }
    return JsonResponse(report, status=503 if workers is None else 200, headers={"Cache-Control": "no-store"})


def has_no_room() -> bool:
    if connection.vendor != "sqlite":
        return False
    with suppress(OSError):
        return shutil.disk_usage(settings.DATA_DIR).free < LEAST_FREE_BYTES
    return False


def note_full_disk() -> None:
    """Another host's disk cannot be measured, so a write that it has just refused counts too."""
    cache.set("full-disk", True, FULL_DISK_SECONDS)
