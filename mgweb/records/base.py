"""A model that stands for a part of a case document."""

import datetime
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, ClassVar, Self

import pydantic
from django.core.exceptions import ValidationError
from django.db import models

from mgweb.records.documents import Document, dotted, put, value_at
from mgweb.records.fields import CaseField
from optimizer import Problem


class CaseModel(models.Model):
    declaration: ClassVar[type[pydantic.BaseModel]]

    class Meta:
        abstract = True

    @classmethod
    @cache
    def case_fields(cls) -> tuple[CaseField, ...]:
        return tuple(field for field in cls._meta.fields if isinstance(field, CaseField))

    @classmethod
    def from_document(cls, document: Mapping[str, Any], **others: Any) -> Self:
        """An unsaved instance, from a document that has been checked."""
        values = {field.name: value_at(document, field.place) for field in cls.case_fields()}
        return cls(**{name: value for name, value in values.items() if value is not None}, **others)

    def to_document(self) -> Document:
        """The columns at their places in the document. Those that are unset are left out."""
        document: Document = {}
        for field in self.case_fields():
            if (value := getattr(self, field.name)) is not None:
                put(document, field.place, value.isoformat() if isinstance(value, datetime.date) else value)
        return document

    def clean_fields(self, exclude: Any = None) -> None:
        for field in self.case_fields():
            if getattr(self, field.name) in (None, "") and field.blank:
                setattr(self, field.name, None if field.null else field.get_default())
        errors = {}
        for field in self.case_fields():
            if field.name not in (exclude or ()) and getattr(self, field.name) in ([], {}):
                try:
                    field.to_python(getattr(self, field.name))  # Django passes over an empty list in any blank field
                except ValidationError as error:
                    errors[field.name] = error
        if errors:
            raise ValidationError(errors)
        super().clean_fields(exclude)

    def field_problems(self) -> Iterator[Problem]:
        """Convert and check each column, naming faults by their place in the document."""
        places = {field.name: field.place for field in self.case_fields()}
        try:
            self.clean_fields(exclude={field.name for field in self._meta.fields} - set(places))
        except ValidationError as error:
            for name, messages in error.message_dict.items():
                yield Problem(" ".join(messages), field=dotted(places[name]), path=places[name])
