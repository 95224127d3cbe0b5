"""What every library record shares: it is a part of a case, in the shared library or private to a project."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import models, transaction
from django.utils.functional import cached_property

from mgweb.library.validation import checked_part
from mgweb.projects.models import Project
from mgweb.records.base import CaseModel
from mgweb.records.documents import Document, Place, dotted, put, require_storable, value_at
from mgweb.records.fields import NAME_LENGTH
from mgweb.records.versioned import Versioned
from optimizer import Case, InputError, Problem


class LibraryRow(CaseModel):
    """A row of a record's table. Rows are checked, saved and versioned together with their record."""

    place: ClassVar[tuple[str, ...]]  # of the table in a case document

    class Meta:
        abstract = True
        ordering = ["pk"]

    @classmethod
    def rows_in(cls, part: Mapping[str, Any]) -> list[Self]:
        return [cls.from_document(row) for row in value_at(part, cls.place) or ()]

    @classmethod
    def put_rows(cls, part: Document, rows: Sequence[Self]) -> None:
        put(part, cls.place, [row.to_document() for row in rows])


class NamedRow(LibraryRow):
    """A row of a table that the case keys by name."""

    name = models.CharField(max_length=NAME_LENGTH)

    class Meta(LibraryRow.Meta):
        abstract = True

    def __str__(self) -> str:
        return self.name


class LibraryRecord(Versioned, CaseModel):
    declaration: ClassVar[Any] = Case
    shareable = True
    tables: ClassVar[tuple[str, ...]] = ()  # the related names of its rows
    has_bad_fields = False  # set by a form, for which a check of the whole would only repeat them

    project = models.ForeignKey(
        Project, models.CASCADE, null=True, blank=True, related_name="+", help_text="Unset for the shared library."
    )
    name = models.CharField(max_length=NAME_LENGTH)
    source = models.TextField(blank=True, help_text="Where the figures come from.")
    updated_at = models.DateTimeField("last changed", auto_now=True)

    class Meta:
        abstract = True
        ordering = ["name", "pk"]
        constraints = [
            models.UniqueConstraint(fields=["name"], condition=models.Q(project=None), name="one_shared_%(class)s_name")
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def short_source(self) -> str:
        """An import adds what it assumed on further lines."""
        return self.source.partition("\n")[0].strip()

    @classmethod
    def from_case(cls, part: Mapping[str, Any], *, project: Project | None, name: str, source: str = "") -> Self:
        """Check a part of a case document and store it. Raises `InputError`."""
        require_storable({"name": name, "source": source})
        record = cls.unsaved(checked_part(part), project=project, name=name[:NAME_LENGTH], source=source)
        record.save()
        return record

    @classmethod
    def unsaved(cls, part: Mapping[str, Any], **others: Any) -> Self:
        """A record of this kind, from a checked document that may hold other parts too."""
        record = cls.from_document(part, **others)
        for table in cls.tables:
            record.new_rows[table] = cls.row_model(table).rows_in(part)
        return record

    @classmethod
    def row_model(cls, table: str) -> Any:
        return cls._meta.get_field(table).related_model

    @cached_property
    def new_rows(self) -> dict[str, list[Any]]:
        """Rows that take the place of the stored ones: at once for checks, and in the database on `save`."""
        return {}

    def own_fields(self) -> Sequence[Any]:
        """The columns that count for this record."""
        return self.case_fields()

    def rows(self, table: str) -> list[Any]:
        if table in self.new_rows:
            return self.new_rows[table]
        return list(getattr(self, table).all()) if self.pk else []

    def to_case(self) -> Document:
        """Its part of a case document."""
        part = self.to_document()
        for table in self.tables:
            self.row_model(table).put_rows(part, self.rows(table))
        return part

    def save(self, *args: Any, **kwargs: Any) -> None:
        with transaction.atomic():
            super().save(*args, **kwargs)
            for table, rows in self.new_rows.items():
                getattr(self, table).all().delete()
                for row in rows:
                    row.pk, row.record = None, self
                self.row_model(table).objects.bulk_create(rows)
        self.new_rows.clear()

    def problems(self) -> list[Problem]:
        """What is wrong with the record as a whole. Paths start at its own fields and tables."""
        problems = list(self.name_problems())
        try:
            checked_part(self.to_case())
        except InputError as error:
            for problem in error.problems:
                path = self.own_path(problem.path)
                problems.append(Problem(problem.message, problem.remedy, field=dotted(path), path=path))
        return problems

    def typed_problems(self) -> list[Problem]:
        """Those too that are likely slips of a person, though a program may mean them."""
        return self.problems()

    def clean(self) -> None:
        if self.has_bad_fields:
            return
        names = {field.name for field in self.case_fields()} | {"name"}
        errors = defaultdict(list)
        for problem in self.typed_problems():
            if problem.path and problem.path[0] in names:
                errors[str(problem.path[0])].append(f"{problem.message} {problem.remedy}".strip())
            else:
                errors[NON_FIELD_ERRORS].append(f"{self.name_place(problem.path)}{problem.message} {problem.remedy}")
        if errors:
            raise ValidationError(dict(errors))

    def own_path(self, path: Place) -> Place:
        """A place in the case document, as a path among this record's fields and tables."""
        places = {field.name: field.place for field in self.case_fields()}
        places |= {table: self.row_model(table).place for table in self.tables}
        for name, place in places.items():
            if path[: len(place)] == place:
                rest = path[len(place) :]
                if rest and name in self.tables and isinstance(rest[0], str):
                    names = [row.name for row in self.rows(name)]
                    rest = (names.index(rest[0]), *rest[1:]) if rest[0] in names else rest
                return (name, *rest)
        return ()

    def name_place(self, path: Place) -> str:
        if not path or path[0] not in self.tables:
            return ""
        row = f", row {path[1] + 1}" if len(path) > 1 and isinstance(path[1], int) else ""
        return f"{str(self.row_model(str(path[0]))._meta.verbose_name_plural).capitalize()}{row}: "

    def name_problems(self) -> Iterator[Problem]:
        namesakes = type(self)._default_manager.filter(project=None, name=self.name).exclude(pk=self.pk)
        if self.project_id is None and namesakes.exists():
            message = f"The shared library already has “{self.name}”."
            yield Problem(message, "Choose another name.", field="name", path=("name",))
        for table in self.tables:
            seen = set()
            for index, row in enumerate(self.rows(table) if issubclass(self.row_model(table), NamedRow) else ()):
                if row.name in seen:
                    path = (table, index, "name")
                    yield Problem(f"“{row.name}” stands twice.", "Keep one of them.", field=dotted(path), path=path)
                seen.add(row.name)
