"""Every route of the app, and a project with one record of each kind to fill their parameters with."""

import re

from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import get_resolver

from mgweb.accounts.models import ApiToken
from mgweb.data_imports.uploads import hold
from mgweb.feeders.services import save_rows
from mgweb.projects.models import Invitation
from mgweb.scenarios.examples import store_example
from mgweb.studies.services import start_study
from tests.web.solved import solved, store_run

PARAMETER = re.compile(r"<(?:\w+:)?(\w+)>|\{(\w+)\}")
# The record whose id follows each of these words in a path.
RECORD_AFTER = {
    "projects": "project",
    "members": "member",
    "invitations": "invitation",
    "tokens": "token",
    "feeders": "feeder",
    "scenarios": "scenario",
    "runs": "run",
    "jobs": "run",
    "studies": "study",
    "tariff": "tariff upload",
    "uploads": "tariff upload",
    "feeder-imports": "feeder upload",
    "tariffs": "tariff",
    "reliability-data": "reliability",
    "islanding-statistics": "islanding",
    "technologies": "technology",
    "profile-sets": "profiles",
    **{table: table for table in ("buses", "lines", "loads", "renewables", "capacitors", "existing-units", "sites")},
}
# The text that follows each of these.
TEXT_AFTER = {
    "examples": "village",
    "data": "tariff",
    "library": "tariffs",
    "tables": "loads",
    "panel": "loads",
    "values": "prices",
    "exports": "case",
    "downloads": "case",
    "join": "unknown",
    "reset": "unknown",
    "unknown": "unknown",
}


def all_routes(patterns=None, prefix="/", namespace=""):
    """Name, path and view."""
    for entry in get_resolver().url_patterns if patterns is None else patterns:
        path = prefix + str(entry.pattern)
        if hasattr(entry, "url_patterns"):
            yield from all_routes(entry.url_patterns, path, f"{entry.namespace}:" if entry.namespace else namespace)
        else:
            yield f"{namespace}{entry.name}", path, entry.callback


def furnish(scenario):
    """Fill the scenario's project, which must have a member, and return its records."""
    project, feeder = scenario.project, scenario.feeder
    bus = feeder.loads.first().bus.name
    invitation = Invitation(project=project, email="ada@example.org", role="view", invited_by=project.owner)
    token = ApiToken(user=project.owner, name="GIS")
    invitation.issue()
    token.issue()
    store_example("village")
    made_by = {"project": project, "user": project.owner, "scenario": scenario, "title": scenario.name}

    def upload(kind, name, content):
        return hold(project.owner, project, kind, SimpleUploadedFile(f"{scenario.name} {name}", content))

    unit = {"bus": bus, "technology": "li_ion"}
    return {
        **{choice: getattr(scenario, choice) for choice in ("project", "feeder", "tariff", "reliability", "islanding")},
        **{table: getattr(feeder, table).last() for table in ("buses", "lines", "loads", "renewables")},
        "capacitors": save_rows(feeder, "capacitors", [{"bus": bus, "rating_kvar": 10}])[0],
        "existing-units": save_rows(feeder, "existing_units", [{**unit, "rating_kva": 10}])[0],
        "sites": save_rows(feeder, "sites", [unit])[0],
        "profiles": scenario.profiles,
        "technology": scenario.technologies.first(),
        "scenario": scenario,
        "member": project.memberships.order_by("pk").last(),
        "invitation": invitation,
        "token": token,
        "tariff upload": upload("tariff", "rate.json", b'{"energyratestructure": [[{"rate": 0.1}]]}'),
        "feeder upload": upload("feeder", "lines.csv", b"from,to\na,b"),
        "run": store_run(*solved("nothing"), **made_by),
        "study": start_study(solved("nothing")[0], "compare", **made_by),
        "other run": store_run(*solved("nothing"), **made_by),
    }


def arguments_for(path, records):
    """A value for each parameter in a Django or OpenAPI path, by the word before it."""
    arguments, before = {}, ""
    for step in path.split("/"):
        if parameter := PARAMETER.fullmatch(step):
            step = TEXT_AFTER[before] if before in TEXT_AFTER else records[RECORD_AFTER[before]].pk
            arguments[parameter[1] or parameter[2]] = step
        before = step
    return arguments


def url_for(path, records):
    arguments = arguments_for(path, records)
    return PARAMETER.sub(lambda parameter: str(arguments[parameter[1]]), path)
