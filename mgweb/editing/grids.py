"""Editable tables. The page (static/js/grid) holds rows of text; form fields describe and check the columns."""

import json
from collections.abc import Container, Iterable, Mapping
from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from mgweb.editing.inputs import as_text

Columns = Mapping[str, forms.Field]
Fault = dict[str, Any]  # row, column, message


def describe(columns: Columns, folded: Container[str] = ()) -> list[dict[str, Any]]:
    """Folded columns are out of sight until they are asked for, or a row uses one."""
    return [
        {
            "key": key,
            "label": field.label,
            "unit": getattr(field, "unit", ""),
            "help": field.help_text,
            "initial": as_text(field.prepare_value(field.initial)),
            "number": "data-number" in field.widget.attrs,
            "choices": list(getattr(field, "choices", ())),
            "suggestions": getattr(field.widget, "suggestions", []),
            "list": field.widget.attrs.get("list", ""),
            "folded": key in folded,
        }
        for key, field in columns.items()
    ]


def cells_of(columns: Columns, row: Mapping[str, Any]) -> dict[str, str]:
    return {key: as_text(field.prepare_value(row.get(key))) for key, field in columns.items()}


def read_cells(columns: Columns, rows: Iterable[Mapping[str, str]]) -> tuple[list[dict[str, Any]], list[Fault]]:
    """The values of the cells that each row has, and what is wrong with any of them."""
    values: list[dict[str, Any]] = []
    faults = []
    for index, row in enumerate(rows):
        values.append({})
        for key in [key for key in columns if key in row]:
            try:
                values[-1][key] = columns[key].clean(row[key])
            except ValidationError as error:
                faults.append({"row": index, "column": key, "message": " ".join(error.messages)})
    return values, faults


class GridInput(forms.Widget):
    """A table within a form. Its rows travel as JSON in a hidden input."""

    def __init__(self, columns: Columns, noun: str) -> None:
        super().__init__()
        self.columns, self.noun = columns, noun
        self.faults: list[Fault] = []

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        setup = {"columns": describe(self.columns), "faults": self.faults, "noun": self.noun}
        return render_to_string("editing/grid_input.html", {"name": name, "value": value, "setup": setup})


class RowsField(forms.Field):
    widget: GridInput

    def __init__(self, columns: Columns, noun: str, **options: Any) -> None:
        super().__init__(widget=GridInput(columns, noun), required=False, **options)

    def prepare_value(self, value: Any) -> str:
        if isinstance(value, str):
            return value
        rows = [cells_of(self.widget.columns, row) for row in value or ()]
        return json.dumps(rows, ensure_ascii=False, separators=(",", ":"))

    def to_python(self, value: Any) -> list[dict[str, Any]]:
        """Rows of values, without the cells that were left empty."""
        try:
            cells = [{key: str(row.get(key, "")) for key in self.widget.columns} for row in json.loads(value or "[]")]
        except (ValueError, TypeError, AttributeError, RecursionError):
            raise ValidationError("The table did not arrive whole. Load the page again.") from None
        rows, faults = read_cells(self.widget.columns, cells)
        if faults:
            raise ValidationError([self.mark(**fault) for fault in faults])
        return [{key: cell for key, cell in row.items() if cell not in (None, "")} for row in rows]

    def mark(self, row: int, column: str, message: str) -> str:
        """Mark a cell, and give the message with its place."""
        self.widget.faults.append({"row": row, "column": column, "message": message})
        label = f", {self.widget.columns[column].label}" if column in self.widget.columns else ""
        return f"Row {row + 1}{label}: {message}"
