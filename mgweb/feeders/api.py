"""The API for feeders, the rows of their tables, and suggested ties."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import path
from drf_spectacular.utils import extend_schema, extend_schema_view, inline_serializer
from rest_framework import mixins, serializers, viewsets
from rest_framework.decorators import action
from rest_framework.permissions import SAFE_METHODS
from rest_framework.response import Response
from rest_framework.views import APIView

from mgweb.api.errors import problems_under
from mgweb.api.serializers import StrictSerializer, valid, valid_query
from mgweb.api.views import created, router
from mgweb.feeders.models import Feeder, FeederRow
from mgweb.feeders.rows import NAME_KEYS, TABLES
from mgweb.feeders.services import save_rows, ties_for
from mgweb.feeders.storing import prepare_copy
from mgweb.feeders.tables import PAGES
from mgweb.projects.access import Role, get_for
from mgweb.projects.api_base import RecordSerializer, RecordViewSet, VisibleKey
from mgweb.projects.models import Project
from optimizer.suggestions.ties import DEFAULT_COUNT, MOST_TIES


class FeederSerializer(RecordSerializer):
    project = VisibleKey(Role.EDIT, queryset=Project.objects.all())
    pcc = serializers.CharField(
        required=False, allow_null=True, help_text="Name of the bus at the PCC. Set it once the feeder has that bus."
    )

    class Meta:
        model = Feeder
        fields = ["id", "version", "project", "name", "description", "pcc", *(f.name for f in model.case_fields())]

    def validate_pcc(self, name: str | None) -> Any:
        bus = self.instance.buses.filter(name=name).first() if self.instance and name else None
        if name and bus is None:
            raise serializers.ValidationError(f"The feeder has no bus “{name}”. Add the bus first.")
        return bus


class Feeders(RecordViewSet):
    """A feeder's own settings. Its buses, lines and loads have routes below it."""

    queryset = Feeder.objects.select_related("pcc")
    serializer_class = FeederSerializer
    filterset_fields = ["project", "name"]
    search_fields = ["name", "description"]

    @extend_schema(request=None, responses={201: FeederSerializer})
    @action(["post"], detail=True)
    def duplicate(self, request: Any, pk: int) -> Response:
        """Copy a feeder with all its rows."""
        copy = prepare_copy(self.get_object())()
        return created(request, self.get_serializer(copy).data, "api:feeder-detail", copy.pk)


class RowKey(StrictSerializer):
    id = serializers.IntegerField()
    version = serializers.IntegerField()


class Batch(StrictSerializer):
    rows = serializers.ListField(child=serializers.DictField(), default=list)
    delete = RowKey(many=True, default=list)


class Rows(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet):
    """Rows have the keys of the case format, and name their buses."""

    table: str

    def initial(self, request: Any, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        role = Role.VIEW if request.method in SAFE_METHODS else Role.EDIT
        self.feeder = get_for(request.user, Feeder, kwargs["feeder_id"], role)
        model: Any = TABLES[self.table]
        self.queryset = model._default_manager.filter(feeder=self.feeder).select_related("feeder", *model.bus_fields)

    def get_object(self) -> FeederRow:
        return get_object_or_404(self.get_queryset(), pk=self.kwargs["pk"])

    def create(self, request: Any, feeder_id: int) -> Response:
        """Add one row."""
        row = self._save_one(id=None)
        route = f"{request.resolver_match.view_name}-row"
        return created(request, self.get_serializer(row).data, route, feeder_id, row.pk)

    def partial_update(self, request: Any, feeder_id: int, pk: int) -> Response:
        """Change one row. Send the `version` that you read."""
        return Response(self.get_serializer(self._save_one(id=self.get_object().pk)).data)

    def destroy(self, request: Any, feeder_id: int, pk: int) -> Response:
        """Delete one row. Deleting a bus deletes what is connected to it."""
        self.get_object().delete()
        return Response(status=204)

    @action(["post"], detail=False)
    def batch(self, request: Any, feeder_id: int) -> Response:
        """Add, change and delete many rows, all or nothing. A row with `id` and `version` is changed."""
        body = valid(Batch, request)
        with problems_under("rows", drop=1):
            saved = save_rows(self.feeder, self.table, **body)
        fresh = self.get_queryset().in_bulk([row.pk for row in saved])
        return Response({"rows": self.get_serializer([fresh[row.pk] for row in saved], many=True).data})

    def _save_one(self, id: int | None) -> FeederRow:
        row = serializers.DictField().run_validation(self.request.data)
        with problems_under(drop=2):
            return save_rows(self.feeder, self.table, [{**row, "id": id}])[0]


def _row_serializer(table: str) -> Any:
    model = TABLES[table]
    names = {key: f"{key}.name" for key in model.bus_fields}
    if table in NAME_KEYS:
        names = {NAME_KEYS[table]: "name", **names}
    declared = {
        key: serializers.CharField(source=source, help_text=model.declaration.model_fields[key].description)
        for key, source in names.items()
    }
    columns = [field.name for field in model.case_fields() if field.name != "name"]
    meta = type("Meta", (), {"model": model, "fields": ["id", "version", *declared, *columns]})
    return type(f"{model.__name__}RowSerializer", (RecordSerializer,), {"Meta": meta, **declared})


def _row_routes(table: str, slug: str) -> list[Any]:
    model, serializer = TABLES[table], _row_serializer(table)
    name = model.__name__
    change = {"rows": serializer(many=True, required=False), "delete": RowKey(many=True, required=False)}
    searched = ["name"] * (table in NAME_KEYS) + [f"{key}__name" for key in model.bus_fields]
    attributes = {
        "__doc__": Rows.__doc__,
        "table": table,
        "queryset": model._default_manager.none(),
        "serializer_class": serializer,
        "search_fields": searched,
        "filterset_fields": [field.name for field in model.case_fields() if field.get_internal_type() == "CharField"],
    }
    view: Any = extend_schema_view(
        create=extend_schema(responses={201: serializer}),
        batch=extend_schema(
            operation_id=f"feeders_{slug.replace('-', '_')}_batch",
            request=inline_serializer(f"{name}Batch", change),
            responses=inline_serializer(f"{name}BatchResult", {"rows": serializer(many=True)}),
        ),
    )(type(f"{name}Rows", (Rows,), attributes))
    base = f"feeders/<int:feeder_id>/{slug}/"
    one = {"get": "retrieve", "patch": "partial_update", "delete": "destroy"}
    return [
        path(base, view.as_view({"get": "list", "post": "create"}), name=f"feeder-{slug}"),
        path(f"{base}batch/", view.as_view({"post": "batch"}), name=f"feeder-{slug}-batch"),
        path(f"{base}<int:pk>/", view.as_view(one), name=f"feeder-{slug}-row"),
    ]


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


routes = router()
routes.register("feeders", Feeders, "feeder")
urlpatterns = [
    *routes.urls,
    *(route for table in PAGES for route in _row_routes(table.key, table.slug)),
    path("feeders/<int:pk>/suggested-ties/", TieSuggestions.as_view(), name="feeder-suggested-ties"),
]
