"""A run's files in the REST API."""

from django.http import Http404, HttpResponse
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.views import APIView

from mgweb.projects.access import get_for
from mgweb.reports.exports import EXPORTS, export_response, offered
from mgweb.runs.api import NoResult
from mgweb.runs.models import Run

KINDS = "\n".join(f"- `{kind}`: {export.title}. {export.meaning}." for kind, export in EXPORTS.items())
MEDIA_TYPES = dict.fromkeys(export.content_type.split(";")[0] for export in EXPORTS.values())


class ExportView(APIView):
    @extend_schema(
        parameters=[OpenApiParameter("kind", str, "path", enum=list(EXPORTS), description=KINDS)],
        responses={
            (200, media): OpenApiTypes.OBJECT if media.endswith("json") else OpenApiTypes.BINARY
            for media in MEDIA_TYPES
        },
    )
    def get(self, request: Request, pk: int, kind: str) -> HttpResponse:
        """Download a run as a file."""
        run = get_for(request.user, Run, pk)
        if kind not in EXPORTS:
            raise Http404
        if kind not in (ready := offered(run)):
            raise NoResult(f"This run is {run.status or run.state}, and can be exported only as: {', '.join(ready)}.")
        return export_response(run, kind)


urlpatterns = [path("runs/<int:pk>/exports/<slug:kind>/", ExportView.as_view(), name="run-export")]
