"""A feeder's tables, edited in bulk."""

from typing import Annotated, Any

import pydantic
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest, JsonResponse
from django.http.request import RawPostDataException
from django.shortcuts import render
from django.views.decorators.csrf import ensure_csrf_cookie

from mgweb.editing.forms import advice
from mgweb.editing.grids import Columns, cells_of, describe, read_cells
from mgweb.feeders.models import Feeder
from mgweb.feeders.rows import NAME_KEYS, read_rows
from mgweb.feeders.services import save_rows
from mgweb.feeders.tables import BY_SLUG, FeederTable
from mgweb.pages.feeder_forms import PHASE_COLUMNS, columns_of
from mgweb.pages.feeders import feeder_context
from mgweb.projects.access import get_to_edit
from mgweb.records.documents import LARGEST_INTEGER
from mgweb.records.versioned import StaleRecord
from mgweb.ui.views import entry_or_404
from optimizer import InputError
from optimizer.case.schema import MAX_TABLE_ROWS

Count = Annotated[int, pydantic.Field(ge=0, le=LARGEST_INTEGER)]

REFUSED = "Nothing has been saved yet. Correct the marked cells and save again."
CONFLICT = (
    "Someone else changed this table while you were editing, so nothing has been saved yet. "
    "It now holds their changes as well as yours. Check it and save again."
)
BUS_WARNING = "Deleting a bus also deletes its lines, loads and units. Go on?"


class RowEdit(pydantic.BaseModel):
    id: Count | None = None
    version: Count | None = None
    cells: dict[str, str] = {}


class TableEdit(pydantic.BaseModel):
    rows: list[RowEdit] = pydantic.Field([], max_length=MAX_TABLE_ROWS)
    delete: list[RowEdit] = pydantic.Field([], max_length=MAX_TABLE_ROWS)


@ensure_csrf_cookie
def table_page(request: HttpRequest, pk: int, slug: str) -> HttpResponse:
    feeder, table = get_to_edit(request, Feeder, pk), entry_or_404(BY_SLUG, slug)
    columns = columns_of(feeder, table)
    if request.method == "POST":
        try:
            changes = TableEdit.model_validate_json(request.body)
        except (pydantic.ValidationError, RawPostDataException):  # the latter for a form
            return HttpResponseBadRequest(f"Send the changes to at most {MAX_TABLE_ROWS:,} rows, as JSON.")
        return JsonResponse(_save(feeder, table, columns, changes))
    setup = {
        "columns": describe(columns, folded=() if feeder.is_wired() else PHASE_COLUMNS),
        "rows": _rows(feeder, table, columns),
        "name_key": NAME_KEYS.get(table.key),
        "warning": BUS_WARNING if table.key == "buses" else "",
    }
    bus_names = feeder.buses.values_list("name", flat=True) if table.model.bus_fields else ()
    context = feeder_context(request, feeder, slug) | {"table": table, "setup": setup, "bus_names": bus_names}
    return render(request, "feeders/table.html", context)


def _rows(feeder: Feeder, table: FeederTable, columns: Columns) -> list[dict[str, Any]]:
    rows = read_rows(feeder, table.key)
    return [{"id": row["id"], "version": row["version"], **cells_of(columns, row)} for row in rows]


def _save(feeder: Feeder, table: FeederTable, columns: Columns, changes: TableEdit) -> dict[str, Any]:
    values, faults = read_cells(columns, (change.cells for change in changes.rows))
    if faults:
        return {"message": REFUSED, "faults": faults}
    rows = [row | change.model_dump(exclude={"cells"}) for row, change in zip(values, changes.rows, strict=True)]
    try:
        save_rows(
            feeder, table.key, rows, [change.model_dump(exclude={"cells"}) for change in changes.delete if change.id]
        )
    except StaleRecord:
        return {"message": CONFLICT, "rows": _rows(feeder, table, columns)}
    except InputError as error:
        in_cells = [problem for problem in error.problems if problem.path[2:] and problem.path[2] in columns]
        faults = [
            {"row": problem.path[1], "column": problem.path[2], "message": advice(problem)} for problem in in_cells
        ]
        return {"message": REFUSED if faults else advice(error.problems[0]), "faults": faults}
    return {"saved": True, "rows": _rows(feeder, table, columns)}
