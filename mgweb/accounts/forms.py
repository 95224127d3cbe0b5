from typing import Any

from django import forms
from django.contrib.auth import forms as auth_forms
from django.core.exceptions import ValidationError
from django.core.validators import validate_email

from mgweb.accounts.models import ApiToken, User
from mgweb.projects.members import find_user
from mgweb.projects.roles import MemberRole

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


class RoleForm(forms.Form):
    role = forms.ChoiceField(
        choices=MemberRole.choices,
        help_text="Viewers read and download everything. Editors also change inputs and start runs.",
    )


class InviteForm(RoleForm):
    field_order = ["person", "role"]

    person = forms.CharField(
        label="Username or email address",
        max_length=254,
        help_text="A username joins at once. An email address gets an invitation link.",
    )

    def clean_person(self) -> User | str:
        """An existing user, or the address to invite."""
        text = self.cleaned_data["person"]
        try:
            validate_email(text)
        except ValidationError:
            if user := find_user(text):
                return user
            raise ValidationError("No one has this username. To invite someone, give their email address.") from None
        return text
