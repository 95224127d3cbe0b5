"""`/health/`, for load balancers and container health checks.

It is middleware so that it answers plain HTTP under any host name, as such checks send.
"""

from collections.abc import Callable

from django.db import Error
from django.http import HttpRequest, HttpResponse, JsonResponse

from mgweb.runs.broker import broker_answers
from mgweb.runs.models import WorkerPresence


def health_middleware(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    return lambda request: health() if request.path in ("/health", "/health/") else get_response(request)


def health() -> JsonResponse:
    """Only a lost database is an error. Without a broker or a worker, pages work and runs are still accepted."""
    try:
        workers = WorkerPresence.alive().count()
    except Error:
        workers = None
    broker = broker_answers()
    report = {
        "status": "down" if workers is None else "ok" if broker and workers else "degraded",
        "database": "down" if workers is None else "ok",
        "broker": "ok" if broker else "down",
        "workers": workers,
    }
    return JsonResponse(report, status=503 if workers is None else 200, headers={"Cache-Control": "no-store"})
