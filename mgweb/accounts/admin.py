from typing import Any

from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.core.exceptions import PermissionDenied
from django.template.response import TemplateResponse

from mgweb.accounts.models import User
from mgweb.accounts.passwords import reset_link


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin):
    list_display = ("username", "email", "first_name", "last_name", "is_active", "is_staff", "last_login")
    actions = ["make_reset_links"]

    def has_delete_permission(self, request: Any, obj: Any = None) -> bool:
        """An account is made inactive instead, so that its projects and its place in the history remain."""
        return False

    @admin.action(description="Make password reset links", permissions=["change"])
    def make_reset_links(self, request: Any, users: Any) -> TemplateResponse:
        if not request.user.is_superuser:
            raise PermissionDenied
        for user in users:
            self.log_change(request, user, "Made a password reset link.")
        context = {
            **self.admin_site.each_context(request),
            "title": "Password reset links",
            "links": [(user, reset_link(request, user)) for user in users],
        }
        return TemplateResponse(request, "admin/accounts/reset_links.html", context)
