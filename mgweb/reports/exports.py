"""Every file that a run can be downloaded as, on its pages and in the API."""

from collections.abc import Callable
from dataclasses import dataclass

from django.http import HttpResponse
from pydantic_core import to_json

from mgweb.reports.geojson import feature_collection
from mgweb.reports.names import attachment, run_file_name
from mgweb.reports.report import TEMPLATE, report_context
from mgweb.reports.shell import render_report
from mgweb.reports.workbook import workbook
from mgweb.results.answer import answer_of
from mgweb.runs.models import Run
from optimizer.case.writing import case_json, case_zip
from optimizer.exporters.opendss import opendss_script

JSON = "application/json"


@dataclass(frozen=True)
class Export:
    title: str
    meaning: str
    ending: str
    content_type: str
    make: Callable[[Run], bytes | str]
    is_ready: Callable[[Run], bool] = lambda run: run.has_design


def _opendss(run: Run) -> str:
    answer = answer_of(run)
    return opendss_script(answer.case, answer.result)


EXPORTS = {
    "report": Export(
        "Report (HTML)",
        "One file to send on; prints to PDF",
        "report.html",
        "text/html; charset=utf-8",
        lambda run: render_report(TEMPLATE, report_context(run), is_download=True),
    ),
    "workbook": Export(
        "Workbook (Excel)",
        "Costs, materials, buses, lines and dispatch",
        "workbook.xlsx",
        "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
        lambda run: workbook(answer_of(run)),
    ),
    "geojson": Export(
        "Map (GeoJSON)",
        "Buses, lines and new units, for a GIS",
        "design.geojson",
        "application/geo+json",
        lambda run: to_json(feature_collection(answer_of(run))),
    ),
    "opendss": Export(
        "Circuit (OpenDSS)", "The design at peak demand, balanced", "design.dss", "text/plain; charset=utf-8", _opendss
    ),
    "case": Export(
        "Case (JSON)",
        "Repeats this run from the command line",
        "case.json",
        JSON,
        lambda run: case_json(run.case),
        lambda run: True,
    ),
    "case-folder": Export(
        "Case (zipped folder)",
        "The same inputs, as tables that you can edit",
        "case.zip",
        "application/zip",
        lambda run: case_zip(run.case),
        lambda run: True,
    ),
    "start": Export(
        "Starting design (JSON)",
        "What this run tried first",
        "start.json",
        JSON,
        lambda run: to_json({"format": 1, "design": run.start}),
        lambda run: run.start is not None,
    ),
    "result": Export(
        "Result (JSON)",
        "Every figure, and the whole dispatch",
        "result.json",
        JSON,
        lambda run: to_json(run.result),
        lambda run: bool(run.status),
    ),
}


def offered(run: Run) -> dict[str, Export]:
    return {kind: export for kind, export in EXPORTS.items() if export.is_ready(run)}


def export_response(run: Run, kind: str) -> HttpResponse:
    export = EXPORTS[kind]
    return attachment(export.make(run), run_file_name(run, export.ending), export.content_type)
