"""Every file that a run can be downloaded as, on its pages and in the API."""

from functools import partial

from django.http import HttpResponse
from pydantic_core import to_json

from mgweb.reports.geojson import feature_collection
from mgweb.reports.names import run_file_name
from mgweb.reports.report import TEMPLATE, report_context
from mgweb.reports.shell import render_report
from mgweb.reports.workbook import workbook
from mgweb.results.answer import answer_of
from mgweb.runs.models import Run
from mgweb.ui.downloads import JSON, WORKBOOK, Download, attachment
from mgweb.ui.views import entry_or_404
from optimizer.case.writing import case_json, case_zip
from optimizer.exporters.opendss import opendss_script
from optimizer.exporters.overlay import has_overlay, overlay_script

TEXT = "text/plain; charset=utf-8"

_of_design = partial(Download, is_ready=lambda run: run.has_design)


def _opendss(run: Run) -> str:
    answer = answer_of(run)
    return opendss_script(answer.case, answer.result)


def _overlay(run: Run, hour: int | None = None, *, island: bool) -> str:
    answer = answer_of(run)
    return overlay_script(answer.case, answer.result, island, hour)


def _has_overlay(run: Run) -> bool:
    return run.has_design and has_overlay(answer_of(run).case)


OVERLAYS = {
    "overlay": Download(
        "Overlay, grid-tied (OpenDSS)",
        "Redirect it after your own master to add the design",
        "overlay.dss",
        TEXT,
        partial(_overlay, island=False),
        _has_overlay,
    ),
    "island-overlay": Download(
        "Overlay, islanded (OpenDSS)",
        "The same, cut off from the grid at peak demand",
        "island-overlay.dss",
        TEXT,
        partial(_overlay, island=True),
        lambda run: _has_overlay(run) and answer_of(run).islands,
    ),
}
EXPORTS = {
    "report": _of_design(
        "Report (HTML)",
        "One file to send on; prints to PDF",
        "report.html",
        "text/html; charset=utf-8",
        lambda run: render_report(TEMPLATE, report_context(run), is_download=True),
    ),
    "workbook": _of_design(
        "Workbook (Excel)",
        "Costs, materials, buses, lines and dispatch",
        "workbook.xlsx",
        WORKBOOK,
        lambda run: workbook(answer_of(run)),
    ),
    "geojson": _of_design(
        "Map (GeoJSON)",
        "Buses, lines and new units, for a GIS",
        "design.geojson",
        "application/geo+json",
        lambda run: to_json(feature_collection(answer_of(run))),
    ),
    **OVERLAYS,
    "opendss": _of_design(
        "Circuit (OpenDSS)", "The whole circuit with the design, at peak demand", "design.dss", TEXT, _opendss
    ),
    "case": Download(
        "Case (JSON)", "Repeats this run from the command line", "case.json", JSON, lambda run: case_json(run.case)
    ),
    "case-folder": Download(
        "Case (zipped folder)",
        "The same inputs, as tables that you can edit",
        "case.zip",
        "application/zip",
        lambda run: case_zip(run.case),
    ),
    "start": Download(
        "Starting design (JSON)",
        "What this run tried first",
        "start.json",
        JSON,
        lambda run: to_json({"format": 1, "design": run.start}),
        lambda run: run.start is not None,
    ),
    "result": Download(
        "Result (JSON)",
        "Every figure, and the whole dispatch",
        "result.json",
        JSON,
        lambda run: to_json(run.result),
        lambda run: bool(run.status),
    ),
}


def offered(run: Run) -> dict[str, Download]:
    return {kind: export for kind, export in EXPORTS.items() if export.is_ready(run)}


def export_response(run: Run, kind: str, hour: int | None = None) -> HttpResponse:
    """`hour` is the representative hour of an overlay. Raises `InputError` for one that cannot be written."""
    export = entry_or_404(offered(run), kind)
    if kind in OVERLAYS and hour is not None:
        content, ending = export.make(run, hour), f"hour-{hour}-{export.ending}"
    else:
        content, ending = export.make(run), export.ending
    return attachment(content, run_file_name(run, ending), export.content_type)
