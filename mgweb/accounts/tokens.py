"""The page on which users make and revoke their API tokens."""

from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from mgweb.accounts.forms import TokenForm
from mgweb.accounts.models import ApiToken


@never_cache
def token_list(request: Any) -> HttpResponse:
    form = TokenForm(request.POST or None, instance=ApiToken(user=request.user))
    secret = form.instance.issue() if form.is_valid() else ""
    context = {"form": TokenForm() if secret else form, "secret": secret, "tokens": request.user.tokens.all()}
    return render(request, "accounts/tokens.html", context)


@require_POST
def revoke_token(request: Any, pk: int) -> HttpResponse:
    token = get_object_or_404(request.user.tokens, pk=pk)
    token.delete()
    messages.success(request, f"The token “{token.name}” no longer works.")
    return redirect("accounts:tokens")
