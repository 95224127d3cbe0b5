"""Who is asking: pages need a sign-in, and the API takes `Authorization: Bearer <token>` too."""

import datetime
from typing import Any

from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.utils import timezone
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework import authentication, exceptions

from mgweb.accounts.models import ApiToken, User, hash_secret

LAST_USE_PRECISION = datetime.timedelta(minutes=5)  # so that reading does not write on every request


class SignInMiddleware(LoginRequiredMiddleware):
    """Every page needs a sign-in, unless it is marked `login_not_required`. The admin and the API ask for their own."""

    def process_view(self, request: Any, *view: Any) -> Any:  # type: ignore[override]
        return None if request.resolver_match.app_name in ("admin", "api") else super().process_view(request, *view)


class TokenAuthentication(authentication.BaseAuthentication):
    def authenticate(self, request: Any) -> tuple[User, ApiToken] | None:
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() not in ("bearer", "token"):
            return None
        token = ApiToken.objects.select_related("user").filter(digest=hash_secret(secret.strip())).first()
        if token is None or not token.user.is_active:
            raise exceptions.AuthenticationFailed("This token is unknown or was revoked. Make a new one in the app.")
        now = timezone.now()
        if token.last_used_at is None or now - token.last_used_at > LAST_USE_PRECISION:
            ApiToken.objects.filter(pk=token.pk).update(last_used_at=now)
        return token.user, token

    def authenticate_header(self, request: Any) -> str:
        return "Bearer"


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
