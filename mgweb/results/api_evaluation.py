"""The API for what a fixed design costs against the optimum."""

from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.response import Response
from rest_framework.views import APIView

from mgweb.projects.access import Role, get_for
from mgweb.results.evaluation import extra_cost, find_or_queue_optimum, optimum_for
from mgweb.runs.models import Run
from optimizer import InputError, Problem
from optimizer.case.sections import Fixed


class ExtraCostSerializer(serializers.Serializer):
    found = serializers.FloatField(help_text="This run's yearly objective less the optimum's.")
    least = serializers.FloatField(help_text="The true extra cost is no less, given both gaps.")
    most = serializers.FloatField(help_text="The true extra cost is no more.")


class EvaluationSerializer(serializers.Serializer):
    optimum_run = serializers.IntegerField(allow_null=True, help_text="A run of the same inputs with nothing fixed.")
    extra_cost = ExtraCostSerializer(allow_null=True, help_text="Null until both runs have a design.")


class Evaluation(APIView):
    @extend_schema(operation_id="runs_evaluation", responses=EvaluationSerializer)
    def get(self, request: Any, pk: int) -> Response:
        """For a run whose case has a `fixed` section: its extra cost against the optimum."""
        run = _fixed_run(request, pk, Role.VIEW)
        return _answer(run, optimum_for(run))

    @extend_schema(operation_id="runs_evaluation_start", request=None, responses=EvaluationSerializer)
    def post(self, request: Any, pk: int) -> Response:
        """Queue the same inputs with nothing fixed, unless the project has such a run already."""
        run = _fixed_run(request, pk, Role.EDIT)
        return _answer(run, find_or_queue_optimum(run, request.user))


def _fixed_run(request: Any, pk: int, role: Role) -> Run:
    run = get_for(request.user, Run, pk, role)
    if run.case.fixed == Fixed():
        raise InputError([Problem("This run fixes no part of its design.", "Evaluate one whose case has `fixed`.")])
    return run


def _answer(run: Run, optimum: Run | None) -> Response:
    body = {"optimum_run": optimum.pk if optimum else None, "extra_cost": extra_cost(run, optimum)}
    return Response(EvaluationSerializer(body).data)


urlpatterns = [path("runs/<int:pk>/evaluation/", Evaluation.as_view(), name="run-evaluation")]
