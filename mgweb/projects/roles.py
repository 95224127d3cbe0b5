"""What a person may do in a project."""

import enum

from django.db import models


class Role(enum.IntEnum):
    """Each role includes those below it."""

    VIEW = 1
    EDIT = 2
    OWN = 3


class MemberRole(models.TextChoices):
    """The roles that an owner can give."""

    VIEW = "view", "Can view"
    EDIT = "edit", "Can edit"
