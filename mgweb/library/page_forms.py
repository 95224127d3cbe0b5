"""The form for a project's own library record."""

from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.text import capfirst

from mgweb.editing.forms import MergingForm
from mgweb.editing.grids import RowsField
from mgweb.editing.inputs import input_for, name_input, prose_input
from mgweb.library.models import LibraryRecord, ProfileSet, Technology
from mgweb.library.models.base import NamedRow
from mgweb.records.fields import CaseField
from mgweb.records.labels import TECHNOLOGY_PHASE_KEYS
from optimizer import InputError
from optimizer.case.tariff import Tariff


class RecordForm(MergingForm):
    def __init__(self, data: QueryDict | None, record: LibraryRecord, currency: str, profiles: list[str]) -> None:
        self.record = record
        is_typed = not isinstance(record, ProfileSet)  # profiles are imported
        self.columns = [column for column in record.own_fields() if is_typed and isinstance(column, CaseField)]
        self.tables = record.tables if is_typed else ()
        name_help = "Feeders and scenarios refer to a technology by its name." if isinstance(record, Technology) else ""
        fields: dict[str, forms.Field] = {"name": name_input(name_help)}
        for column in self.columns:
            fields[column.name] = input_for(column, currency, profiles if column.name == "profile" else ())
        fields["source"] = prose_input("Source", "Where the figures come from.")
        stored = {name: getattr(record, name) for name in fields}
        for table in self.tables:
            fields[table] = _rows_field(record.row_model(table), table, currency)
            stored[table] = [vars(row) for row in record.rows(table)]
        super().__init__(data, fields, stored if record.pk else {})

    def plain_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name not in (*self.tables, *TECHNOLOGY_PHASE_KEYS)]

    def phase_fields(self) -> list[forms.BoundField]:
        return [field for field in self.visible_fields() if field.name in TECHNOLOGY_PHASE_KEYS]

    def phases_matter(self) -> bool:
        return any(field.errors or field.initial != field.field.initial for field in self.phase_fields())

    def table_fields(self) -> list[forms.BoundField]:
        return [self[table] for table in self.tables]

    def prepare(self) -> None:
        record, given = self.record, self.cleaned_data
        record.name, record.source = given["name"], given["source"]
        for column in self.columns:
            setattr(
                record, column.name, column.get_default() if given[column.name] in (None, "") else given[column.name]
            )
        for table in self.tables:
            record.new_rows[table] = [record.row_model(table)(**row) for row in given[table]]
        if problems := record.typed_problems():
            raise InputError(problems)

    def store(self) -> LibraryRecord:
        self.record.save()
        return self.record


def _rows_field(model: Any, table: str, currency: str) -> RowsField:
    columns = {"name": name_input("As the loads name it.")} if issubclass(model, NamedRow) else {}
    columns |= {column.name: input_for(column, currency) for column in model.case_fields()}
    meaning = Tariff.model_fields[table].description if table in Tariff.model_fields else ""
    return RowsField(
        columns, model._meta.verbose_name, label=capfirst(model._meta.verbose_name_plural), help_text=meaning
    )
