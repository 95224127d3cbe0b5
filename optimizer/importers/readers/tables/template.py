"""A workbook to fill in, with a small feeder in it that imports as it is. It is balanced until phases are filled in."""

from typing import Literal, get_args, get_origin

from optimizer.fields import value_type
from optimizer.files.tables import write_workbook
from optimizer.files.tables.writing import Cell
from optimizer.importers.feeder_options import LENGTH_UNITS
from optimizer.importers.readers.tables.columns import DOCUMENT_KEYS, row_model

_SHEETS: dict[str, list[list[Cell]]] = {
    "settings": [
        ["setting", "value", "meaning"],
        ["name", "My feeder", "Name of the case."],
        ["pcc", "substation", "Bus at which the wider grid feeds the feeder."],
        ["nominal_kv", 12.47, "Nominal line-to-line voltage."],
        ["length_unit", "km", f"Unit of the lines' length: {', '.join(LENGTH_UNITS)}."],
    ],
    "buses": [
        ["bus", "longitude", "latitude", "kv"],
        ["substation", -105.100, 40.100],
        ["town", -105.085, 40.105],
        ["farms", -105.090, 40.120],
    ],
    "lines": [
        [
            "line",
            "from_bus",
            "to_bus",
            "length",
            "r_ohm",
            "x_ohm",
            "rating_kva",
            "status",
            "phases",
            "kind",
            "from_winding",
            "to_winding",
            "no_load_kw",
        ],
        ["L1", "substation", "town", 1.4, 0.27, 0.55, 7000, "existing"],
        ["L2", "town", "farms", 1.7, 0.94, 0.71, 4000, "existing"],
        ["N1", "substation", "farms", 2.4, 1.32, 1.01, 4000, "candidate"],
    ],
    "loads": [
        ["bus", "peak_kw", "peak_kvar", "customers", "customer_class", "phases", "connection"],
        ["town", 400, 160, 20, "commercial"],
        ["farms", 250, 80, 90, "residential"],
    ],
    "renewables": [["bus", "rating_kva"], ["farms", 100]],
    "capacitors": [["bus", "rating_kvar", "switched"], ["town", 150, True]],
}


def template_workbook() -> bytes:
    help_rows: list[list[Cell]] = [["sheet", "column", "unit", "meaning"]]
    for holds in filter(DOCUMENT_KEYS.__contains__, _SHEETS):
        for name, field in row_model(holds).model_fields.items():
            if name in ("elements", "source_name"):  # only an imported model has them
                continue
            unit = field.json_schema_extra.get("unit") if isinstance(field.json_schema_extra, dict) else ""
            kind = value_type(field.annotation)
            choices = f" One of {', '.join(get_args(kind))}." if get_origin(kind) is Literal else ""
            help_rows.append([holds, name, str(unit), f"{field.description}{choices}"])
    return write_workbook({**_SHEETS, "help": help_rows})
