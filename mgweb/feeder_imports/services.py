"""What the pages and the API of feeder imports share."""

from django.http import HttpResponse

from mgweb.ui.downloads import WORKBOOK, attachment
from optimizer.importers.readers.tables.template import template_workbook


def template_response() -> HttpResponse:
    return attachment(template_workbook(), "feeder-template.xlsx", WORKBOOK)
