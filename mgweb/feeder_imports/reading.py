"""All that is slow about a feeder's files. It runs in a child process, so it must not use the database."""

from dataclasses import dataclass, field, replace
from typing import Any

from mgweb.charts.feeder_map import FeederMap
from optimizer import Case, InputError, Problem
from optimizer.assess.breaches import flow_today
from optimizer.importers.feeder.formats import format_of
from optimizer.importers.feeder.importing import ImportedFeeder, import_feeder
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions
from optimizer.importers.readers.opendss.masters import masters_among
from optimizer.importers.readers.tables.columns import MappedSheet, map_sheets
from optimizer.problems import listed

SEVERAL_FILES = "Feeder.zip"  # what files that were uploaded together are held as
SAMPLE_ROWS = 3
MOST_COLUMNS = 100  # of a sheet, for which a choice is offered


@dataclass(frozen=True)
class SheetOutline:
    name: str
    holds: str
    row_count: int
    columns: list[tuple[str, str]]  # header and meaning
    sample: list[list[str]]


@dataclass(frozen=True)
class FeederPreview:
    """What the files offer a choice of, and either the feeder or what keeps it from being imported."""

    kind: str
    masters: list[str]
    sheets: list[SheetOutline]
    source: str
    imported: ImportedFeeder | None = None
    figures: dict[str, Any] = field(default_factory=dict)
    problems: tuple[Problem, ...] = ()


def read_feeder(data: bytes, name: str, options: ImportOptions) -> tuple[ImportedFeeder, str]:
    """The feeder, and a line that says where it came from."""
    files = FeederFiles.from_bytes(data, name)
    return import_feeder(files, options), _source(files)


def preview_feeder(data: bytes, name: str, options: ImportOptions) -> FeederPreview:
    """Raises `InputError` only where no choice could make the files import."""
    files = FeederFiles.from_bytes(data, name)
    kind = format_of(files)
    sheets = list(map(_outline, map_sheets(files.sheets, options))) if kind == "tables" else []
    preview = FeederPreview(kind, list(masters_among(files)) if kind == "opendss" else [], sheets, _source(files))
    try:
        imported = import_feeder(files, options)
    except InputError as error:
        if not (sheets or preview.masters[1:]) and options == ImportOptions():
            raise
        return replace(preview, problems=error.problems)
    return replace(preview, imported=imported, figures=_figures(imported.case))


def _source(files: FeederFiles) -> str:
    names = [*masters_among(files)[:1], *map(str, files.places)] if files.name == SEVERAL_FILES else [files.name]
    return f"Imported from {listed(dict.fromkeys(names), 3)}."


def _outline(mapped: MappedSheet) -> SheetOutline:
    table = mapped.table
    columns = [(table.header[column], meaning) for column, meaning in enumerate(mapped.meanings[:MOST_COLUMNS])]
    sample = [[row.cell(column) for column in range(len(columns))] for row in table.rows[:SAMPLE_ROWS]]
    return SheetOutline(mapped.sheet.name, mapped.holds, len(table.rows), columns, sample)


def _figures(case: Case) -> dict[str, Any]:
    feeder_map, today = FeederMap.from_case(case), flow_today(case)
    lowest = dict(zip(today.tree.buses, today.voltage_pu.min(axis=1).tolist(), strict=True))
    feeder_map.add_layer("Lowest voltage today", "pu", buses=lowest, decimals=3, high_is_bad=False)
    return {
        "map": feeder_map.data,
        "length_km": sum(line.length_km for line in case.branches if line.status != "candidate"),
        "peak_kw": sum(load.peak_kw for load in case.loads),
        "customers": sum(load.customers for load in case.loads),
        "lowest_voltage_pu": min(lowest.values()),
    }
