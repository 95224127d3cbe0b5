import datetime
import enum

from django.conf import settings
from django.db import models
from django.utils import timezone

from mgweb.accounts.models import Secret
from mgweb.records.versioned import Described

INVITATION_LIFE = datetime.timedelta(days=7)


class Role(enum.IntEnum):
    """Each role includes those below it."""

    VIEW = 1
    EDIT = 2
    OWN = 3


class MemberRole(models.TextChoices):
    """The roles that an owner can give."""

    VIEW = "view", "Can view"
    EDIT = "edit", "Can edit"


class Project(Described):
    project_path = ""

    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="owned_projects")
    created_at = models.DateTimeField(auto_now_add=True)


class Membership(models.Model):
    project = models.ForeignKey(Project, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=4, choices=MemberRole)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint(fields=["project", "user"], name="one_role_in_a_project")]

    def __str__(self) -> str:
        return f"{self.user}: {self.get_role_display()}"


class Invitation(Secret):
    """A link that lets one person join a project, and make an account if they have none."""

    project = models.ForeignKey(Project, models.CASCADE, related_name="invitations")
    email = models.EmailField()
    role = models.CharField(max_length=4, choices=MemberRole)
    invited_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")

    class Meta:
        app_label = "accounts"  # which has its table and its migrations
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.email

    @property
    def expires_at(self) -> datetime.datetime:
        return self.created_at + INVITATION_LIFE

    @property
    def expired(self) -> bool:
        return timezone.now() >= self.expires_at
