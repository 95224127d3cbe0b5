from typing import Any

from django.contrib import admin

# Sections by subject, in place of one for each Django app. The first app of each gives it its link.
SECTIONS = {"Shared library": ("library", "admin"), "People": ("accounts", "auth"), "Sign-in attempts": ("axes",)}


class AdminSite(admin.AdminSite):
    site_header = site_title = "Microgrid Planner admin"
    index_title = "Administration"
    enable_nav_sidebar = False  # a tariff's rows need the width

    def get_app_list(self, request: Any, app_label: str | None = None) -> list[Any]:
        apps = {app["app_label"]: app for app in super().get_app_list(request, app_label)}
        sections = []
        for name, labels in SECTIONS.items():
            if members := [apps.pop(label) for label in labels if label in apps]:
                sections.append({**members[0], "name": name, "models": [m for app in members for m in app["models"]]})
        return [*sections, *apps.values()]
