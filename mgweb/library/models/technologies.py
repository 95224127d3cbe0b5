from collections.abc import Mapping, Sequence
from typing import Any, Self

from django.db import models

from mgweb.library.models.base import LibraryRecord
from mgweb.records.documents import Document, Place
from mgweb.records.fields import declared, other_columns
from optimizer.case import technologies
from optimizer.case.technologies import Generator, Solar, Storage

KINDS: dict[str, type[technologies.Technology]] = {"generators": Generator, "storage": Storage, "solar": Solar}


class Technology(LibraryRecord):
    """Its name is its key in the case. Of the columns that belong to one kind, only its own kind's count."""

    declaration = technologies.Technology

    kind = models.CharField(
        max_length=10, choices=[("generators", "Generator"), ("storage", "Storage"), ("solar", "Solar")]
    )
    fixed_cost = declared()
    cost_per_kw = declared()
    running_per_kwh = declared()
    lifetime_years = declared()
    common_columns = other_columns()
    generator_columns = other_columns(Generator)
    hours = declared(record=Storage, null=True, blank=True)
    storage_columns = other_columns(Storage)
    profile = declared(record=Solar, null=True, blank=True)
    solar_columns = other_columns(Solar)

    class Meta(LibraryRecord.Meta):
        verbose_name_plural = "technologies"

    @classmethod
    def unsaved(cls, part: Mapping[str, Any], **others: Any) -> Self:
        """The technology in the document that has the given name."""
        kind = next(kind for kind in KINDS if others["name"] in part.get(kind, {}))
        return cls.from_document(part[kind][others["name"]], kind=kind, **others)

    def own_fields(self) -> Sequence[Any]:
        keys = KINDS.get(self.kind, self.declaration).model_fields
        return [self._meta.get_field("kind"), *(field for field in self.case_fields() if field.name in keys)]

    def to_case(self) -> Document:
        if self.kind not in KINDS:
            return {}
        own = {key: value for key, value in self.to_document().items() if key in KINDS[self.kind].model_fields}
        return {self.kind: {self.name: own}}

    def own_path(self, path: Place) -> Place:
        return super().own_path(path[2:])
