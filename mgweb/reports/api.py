"""A run's files in the REST API."""

from django.http import HttpResponse
from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.views import APIView

from mgweb.api.serializers import valid_query
from mgweb.api.views import download_schema
from mgweb.projects.access import get_for
from mgweb.reports.exports import EXPORTS, OVERLAYS, export_response, offered
from mgweb.runs.api import NoResult
from mgweb.runs.models import Run

NO_OVERLAY = "An overlay needs a feeder that was imported from OpenDSS, and that of an island a goal that islands."


class ExportQuery(serializers.Serializer):
    hour = serializers.IntegerField(
        required=False,
        min_value=0,
        help_text="For an overlay: the representative hour, 24 × day + hour, both from 0. Left out, it is the peak.",
    )


class ExportView(APIView):
    @extend_schema(parameters=[ExportQuery])
    @download_schema(EXPORTS)
    def get(self, request: Request, pk: int, kind: str) -> HttpResponse:
        """Download a run as a file."""
        run = get_for(request.user, Run, pk)
        if kind in EXPORTS and kind not in (ready := offered(run)):
            if kind in OVERLAYS and run.has_design:
                raise NoResult(NO_OVERLAY)
            raise NoResult(f"This run is {run.status or run.state}, and can be exported only as: {', '.join(ready)}.")
        return export_response(run, kind, **valid_query(ExportQuery, request.query_params))


urlpatterns = [path("runs/<int:pk>/exports/<slug:kind>/", ExportView.as_view(), name="run-export")]
