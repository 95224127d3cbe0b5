"""What the pages and the API of feeder imports share."""

from django.http import HttpResponse

from mgweb.projects.models import Project
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import store_case
from optimizer.importers.feeder.importing import ImportedFeeder
from optimizer.importers.feeder.template import template_workbook

WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def store_import(imported: ImportedFeeder, project: Project, file: str) -> Scenario:
    return store_case(imported.case, project, source=f"Imported with {file}.")


def template_response() -> HttpResponse:
    headers = {"Content-Disposition": 'attachment; filename="feeder-template.xlsx"'}
    return HttpResponse(template_workbook(), WORKBOOK, headers=headers)
