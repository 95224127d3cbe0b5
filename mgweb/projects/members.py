"""Adding people to a project, and taking them out."""

from typing import Any

from mgweb.accounts.models import User
from mgweb.projects.access import Role, require
from mgweb.projects.models import Membership, Project
from optimizer import InputError, Problem


def find_user(name: str) -> User | None:
    """By username alone: nobody has proved that the email address on their account is theirs."""
    active = User.objects.filter(is_active=True)
    return active.filter(username=name).first() or active.filter(username__iexact=name).order_by("pk").first()


def add_member(project: Project, user: User, role: str) -> Membership:
    if user.pk != project.owner_id:
        membership, added = Membership.objects.get_or_create(project=project, user=user, defaults={"role": role})
        if added:
            return membership
    raise InputError([Problem(f"{user} is already in this project.", path=("user",))])


def remove_member(membership: Membership, by: Any) -> None:
    """The owner may remove anyone, and anyone may leave."""
    if membership.user_id != by.pk:
        require(by, membership, Role.OWN)
    membership.delete()
