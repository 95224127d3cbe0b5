"""A study as a file."""

from collections.abc import Iterator, Mapping
from typing import Any

from django.http import HttpResponse

from mgweb.reports.shell import render_report
from mgweb.studies.models import Study
from mgweb.studies.outcomes import summary_of
from mgweb.studies.pages import findings
from mgweb.ui.downloads import JSON, Download, attachment, file_name
from mgweb.ui.views import entry_or_404
from optimizer.case.writing import case_json
from optimizer.files.tables import write_csv
from optimizer.studies.compare import CompareSummary
from optimizer.studies.partition import PartitionSummary
from optimizer.studies.plan import Summary
from optimizer.studies.sensitivity import SensitivitySummary
from optimizer.studies.stress import StressSummary

REPORT = "studies/report.html"


def _report(study: Study, query: Mapping[str, Any]) -> str:
    return render_report(REPORT, findings(study, query, is_report=True, with_links=False), is_download=True)


def _table(study: Study, _: Mapping[str, Any]) -> bytes:
    rows = list(_rows(summary_of(study)))
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return write_csv([columns, *([row.get(column) for column in columns] for row in rows)])


def _rows(summary: Summary) -> Iterator[dict[str, Any]]:
    proof = ("status", "objective", "lower_bound", "gap")
    match summary:
        case CompareSummary():
            for goal, result in summary.goals.items():
                yield (
                    {"goal": goal} | {key: getattr(result, key) for key in proof} | dict(summary.figures.get(goal, ()))
                )
        case SensitivitySummary():
            for point in summary.points:
                values = {axis.input: point.values.get(axis.input, axis.base) for axis in summary.axes}
                yield values | {key: getattr(point, key) for key in proof} | dict(point.figures or ())
        case StressSummary():
            for tested in summary.designs:
                lasts = tested.endurance
                days = summary.days_of(lasts) if lasts else []
                for start, (hours, kwh) in enumerate(
                    zip(lasts.hours_survived, lasts.shed_kwh, strict=True) if lasts else ()
                ):
                    when = {"day": days[start // 24], "start_hour": start % 24}
                    figures = {"hours_survived": hours, "shed_kwh": kwh}
                    yield {"built_for_hours": tested.built_for_hours} | when | figures
        case PartitionSummary():
            for partition in summary.partitions:
                for part in partition.parts:
                    where = {"partition": partition.title, "rank": partition.rank, "part": part.name, "pcc": part.pcc}
                    yield where | {"buses": len(part.buses), "gap": part.gap} | dict(part.figures or ())


# Each is made from the study and the choices made on its page.
EXPORTS = {
    "report": Download(
        "Report (HTML)", "One file to send on; prints to PDF", "report.html", "text/html; charset=utf-8", _report
    ),
    "table": Download("Table (CSV)", "The figures behind the charts", "table.csv", "text/csv; charset=utf-8", _table),
    "result": Download(
        "Result (JSON)",
        "As the study command writes it",
        "result.json",
        JSON,
        lambda study, _: summary_of(study).model_dump_json(),
    ),
    "case": Download("Case (JSON)", "The frozen inputs", "case.json", JSON, lambda study, _: case_json(study.case)),
}


def export_response(study: Study, kind: str, query: Mapping[str, Any]) -> HttpResponse:
    export = entry_or_404(EXPORTS, kind)
    name = file_name(study.title, f"study-{study.pk}-{export.ending}")
    return attachment(export.make(study, query), name, export.content_type)
