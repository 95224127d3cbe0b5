"""What an import would store and assume. It is shown first, and stored only once it is confirmed."""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from django.db import transaction

from mgweb.charts.figures import Figure
from mgweb.library.history import log_saved
from mgweb.library.models import LibraryRecord, ProfileSet
from mgweb.library.validation import checked_part
from mgweb.projects.access import Role, require
from mgweb.projects.models import Project
from mgweb.records.documents import Document, require_storable
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import CHOICES, follow_year
from optimizer import InputError

FLAG = re.compile(r" \(--([a-z-]+)\)")


@dataclass(frozen=True)
class DataUpload:
    """A file, and where its content is meant to go."""

    read: Any  # calls a reader with the file's content and name, and any further arguments; None without a file
    file: str
    project: Project | None
    scenario: Scenario | None = None
    profiles: ProfileSet | None = None  # the set that new profiles join, in a copy


@dataclass
class Draft:
    name: str
    source: str
    parts: dict[str, Document]  # parts of a case, by the scenario's choice that each would fill
    notes: list[str]
    summary: dict[str, Any]  # for the API
    facts: list[tuple[str, str]]  # the same for people
    charts: list[tuple[str, Figure]] = field(default_factory=list)
    other_sources: dict[str, str] = field(default_factory=dict)  # by choice, where `source` does not speak for it
    table: tuple[str, list[str], list[list[str]]] | None = None  # title, header, rows


def without_flags(text: str) -> str:
    """The readers name the command line's flags, which a page does not have."""
    return FLAG.sub("", text)


def require_destination(user: Any, project: Project | None, choice: str) -> None:
    require(user, CHOICES[choice](project=project), Role.EDIT)


def checked(draft: Draft) -> Draft:
    """With its defaults filled in. Raises `InputError`."""
    return replace(draft, parts={choice: checked_part(part) for choice, part in draft.parts.items()})


@transaction.atomic
def store(draft: Draft, upload: DataUpload, user: Any, name: str = "") -> dict[str, LibraryRecord]:
    """New library records of a `checked` draft, which the scenario then uses. What it used before stays."""
    name = name or draft.name[:200]
    records = {}
    for choice, part in draft.parts.items():
        require_destination(user, upload.project, choice)
        model = CHOICES[choice]
        if clashes := list(model(project=upload.project, name=name).name_problems()):
            raise InputError(clashes)
        source = "\n".join([draft.other_sources.get(choice, draft.source), *map(without_flags, draft.notes)])
        require_storable({"name": name, "source": source})
        records[choice] = model.unsaved(part, project=upload.project, name=name, source=source)
        records[choice].save()
        log_saved(user, records[choice], None, " by an import")
    if scenario := upload.scenario:
        for choice, record in records.items():
            setattr(scenario, choice, record)
        if "tariff" in records:
            follow_year(scenario)
        scenario.save()
    return records


def overridden(scenario: Scenario | None, section: str) -> list[str]:
    """A note if the scenario's own settings would hide a part of what is imported."""
    keys = scenario.overrides.get(section) if scenario else None
    return [f"The scenario overrides {', '.join(keys)}, and goes on doing so."] if keys else []
