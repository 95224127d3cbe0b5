"""Every route. Each app spells out its own paths in full."""

from django.contrib import admin
from django.urls import include, path

handler400 = "mgweb.serving.refusals.bad_request"
handler500 = "mgweb.serving.refusals.server_error"

urlpatterns = [
    path("admin/", admin.site.urls),
    path("api/v1/", include("mgweb.api.urls")),
    path("", include("mgweb.accounts.urls")),
    path("", include("mgweb.projects.urls")),
    path("", include("mgweb.library.urls")),
    path("", include("mgweb.feeders.urls")),
    path("", include("mgweb.feeder_imports.urls")),
    path("", include("mgweb.data_imports.urls")),
    path("", include("mgweb.scenarios.urls")),
    path("", include("mgweb.runs.urls")),
    path("", include("mgweb.results.urls")),
    path("", include("mgweb.checks.urls")),
    path("", include("mgweb.reports.urls")),
    path("", include("mgweb.studies.urls")),
]
