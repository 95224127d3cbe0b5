"""What the pages and the API of feeder imports share."""

from django.http import HttpResponse

from mgweb.projects.models import Project
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import store_case
from optimizer.importers.feeder.importing import ImportedFeeder
from optimizer.importers.feeder.source import FeederFiles
from optimizer.importers.feeder.template import template_workbook
from optimizer.problems import listed

SEVERAL_FILES = "Feeder.zip"  # what files that were uploaded together are held as
WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def store_import(imported: ImportedFeeder, project: Project, files: FeederFiles) -> Scenario:
    names = (
        dict.fromkeys([*files.masters[:1], *map(str, files.places)]) if files.name == SEVERAL_FILES else [files.name]
    )
    return store_case(imported.case, project, source=f"Imported from {listed(names, 3)}.")


def template_response() -> HttpResponse:
    headers = {"Content-Disposition": 'attachment; filename="feeder-template.xlsx"'}
    return HttpResponse(template_workbook(), WORKBOOK, headers=headers)
