"""What the pages and the API of feeder imports share."""

from django.http import HttpResponse

from mgweb.projects.models import Project
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import store_case
from mgweb.ui.downloads import WORKBOOK, attachment
from optimizer.importers.feeder.importing import ImportedFeeder
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.readers.opendss.masters import masters_among
from optimizer.importers.readers.tables.template import template_workbook
from optimizer.problems import listed

SEVERAL_FILES = "Feeder.zip"  # what files that were uploaded together are held as


def store_import(imported: ImportedFeeder, project: Project, files: FeederFiles) -> Scenario:
    names = [*masters_among(files)[:1], *map(str, files.places)] if files.name == SEVERAL_FILES else [files.name]
    return store_case(imported.case, project, source=f"Imported from {listed(dict.fromkeys(names), 3)}.")


def template_response() -> HttpResponse:
    return attachment(template_workbook(), "feeder-template.xlsx", WORKBOOK)
