"""Pages, filters and search, the same on every list."""

from typing import Any

import django_filters
from django import forms
from django.db import models
from django_filters import rest_framework as filters
from drf_spectacular.utils import extend_schema_field
from rest_framework import filters as drf_filters
from rest_framework import pagination

from mgweb.records.documents import LARGEST_INTEGER


class Pagination(pagination.PageNumberPagination):
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 5000


@extend_schema_field(int)
class IdFilter(django_filters.Filter):
    """By number alone: a list of choices would tell a stranger which ids exist."""

    field_class = forms.IntegerField

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, min_value=0, max_value=LARGEST_INTEGER, **kwargs)


class FilterSet(filters.FilterSet):
    FILTER_DEFAULTS = {**filters.FilterSet.FILTER_DEFAULTS, models.ForeignKey: {"filter_class": IdFilter}}


class FieldFilter(filters.DjangoFilterBackend):
    filterset_base = FilterSet


class SearchFilter(drf_filters.SearchFilter):
    """Offered only where a view names its `search_fields`."""

    def get_search_terms(self, request: Any) -> list[str]:
        return super().get_search_terms(request)[:20]

    def get_schema_operation_parameters(self, view: Any) -> list[Any]:
        return super().get_schema_operation_parameters(view) if getattr(view, "search_fields", None) else []
