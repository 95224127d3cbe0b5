"""The admin for the shared library. Projects' own records never appear in it."""

from django.contrib import admin

from mgweb.library.admin import changes, records

__all__ = ["changes", "records"]

admin.site.site_header = admin.site.site_title = "Microgrid Planner admin"
admin.site.index_title = "Shared library and users"
