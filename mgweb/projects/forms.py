from django import forms
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.http import QueryDict

from mgweb.accounts.models import User
from mgweb.editing.forms import MergingForm
from mgweb.editing.inputs import name_input, prose_input
from mgweb.projects.members import find_user
from mgweb.projects.models import MemberRole, Project


class ProjectForm(MergingForm):
    def __init__(self, data: QueryDict | None, project: Project) -> None:
        self.project = project
        fields = {
            "name": name_input("A project holds feeders, their scenarios and their runs."),
            "description": prose_input("Description"),
        }
        super().__init__(data, fields, {name: getattr(project, name) for name in fields} if project.pk else {})

    def store(self) -> Project:
        self.project.name, self.project.description = self.cleaned_data["name"], self.cleaned_data["description"]
        self.project.save()
        return self.project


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
