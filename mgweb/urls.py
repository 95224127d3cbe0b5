"""Every route. Each package spells out its own paths in full: pages in urls.py, and the API in api.py."""

from django.contrib import admin
from django.urls import URLPattern, URLResolver, include, path, re_path

from mgweb.api.errors import unknown_route
from mgweb.api.reference import ReferencePage, SchemaView

handler400 = "mgweb.serving.refusals.bad_request"
handler500 = "mgweb.serving.refusals.server_error"

api: list[URLPattern | URLResolver] = [
    path("schema/", SchemaView.as_view(), name="schema"),
    path("docs/", ReferencePage.as_view(), name="docs"),
    path("", include("mgweb.projects.api")),
    path("", include("mgweb.library.api")),
    path("", include("mgweb.feeders.api")),
    path("", include("mgweb.scenarios.api")),
    path("", include("mgweb.runs.api")),
    path("", include("mgweb.results.api")),
    path("", include("mgweb.reports.api")),
    path("", include("mgweb.checks.api")),
    path("", include("mgweb.studies.api")),
    path("", include("mgweb.feeder_imports.api")),
    path("", include("mgweb.data_imports.api")),
    re_path("", unknown_route, name="unknown"),
]
urlpatterns = [
    path("admin/", admin.site.urls),
    path("api/v1/", include((api, "api"))),
    path("", include("mgweb.accounts.urls")),
    path("", include("mgweb.pages.urls")),
    path("", include("mgweb.feeder_imports.urls")),
    path("", include("mgweb.data_imports.urls")),
    path("", include("mgweb.runs.urls")),
    path("", include("mgweb.reports.urls")),
    path("", include("mgweb.studies.urls")),
]
