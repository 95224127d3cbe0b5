"""A run's files in the REST API."""

from django.http import HttpResponse
from django.urls import path
from rest_framework.request import Request
from rest_framework.views import APIView

from mgweb.api.views import download_schema
from mgweb.projects.access import get_for
from mgweb.reports.exports import EXPORTS, export_response, offered
from mgweb.runs.api import NoResult
from mgweb.runs.models import Run


class ExportView(APIView):
    @download_schema(EXPORTS)
    def get(self, request: Request, pk: int, kind: str) -> HttpResponse:
        """Download a run as a file."""
        run = get_for(request.user, Run, pk)
        if kind in EXPORTS and kind not in (ready := offered(run)):
            raise NoResult(f"This run is {run.status or run.state}, and can be exported only as: {', '.join(ready)}.")
        return export_response(run, kind)


urlpatterns = [path("runs/<int:pk>/exports/<slug:kind>/", ExportView.as_view(), name="run-export")]
