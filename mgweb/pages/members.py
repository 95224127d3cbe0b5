"""A project's members page, and the invitations that it sends."""

import logging
from typing import Any

from django.conf import settings
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.core.mail import send_mail
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from mgweb.accounts.first_start import sign_in
from mgweb.accounts.forms import AccountForm
from mgweb.accounts.models import User, hash_secret
from mgweb.editing.forms import posted
from mgweb.pages.projects import project_context
from mgweb.projects.access import Role, get_for, get_to_edit, role_of
from mgweb.projects.forms import InviteForm, RoleForm
from mgweb.projects.members import add_member, remove_member
from mgweb.projects.models import Invitation, MemberRole, Membership, Project
from optimizer import InputError

log = logging.getLogger(__name__)


@never_cache
def member_list(request: Any, project_id: int) -> HttpResponse:
    project = get_to_edit(request, Project, project_id, Role.OWN)
    form = InviteForm(request.POST or None)
    invited = None
    if form.is_valid():
        person, role = form.cleaned_data["person"], form.cleaned_data["role"]
        if isinstance(person, str):
            invited, form = _invite(request, project, person, role), InviteForm()
        else:
            try:
                add_member(project, person, role)
            except InputError as error:
                form.add_error("person", str(error))
            else:
                messages.success(request, f"{person} is now a member.")
                return redirect("projects:members", project.pk)
    context = {
        **project_context(request, project, "members"),
        "memberships": project.memberships.select_related("user"),
        "roles": MemberRole.choices,
        "form": form,
        "invited": invited,
    }
    return render(request, "projects/members.html", context)


def _invite(request: Any, project: Project, email: str, role: str) -> dict[str, Any]:
    project.invitations.filter(email__iexact=email).delete()
    invitation = Invitation(project=project, email=email, role=role, invited_by=request.user)
    link = request.build_absolute_uri(reverse("projects:accept_invitation", args=[invitation.issue()]))
    invited = {"invitation": invitation, "link": link, "mailed": False, "mail_failed": False}
    if settings.MAIL_ENABLED:
        body = render_to_string("projects/invitation_mail.txt", invited)
        try:
            invited["mailed"] = send_mail("An invitation to Microgrid Planner", body, None, [email]) == 1
        except (OSError, ValueError):
            log.exception("The invitation could not be mailed")
            invited["mail_failed"] = True
    return invited


@require_POST
def change_role(request: Any, pk: int) -> HttpResponse:
    membership = get_for(request.user, Membership, pk, Role.OWN)
    form = RoleForm(request.POST)
    if form.is_valid():
        membership.role = form.cleaned_data["role"]
        membership.save(update_fields=["role"])
        messages.success(request, f"{membership.user} can now {membership.role} this project.")
    return redirect("projects:members", membership.project_id)


@require_POST
def remove(request: Any, pk: int) -> HttpResponse:
    membership = get_for(request.user, Membership, pk)
    remove_member(membership, by=request.user)
    if membership.user == request.user:
        messages.success(request, f"You have left “{membership.project}”.")
        return redirect(settings.LOGIN_REDIRECT_URL)
    messages.success(request, f"{membership.user} is no longer a member.")
    return redirect("projects:members", membership.project_id)


@require_POST
def withdraw_invitation(request: Any, pk: int) -> HttpResponse:
    invitation = get_for(request.user, Invitation, pk, Role.OWN)
    invitation.delete()
    messages.success(request, f"The link for {invitation.email} no longer works.")
    return redirect("projects:members", invitation.project_id)


@login_not_required
@never_cache
@transaction.atomic
def accept_invitation(request: Any, secret: str) -> HttpResponse:
    invitation = Invitation.objects.select_for_update().filter(digest=hash_secret(secret)).first()
    if invitation is None or invitation.expired or not invitation.invited_by.is_active:
        return render(request, "projects/invitation_gone.html", status=404)
    given = posted(request)
    form = None if request.user.is_authenticated else AccountForm(given, instance=User(email=invitation.email))
    if given is None or (form and not form.is_valid()):
        return render(request, "projects/invitation.html", {"invitation": invitation, "form": form})
    if form:
        sign_in(request, form.save())
    if role_of(request.user, invitation.project) is None:
        add_member(invitation.project, request.user, invitation.role)
        invitation.delete()
    return redirect("projects:detail", invitation.project_id)
