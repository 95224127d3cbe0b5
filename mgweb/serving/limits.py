"""Caps on the size and rate of requests, each with a refusal that says what the cap is."""

import math
import time
from collections.abc import Callable

from django.conf import settings
from django.core.cache import cache
from django.http import HttpRequest, HttpResponse

from mgweb.accounts.models import ApiToken, hash_secret
from mgweb.serving.refusals import refusal

WINDOW_SECONDS = 60


def limits_middleware(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    return lambda request: too_large(request) or too_many(request) or get_response(request)


def too_large(request: HttpRequest) -> HttpResponse | None:
    length = str(request.META.get("CONTENT_LENGTH", ""))
    if not length.isdecimal() or int(length) <= settings.MAX_REQUEST_BYTES:
        return None
    message = (
        f"The request holds {math.ceil(int(length) / 2**20):,} MB, and the limit is "
        f"{settings.MAX_REQUEST_BYTES // 2**20:,} MB. Send less, or ask your administrator to raise the limit."
    )
    return refusal(request, 413, "too_large", "That is too large", message)


def too_many(request: HttpRequest) -> HttpResponse | None:
    """Counted in this process's memory, so that the cap needs no other server and outlasts any."""
    minute, second = divmod(int(time.time()), WINDOW_SECONDS)
    key = f"requests:{minute}:{caller(request)}"
    if cache.add(key, 1, 2 * WINDOW_SECONDS) or cache.incr(key) <= settings.MAX_REQUESTS_A_MINUTE:
        return None
    wait = WINDOW_SECONDS - second
    message = f"The limit is {settings.MAX_REQUESTS_A_MINUTE:,} requests a minute. Try again in {wait} s."
    response = refusal(request, 429, "throttled", "Too many requests", message)
    response["Retry-After"] = wait
    return response


def caller(request: HttpRequest) -> str:
    user_id = request.user.pk
    if secret := request.headers.get("Authorization", "").partition(" ")[2].strip():
        user_id = ApiToken.objects.filter(digest=hash_secret(secret)).values_list("user", flat=True).first() or user_id
    return f"user:{user_id}" if user_id else f"address:{request.META.get('REMOTE_ADDR')}"
