"""What the result pages show, in the REST API."""

import numpy as np
from django.urls import path
from drf_spectacular.utils import extend_schema
from pydantic import BaseModel, Field
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from mgweb.api.serializers import valid_query
from mgweb.charts.figures import series
from mgweb.projects.access import Role, get_for
from mgweb.records.documents import LARGEST_INTEGER
from mgweb.results import measures, sections, wording
from mgweb.results.answer import answer_of
from mgweb.results.comparison import MOST_RUNS, SideBySide, runs_for
from mgweb.results.evaluation import extra_cost, find_or_queue_optimum, optimum_for
from mgweb.results.inputs import Difference
from mgweb.results.materials import bill_of_materials
from mgweb.runs.api import designed_run
from mgweb.runs.models import Run
from optimizer import InputError, Problem
from optimizer.assess.flows import power_flow
from optimizer.assess.money import Appraisal
from optimizer.case.sections import Fixed

Figures = dict[str, float | None]


class Purchased(BaseModel):
    kind: str = Field(description="generators, storage, solar, lines, grounding, controllers or switches.")
    name: str = Field(description="The technology, the line, or what it is.")
    bus: str | None
    rating_kva: float | None
    capacity_kwh: float | None
    length_km: float | None
    forms_grid: bool = Field(description="Whether this unit forms an island's grid. Only a case with phases has one.")
    capital_cost: float
    lifetime_years: float
    yearly_cost: float


class RunEconomics(BaseModel):
    """What a design costs, and what it returns against the feeder as it is today."""

    summary: str
    currency: str
    appraisal: Appraisal
    materials: list[Purchased]
    figures: Figures = Field(description="Money is a year's worth, unless it is capital, a present value or per kWh.")
    figures_today: Figures


class BusVoltages(BaseModel):
    bus: str
    voltage_pu: list[float]


class LineFlows(BaseModel):
    line: str
    p_kw: list[float] = Field(description="Positive from from_bus to to_bus.")
    q_kvar: list[float]
    loading: list[float] | None = Field(description="As a share of the rating; null where that is unknown.")


class RunFlows(BaseModel):
    """Linear power flow, with a value for each hour. Only closed lines are listed."""

    event: int | None
    demand_kw: list[float]
    buses: list[BusVoltages]
    lines: list[LineFlows]


class ComparedRun(BaseModel):
    id: int
    title: str
    goal: str
    state: str
    status: str
    currency: str
    gap: float | None
    rules: int = Field(description="Those that priced it. Costs under different rules differ for that reason too.")
    extra_cost: float | None = Field(description="Total cost a year over the first run's, if both have one currency.")
    within_gaps: bool = Field(description="Whether the two runs' gaps could explain the extra cost.")
    figures: Figures | None = Field(description="Null for a run without a design.")


class RunComparison(BaseModel):
    """Runs side by side. Each difference has a text for each run."""

    runs: list[ComparedRun]
    differences: list[Difference]


class FlowsQuery(serializers.Serializer):
    event = serializers.IntegerField(
        required=False,
        min_value=0,
        help_text="The islanding event that starts in this representative hour: 24 × day + hour, both from 0. "
        "Leave it out for grid-tied operation.",
    )


class ComparisonQuery(serializers.Serializer):
    runs = serializers.ListField(
        child=serializers.IntegerField(min_value=0, max_value=LARGEST_INTEGER),
        min_length=2,
        max_length=MOST_RUNS,
        help_text="Repeat it for each run: `?runs=1&runs=2`.",
    )


class EconomicsView(APIView):
    @extend_schema(responses=RunEconomics)
    def get(self, request: Request, pk: int) -> Response:
        """The answer in words, the bill of materials, net present value, payback and benefit-cost ratio."""
        answer = answer_of(designed_run(request, pk))
        words = sections.headline(answer)
        sentences = *answer.cautions, words["what_to_build"], words["what_it_does"], wording.island_source(answer)
        economics = RunEconomics(
            summary=" ".join(str(each) for each in sentences if each),
            currency=answer.currency,
            appraisal=answer.appraisal,
            materials=[
                Purchased.model_validate(vars(item) | vars(item.purchase)) for item in bill_of_materials(answer)
            ],
            figures=_figures(answer),
            figures_today=_figures(answer.today),
        )
        return Response(economics.model_dump())


class FlowsView(APIView):
    @extend_schema(parameters=[FlowsQuery], responses=RunFlows)
    def get(self, request: Request, pk: int) -> Response:
        """Each bus's voltage and each line's flow, while grid-tied or in one islanding event."""
        answer, event = answer_of(designed_run(request, pk)), valid_query(FlowsQuery, request.query_params).get("event")
        if event is not None and event >= (count := len(answer.dispatch.events)):
            events = f"has events 0 to {count - 1}" if count else "does not island, so it has no events"
            raise serializers.ValidationError({"event": f"This design {events}."})
        flows = power_flow(answer.case, answer.result, event)
        buses = zip(flows.buses, series(flows.voltage_pu, 5), strict=True)
        loadings = [None if np.isnan(shares).any() else series(shares, 4) for shares in flows.loading]
        lines = zip(flows.lines, series(flows.p_kw), series(flows.q_kvar), loadings, strict=True)
        body = RunFlows(
            event=event,
            demand_kw=series(flows.demand_kw),
            buses=[BusVoltages(bus=bus, voltage_pu=values) for bus, values in buses],
            lines=[LineFlows(line=line, p_kw=p, q_kvar=q, loading=shares) for line, p, q, shares in lines],
        )
        return Response(body.model_dump())


class ComparisonView(APIView):
    @extend_schema(parameters=[ComparisonQuery], responses=RunComparison, tags=["runs"])
    def get(self, request: Request) -> Response:
        """Two or more runs side by side, with the inputs that differ."""
        comparison = SideBySide(runs_for(request.user, valid_query(ComparisonQuery, request.query_params)["runs"]))
        runs = [
            ComparedRun(
                **{name: getattr(column.run, name) for name in ("id", "title", "goal", "state", "status", "currency")},
                gap=column.run.gap,
                rules=column.run.rules,
                extra_cost=column.extra_cost,
                within_gaps=column.within_gaps,
                figures=_figures(column.answer) if column.answer else None,
            )
            for column in comparison.columns
        ]
        return Response(RunComparison(runs=runs, differences=comparison.differences).model_dump())


class ExtraCostSerializer(serializers.Serializer):
    found = serializers.FloatField(help_text="This run's yearly objective less the optimum's.")
    least = serializers.FloatField(help_text="The true extra cost is no less, given both gaps.")
    most = serializers.FloatField(help_text="The true extra cost is no more.")


class EvaluationSerializer(serializers.Serializer):
    optimum_run = serializers.IntegerField(allow_null=True, help_text="A run of the same inputs with nothing fixed.")
    extra_cost = ExtraCostSerializer(allow_null=True, help_text="Null until both runs have a design.")


class Evaluation(APIView):
    @extend_schema(operation_id="runs_evaluation", responses=EvaluationSerializer)
    def get(self, request: Request, pk: int) -> Response:
        """For a run whose case has a `fixed` section: its extra cost against the optimum."""
        run = _fixed_run(request, pk, Role.VIEW)
        return _evaluation(run, optimum_for(run))

    @extend_schema(operation_id="runs_evaluation_start", request=None, responses=EvaluationSerializer)
    def post(self, request: Request, pk: int) -> Response:
        """Queue the same inputs with nothing fixed, unless the project has such a run already."""
        run = _fixed_run(request, pk, Role.EDIT)
        return _evaluation(run, find_or_queue_optimum(run, request.user))


def _fixed_run(request: Request, pk: int, role: Role) -> Run:
    run = get_for(request.user, Run, pk, role)
    if run.case.fixed == Fixed():
        raise InputError([Problem("This run fixes no part of its design.", "Evaluate one whose case has `fixed`.")])
    return run


def _evaluation(run: Run, optimum: Run | None) -> Response:
    body = {"optimum_run": optimum.pk if optimum else None, "extra_cost": extra_cost(run, optimum)}
    return Response(EvaluationSerializer(body).data)


def _figures(side: measures.Side) -> Figures:
    return {measure.key: measure.of(side) for members in measures.GROUPS.values() for measure in members}


urlpatterns = [
    path("runs/<int:pk>/economics/", EconomicsView.as_view(), name="run-economics"),
    path("runs/<int:pk>/flows/", FlowsView.as_view(), name="run-flows"),
    path("runs/<int:pk>/evaluation/", Evaluation.as_view(), name="run-evaluation"),
    path("comparison/", ComparisonView.as_view(), name="comparison"),
]
