"""Signing in, and changing or resetting a password."""

from typing import Any

from axes.utils import reset as lift_lockout
from django.conf import settings
from django.contrib.auth import views
from django.contrib.auth.tokens import default_token_generator
from django.contrib.messages.views import SuccessMessageMixin
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse, reverse_lazy
from django.utils.http import urlsafe_base64_encode

from mgweb.accounts.forms import NewPasswordForm, PasswordChangeForm
from mgweb.accounts.models import User


def reset_link(request: HttpRequest, user: User) -> str:
    """A link that sets this user's password once. An administrator passes it on where there is no mail server."""
    arguments = [urlsafe_base64_encode(str(user.pk).encode()), default_token_generator.make_token(user)]
    return request.build_absolute_uri(reverse("accounts:password_reset_confirm", args=arguments))


class SignIn(views.LoginView):
    template_name = "accounts/login.html"

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not User.objects.exists():
            return redirect("accounts:first_start")
        return super().get(request, *args, **kwargs)


class ChangePassword(SuccessMessageMixin, views.PasswordChangeView):
    template_name = "accounts/password_change.html"
    form_class = PasswordChangeForm
    success_url = "/"
    success_message = "Your password is changed."


class AskForReset(SuccessMessageMixin, views.PasswordResetView):
    template_name = "accounts/password_reset.html"
    email_template_name = "accounts/mail/password_reset.txt"
    subject_template_name = "accounts/mail/password_reset_subject.txt"
    success_url = reverse_lazy("accounts:login")
    success_message = "If an account has that address, a link to reset its password is on its way."

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        if not settings.MAIL_ENABLED:
            return render(request, "accounts/password_reset_without_mail.html")
        return super().dispatch(request, *args, **kwargs)


class SetNewPassword(SuccessMessageMixin, views.PasswordResetConfirmView):
    template_name = "accounts/password_reset_confirm.html"
    form_class = NewPasswordForm
    success_url = reverse_lazy("accounts:login")
    success_message = "Your password is set. Sign in with it."

    def form_valid(self, form: Any) -> HttpResponse:
        lift_lockout(username=form.user.username)
        return super().form_valid(form)
