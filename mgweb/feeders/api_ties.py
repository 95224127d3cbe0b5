"""The API for suggested ties."""

from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response
from rest_framework.views import APIView

from mgweb.api.serializers import valid_query
from mgweb.feeders.models import Feeder
from mgweb.feeders.services import ties_for
from mgweb.projects.access import get_for
from optimizer.suggestions.ties import DEFAULT_COUNT, MOST_TIES


class TieQuery(serializers.Serializer):
    count = serializers.IntegerField(
        min_value=1, max_value=MOST_TIES, default=DEFAULT_COUNT, help_text="The most to suggest."
    )


class SuggestedLine(serializers.Serializer):
    line = serializers.CharField()
    from_bus = serializers.CharField()
    to_bus = serializers.CharField()
    status = serializers.CharField(help_text="Always candidate.")
    length_km = serializers.FloatField(help_text="The straight distance.")
    r_ohm = serializers.FloatField()
    x_ohm = serializers.FloatField()
    rating_kva = serializers.FloatField(allow_null=True)


class SuggestedTie(serializers.Serializer):
    row = SuggestedLine(help_text="Ready to post to the feeder's lines.")
    loop_km = serializers.FloatField(help_text="Length of the existing lines that it bypasses.")
    load_kw = serializers.FloatField(help_text="The most peak load that any of those lines carries.")


class SuggestedTies(serializers.Serializer):
    ties = SuggestedTie(many=True)


class TieSuggestions(APIView):
    @extend_schema(operation_id="feeders_suggested_ties", parameters=[TieQuery], responses=SuggestedTies)
    def get(self, request: Any, pk: int) -> Response:
        """Short new lines that give much load a second way to the PCC, best first. Nothing is stored."""
        feeder = get_for(request.user, Feeder, pk)
        count = valid_query(TieQuery, request.query_params)["count"]
        return Response(SuggestedTies({"ties": ties_for(feeder, count)}).data)


urlpatterns = [path("feeders/<int:pk>/suggested-ties/", TieSuggestions.as_view(), name="feeder-suggested-ties")]
