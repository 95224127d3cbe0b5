"""A repeated request does nothing twice: it gets the answer that the first one got.

A form is known by its content and a key that changes each time its page is shown: `request_key`, which page.js adds, or
else the CSRF token, which Django masks afresh for every page. A script names its request in `Idempotency-Key`.
"""

import datetime
import hashlib
import json
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

from django.conf import settings
from django.db import IntegrityError, transaction
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.middleware.csrf import CSRF_TOKEN_LENGTH
from django.utils import timezone
from django.utils.crypto import salted_hmac
from nacl.secret import SecretBox

from mgweb.runs.lifecycle import DATABASE_AWAY
from mgweb.serving.limits import caller
from mgweb.serving.models import Receipt
from mgweb.serving.refusals import is_for_the_api, refusal
from mgweb.ui.threads import standing_aside
from mgweb.ui.views import REQUEST_KEYS

LIFETIME = datetime.timedelta(days=1)
PATIENCE = datetime.timedelta(seconds=50)  # for the first request to be answered; proxies tend to give up at 60
POLL_SECONDS = 0.1
FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")
UNANSWERED = (
    "This was sent before, and the server is still at it or was stopped meanwhile. "
    "Look whether it has been done before you send it anew."
)
DIFFERENT = "This key came before with another request, which was carried out. Give each request a key of its own."

Handler = Callable[[HttpRequest], HttpResponse]


def repeats_middleware(get_response: Handler) -> Handler:
    return lambda request: _answer_once(request, get_response)


def _answer_once(request: HttpRequest, get_response: Handler) -> HttpResponse:
    if request.method in ("GET", "HEAD", "OPTIONS") or not (given_key := _given_key(request)):
        return get_response(request)
    content = _content_digest(request)
    name = [caller(request), request.method, request.get_full_path(), given_key]
    if "Idempotency-Key" not in request.headers:
        name.append(content)  # the forms of a page, and the buttons of a form, share their key
    secret = salted_hmac(__name__, json.dumps(name), algorithm="sha256").digest()
    # An answer may show a new token or link. Only the same request again has the secret that opens it.
    key, box = hashlib.sha256(secret).hexdigest(), SecretBox(secret)
    while not _claim(key, content):
        if earlier := _once_answered(key):
            if earlier.content_digest != content:
                return refusal(request, 422, "key_reused", "Sent before", DIFFERENT)
            if earlier.sealed_answer is None:
                return refusal(request, 409, "in_progress", "Sent before", UNANSWERED)
            return _unpack(box.decrypt(bytes(earlier.sealed_answer)), request)
    session_key = request.session.session_key
    response = get_response(request)
    with suppress(*DATABASE_AWAY):  # what was done must be told, whatever becomes of its receipt
        if response.status_code >= 400 or response.streaming or "Content-Disposition" in response:
            Receipt.objects.filter(key=key).delete()
        else:
            new_session = request.session.session_key if request.session.session_key != session_key else None
            Receipt.objects.filter(key=key).update(sealed_answer=bytes(box.encrypt(_pack(response, new_session))))
    return response


def _given_key(request: HttpRequest) -> str:
    if "Idempotency-Key" in request.headers or is_for_the_api(request):
        return request.headers.get("Idempotency-Key", "")
    own_key, token = (request.POST.get(name, "") for name in REQUEST_KEYS)
    return own_key or (token if len(token) == CSRF_TOKEN_LENGTH else "")


def _content_digest(request: HttpRequest) -> str:
    if request.method != "POST" or request.content_type not in FORM_TYPES:
        return hashlib.sha256(request.body).hexdigest()
    content: list[Any] = [entry for entry in request.POST.lists() if entry[0] not in REQUEST_KEYS]
    for field, files in request.FILES.lists():
        for file in files:
            digest = hashlib.sha256()
            for chunk in file.chunks():
                digest.update(chunk)
            file.seek(0)
            content.append([field, file.name, digest.hexdigest()])
    return salted_hmac(__name__, json.dumps(content), algorithm="sha256").hexdigest()  # keyed: it may hold a password


def _claim(key: str, content_digest: str) -> bool:
    try:
        with transaction.atomic():
            Receipt.objects.filter(created_at__lt=timezone.now() - LIFETIME).delete()
            Receipt.objects.create(key=key, content_digest=content_digest)
    except IntegrityError:
        return False
    return True


def _once_answered(key: str) -> Receipt | None:
    """Waits for the first request. None if that was refused, so that this one may try."""
    awaited = Receipt.objects.filter(key=key, sealed_answer=None)
    with standing_aside():
        while awaited.filter(created_at__gt=timezone.now() - PATIENCE).exists():
            time.sleep(POLL_SECONDS)
    return Receipt.objects.filter(key=key).first()


def _pack(response: HttpResponse, new_session: str | None) -> bytes:
    cookies = [cookie.OutputString() for cookie in response.cookies.values()]  # they carry the messages
    head = [response.status_code, dict(response.headers), cookies, new_session]
    return zlib.compress(json.dumps(head).encode() + b"\n" + response.content, 1)


def _unpack(packed: bytes, request: HttpRequest) -> HttpResponse:
    head, _, content = zlib.decompress(packed).partition(b"\n")
    status, headers, cookies, new_session = json.loads(head)
    response = HttpResponseRedirect(headers["Location"]) if status == 302 else HttpResponse(content, status=status)
    for name, value in headers.items():
        response[name] = value
    for cookie in cookies:
        response.cookies.load(cookie)
    if new_session and request.session.exists(new_session):  # the first request signed its sender in
        request.session = import_module(settings.SESSION_ENGINE).SessionStore(new_session)
        request.session.modified = True
    return response
