"""Load, generation and price profiles, as representative days, a whole year, or both."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

from django.db import models

from mgweb.library.models.base import LibraryRecord, LibraryRow, NamedRow
from mgweb.records.documents import Document, put, value_at
from mgweb.records.fields import declared, other_columns
from optimizer.case import days
from optimizer.importers.origins import origin_of_profile

_KEPT = "The profile '{}' is kept from"


class ProfileSet(LibraryRecord):
    tables = ("days", "series")

    year = declared("year.year")

    def profile_names(self) -> list[str]:
        first_day = self.days.first()
        return list(first_day.profiles if first_day else self.series.values_list("name", flat=True))

    def own_source(self, profile: str) -> str:
        """The line of the source that speaks of this profile alone, if there is one."""
        lines = self.source.splitlines()
        kept = (line for line in lines if line.startswith(_KEPT.format(profile)))
        return origin_of_profile(lines, profile) or next(kept, "")

    def source_of(self, profile: str) -> str:
        of_another = any(self.short_source == self.own_source(name) for name in self.profile_names())
        return self.own_source(profile) or ("" if of_another else self.short_source)

    def source_to_keep(self, profile: str) -> str:
        """The line for a new set that takes this profile over."""
        return self.own_source(profile) or f"{_KEPT.format(profile)} “{self}”. {self.source_of(profile)}".strip()


class Day(LibraryRow):
    declaration = days.Day
    place = ("days",)

    record = models.ForeignKey(ProfileSet, models.CASCADE, related_name="days")
    day = declared()
    weight_days = declared()
    profiles = declared()
    columns = other_columns()

    @classmethod
    def put_rows(cls, part: Document, rows: Sequence[Self]) -> None:
        # Without days, a case chooses its own from the year.
        if rows or "year" not in part:
            super().put_rows(part, rows)


class Series(NamedRow):
    """One profile of the whole year."""

    place = ("year", "profiles")

    record = models.ForeignKey(ProfileSet, models.CASCADE, related_name="series")
    values = models.JSONField(help_text=days.Year.model_fields["profiles"].description or "")
    peaks = models.JSONField(null=True, blank=True, help_text=days.Year.model_fields["peaks"].description or "")

    class Meta(NamedRow.Meta):
        verbose_name_plural = "series"

    @classmethod
    def rows_in(cls, part: Mapping[str, Any]) -> list[Self]:
        return [
            cls(name=name, values=values, peaks=value_at(part, ("year", "peaks", name)))
            for name, values in (value_at(part, cls.place) or {}).items()
        ]

    @classmethod
    def put_rows(cls, part: Document, rows: Sequence[Self]) -> None:
        for row in rows:
            put(part, (*cls.place, row.name), row.values)
            if row.peaks is not None:
                put(part, ("year", "peaks", row.name), row.peaks)
