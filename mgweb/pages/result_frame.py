"""What every page of a result has: its run, its tabs and its downloads."""

from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from mgweb.projects.access import can_edit
from mgweb.reports.exports import offered
from mgweb.results.sections import basics
from mgweb.runs.changes import has_changed
from mgweb.runs.models import Run

TABS = {
    "summary": ("Summary", "results:summary"),
    "costs": ("Costs", "results:costs"),
    "outages": ("Outages", "results:outages"),
    "dispatch": ("Dispatch", "results:dispatch"),
    "islanding": ("Islanding", "results:islanding"),
    "checks": ("Checks", "checks:detail"),
    "assumptions": ("Assumptions", "results:assumptions"),
}


def frame(request: HttpRequest, run: Run, tab: str) -> dict[str, Any]:
    """The context of results/base.html, for a run that has a design."""
    return basics(run) | {
        "has_changed": tab == "summary" and run.scenario and has_changed(run.scenario, run),
        "can_edit": can_edit(request.user, run),
        "tab_name": TABS[tab][0],
        "tabs": [(name, reverse(route, args=[run.pk])) for name, route in TABS.values()],
        "downloads": offered(run),
    }
