"""Every route of the API. Each app lists its own in api.py."""

from django.urls import include, path, re_path

from mgweb.api.errors import unknown_route
from mgweb.api.reference import ReferencePage, SchemaView

app_name = "api"
urlpatterns = [
    path("schema/", SchemaView.as_view(), name="schema"),
    path("docs/", ReferencePage.as_view(), name="docs"),
    path("", include("mgweb.projects.api")),
    path("", include("mgweb.library.api")),
    path("", include("mgweb.feeders.api")),
    path("", include("mgweb.feeders.api_ties")),
    path("", include("mgweb.scenarios.api")),
    path("", include("mgweb.scenarios.api_evaluation")),
    path("", include("mgweb.runs.api")),
    path("", include("mgweb.results.api")),
    path("", include("mgweb.reports.api")),
    path("", include("mgweb.checks.api")),
    path("", include("mgweb.studies.api")),
    path("", include("mgweb.feeder_imports.api")),
    path("", include("mgweb.data_imports.api")),
    re_path("", unknown_route, name="unknown"),
]
