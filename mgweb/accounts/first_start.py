"""The first account. There is no default password: whoever sits at the computer makes their own."""

import ipaddress

from django.conf import settings
from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.http.request import split_domain_port
from django.shortcuts import redirect, render
from django.views.decorators.http import require_http_methods

from mgweb.accounts.forms import FirstAccountForm
from mgweb.accounts.models import User

PROXY_HEADERS = ("forwarded", "via", "x-forwarded-", "x-real-ip", "x-original-", "cf-connecting-ip", "true-client-ip")


def sign_in(request: HttpRequest, user: User) -> None:
    login(request, user, backend="django.contrib.auth.backends.ModelBackend")


def comes_from_this_computer(request: HttpRequest) -> bool:
    """A proxy or tunnel on this computer also connects from loopback, so any sign of one is a no."""
    host, _ = split_domain_port(request.get_host())
    proxied = (
        settings.TRUSTED_PROXY
        or any(header.lower().startswith(PROXY_HEADERS) for header in request.headers)
        or request.META.get("SERVER_PROTOCOL") == "HTTP/1.0"  # how nginx forwards by default; no browser speaks it
    )
    addressed_locally = host == "localhost" or _is_loopback(host.strip("[]"))
    return not proxied and addressed_locally and _is_loopback(request.META.get("REMOTE_ADDR", ""))


def _is_loopback(text: str) -> bool:
    try:
        address = ipaddress.ip_address(text)
    except ValueError:
        return False
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


@login_not_required
@require_http_methods(["GET", "POST"])
@transaction.atomic
def first_start(request: HttpRequest) -> HttpResponse:
    if User.objects.exists():
        return redirect("accounts:login")
    if settings.PRODUCTION or not comes_from_this_computer(request):
        return render(request, "accounts/no_account_yet.html", {"production": settings.PRODUCTION}, status=403)
    form = FirstAccountForm(request.POST or None, instance=User(is_staff=True, is_superuser=True))
    if form.is_valid():
        sign_in(request, form.save())
        return redirect(settings.LOGIN_REDIRECT_URL)
    return render(request, "accounts/first_start.html", {"form": form})
