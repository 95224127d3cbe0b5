"""What the views behind forms share."""

from django.http import HttpRequest

from mgweb.projects.access import M, Role, get_for


def get_to_edit(request: HttpRequest, model: type[M], pk: int, role: Role = Role.EDIT) -> M:
    """The record behind a page that any member may read, and that takes `role` to post to."""
    return get_for(request.user, model, pk, role if request.method == "POST" else Role.VIEW)
