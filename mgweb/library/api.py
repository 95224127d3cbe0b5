"""The API for the library."""

from typing import Any

import django_filters
from django.db import transaction

from mgweb.api.listing import FilterSet, IdFilter
from mgweb.api.views import router
from mgweb.library import models, serializers
from mgweb.library.history import log_deleted
from mgweb.projects.api_base import RecordViewSet


class LibraryFilter(FilterSet):
    project = IdFilter(help_text="Only this project's own records.")
    shared = django_filters.BooleanFilter("project", "isnull", help_text="Whether it is in the shared library.")
    name = django_filters.CharFilter()


class TechnologyFilter(LibraryFilter):
    kind = django_filters.ChoiceFilter(choices=models.Technology._meta.get_field("kind").choices)


class LibraryViewSet(RecordViewSet):
    filterset_class: Any = LibraryFilter
    search_fields = ["name", "source"]

    @transaction.atomic
    def perform_destroy(self, instance: models.LibraryRecord) -> None:
        log_deleted(self.request.user, instance)
        instance.delete()


class Tariffs(LibraryViewSet):
    """Tariffs of the shared library and of your projects."""

    queryset = models.Tariff.objects.prefetch_related(*models.Tariff.tables)
    serializer_class = serializers.TariffRecordSerializer


class ReliabilityRecords(LibraryViewSet):
    """Failure and repair of components, and customer classes with their prices of lost load."""

    queryset = models.ReliabilityData.objects.prefetch_related("customer_classes")
    serializer_class = serializers.ReliabilityRecordSerializer


class IslandingRecords(LibraryViewSet):
    """How often the wider grid fails, and for how long."""

    queryset = models.IslandingStatistics.objects.all()
    serializer_class = serializers.IslandingRecordSerializer


class Technologies(LibraryViewSet):
    """Generators, storage and solar that a design may build."""

    queryset = models.Technology.objects.all()
    serializer_class = serializers.TechnologyRecordSerializer
    filterset_class = TechnologyFilter


class Profiles(LibraryViewSet):
    """Sets of load, generation and price profiles. The list leaves their values out."""

    queryset = models.ProfileSet.objects.all()

    def get_serializer_class(self) -> Any:
        listing = self.action == "list"
        return serializers.ProfileSetSummarySerializer if listing else serializers.ProfileSetRecordSerializer


routes = router()
routes.register("tariffs", Tariffs, "tariff")
routes.register("reliability-data", ReliabilityRecords, "reliability-data")
routes.register("islanding-statistics", IslandingRecords, "islanding-statistics")
routes.register("technologies", Technologies, "technology")
routes.register("profile-sets", Profiles, "profile-set")
urlpatterns = routes.urls
