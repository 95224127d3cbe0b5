"""What the browser shows while a file is read: how far it is, and a button to cancel."""

from collections.abc import Callable
from functools import wraps
from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.utils import timezone
from django.views.decorators.http import require_safe

from mgweb.data_imports.models import PendingUpload
from mgweb.data_imports.reading.background import StillReading, abandoned
from mgweb.data_imports.uploads import fetch
from mgweb.ui.views import REQUEST_KEYS
from optimizer.problems import counted

View = Callable[..., HttpResponse]


def showing_progress(view: View) -> View:
    """While the view's file is being read, answer with a page that sends the same request again once it has been.

    To cancel, the page posts `discard` to the view.
    """

    @wraps(view)
    def answer(request: HttpRequest, **arguments: Any) -> HttpResponse:
        try:
            return view(request, **arguments)
        except StillReading as pending:
            sent = [(key, text) for key, texts in request.POST.lists() if key not in REQUEST_KEYS for text in texts]
            context = {"upload": pending.upload, "sent": sent, **_progress(pending.upload)}
            return render(request, "data_imports/progress.html", context)

    return answer


@require_safe
def progress(request: HttpRequest, upload_id: UUID) -> HttpResponse:
    return JsonResponse(_progress(fetch(request.user, upload_id)))


def _progress(upload: PendingUpload) -> dict[str, Any]:
    reading = upload.readings.filter(outcome=None).exclude(pk__in=abandoned(upload)).last()
    if reading is None:
        return {"active": False, "state": "Waiting for room among the files to be read."}
    if reading.files_ahead:
        return {"active": True, "state": f"Waiting, with {counted(reading.files_ahead, 'file')} ahead of it."}
    return {"active": True, "state": f"Reading it, for {(timezone.now() - reading.began_at).seconds} s so far."}
