from typing import Any

from django import forms
from django.contrib.auth import forms as auth_forms

from mgweb.accounts.models import ApiToken, User

PASSWORD_HELP = "At least 8 characters. Not only digits, not a common password, and unlike your name."


class ShortHelp(forms.Form):
    """One sentence in place of Django's list of password rules."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, field in self.fields.items():
            if name.endswith("password1"):
                field.help_text = PASSWORD_HELP
            elif name.endswith("password2"):
                field.help_text = ""


class AccountForm(ShortHelp, auth_forms.UserCreationForm):
    class Meta:
        model = User
        fields = ["username"]
        help_texts = {"username": "Letters, digits and @ . + - _. Colleagues add you to projects by this name."}


class FirstAccountForm(AccountForm):
    class Meta(AccountForm.Meta):
        fields = ["username", "email"]
        help_texts = {**AccountForm.Meta.help_texts, "email": "Optional. It is used only to reset your password."}


class PasswordChangeForm(ShortHelp, auth_forms.PasswordChangeForm):
    pass


class NewPasswordForm(ShortHelp, auth_forms.SetPasswordForm):
    pass


class TokenForm(forms.ModelForm):
    class Meta:
        model = ApiToken
        fields = ["name"]
