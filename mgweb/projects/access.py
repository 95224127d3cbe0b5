"""Who may see and change what. Pages, the API and downloads all ask here.

A model reaches its project through a `project` field, or names the way in `project_path`. A model whose `shareable` is
true may have no project: such a record is in the shared library, which all may view and administrators edit.
"""

from typing import Any, TypeVar

from django.core.exceptions import PermissionDenied
from django.db.models import Model, Q, QuerySet
from django.http import Http404, HttpRequest

from mgweb.projects.models import Membership, Project, Role

M = TypeVar("M", bound=Model)

REFUSALS = {
    Role.EDIT: "You can view this but not change it. The project's owner can make you an editor.",
    Role.OWN: "Only the project's owner can do this.",
}
SHARED_REFUSAL = "Only an administrator can change the shared library."


def visible(user: Any, source: type[M] | QuerySet[M]) -> QuerySet[M]:
    """The records that a user may view."""
    records = source.all() if isinstance(source, QuerySet) else source._default_manager.all()
    if not user.is_authenticated:
        return records.none()
    path = "__".join([*_steps_to_project(records.model), ""])
    joined = Membership.objects.filter(user=user).values("project")
    allowed = Q(**{f"{path}pk__in": Project.objects.filter(Q(owner=user) | Q(pk__in=joined)).values("pk")})
    if getattr(records.model, "shareable", False):
        allowed |= Q(**{f"{path}isnull": True})
    return records.filter(allowed)


def get_for(user: Any, source: type[M] | QuerySet[M], pk: Any, role: Role = Role.VIEW) -> M:
    """One record. To a stranger it does not exist; a member whose role is too low is told so."""
    records = visible(user, source)
    try:
        record = records.get(pk=pk)
    except (records.model.DoesNotExist, ValueError, TypeError, OverflowError):  # type: ignore[attr-defined]
        raise Http404 from None
    if role > Role.VIEW:
        require(user, record, role)
    return record


def get_to_edit(request: HttpRequest, model: type[M], pk: int, role: Role = Role.EDIT) -> M:
    """The record behind a page that any member may read, and that takes `role` to post to."""
    return get_for(request.user, model, pk, role if request.method == "POST" else Role.VIEW)


def role_of(user: Any, record: Model) -> Role | None:
    """A user's role in a project, or in the project that a record belongs to."""
    if not user.is_authenticated:
        return None
    project = _project_of(record)
    if project is None:
        keeps_library = user.is_staff and user.has_perm(f"{record._meta.app_label}.change_{record._meta.model_name}")
        return Role.EDIT if keeps_library else Role.VIEW
    if project.owner_id == user.pk:
        return Role.OWN
    role = Membership.objects.filter(project=project, user=user).values_list("role", flat=True).first()
    return Role[role.upper()] if role else None


def can_edit(user: Any, record: Model) -> bool:
    return (role_of(user, record) or 0) >= Role.EDIT


def require(user: Any, record: Model, role: Role) -> None:
    held = role_of(user, record)
    if held is None:
        raise Http404
    if held < role:
        raise PermissionDenied(REFUSALS[role] if _project_of(record) else SHARED_REFUSAL)


def _steps_to_project(model: type[Model]) -> list[str]:
    return [step for step in getattr(model, "project_path", "project").split("__") if step]


def _project_of(record: Any) -> Project | None:
    for step in _steps_to_project(type(record)):
        record = getattr(record, step)
    return record
