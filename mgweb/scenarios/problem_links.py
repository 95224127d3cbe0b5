"""Each problem of a scenario, with the page and field at which it can be put right."""

from dataclasses import dataclass
from functools import cached_property

from django.urls import reverse
from django.utils.http import urlencode
from django.utils.text import capfirst

from mgweb.editing.forms import advice
from mgweb.feeders.tables import BY_KEY
from mgweb.records.documents import Place
from mgweb.scenarios.current import current_problems
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.sections import Group, Key, Section, field_name, located_columns
from mgweb.scenarios.services import CHOICES

CHOSEN_AT = {"days": "profiles", "year": "profiles", "technologies": "technologies"}


@dataclass(frozen=True)
class LinkedProblem:
    place: str
    text: str
    url: str


def linked_problems(scenario: Scenario) -> list[LinkedProblem]:
    places, linked = _Places(scenario), []
    for problem in current_problems(scenario):
        label, url = places.find(problem.path)
        linked.append(LinkedProblem(label or capfirst(problem.field) or "Scenario", advice(problem), url))
    return linked


class _Places:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._row_ids: dict[str, list[int]] = {}

    def find(self, path: Place) -> tuple[str, str]:
        """A better name than the case's own, if there is one, and the address."""
        pk, top = self.scenario.pk, str(path[0]) if path else ""
        if top in BY_KEY and top not in self.scenario.overrides:
            return self._in_table(top, path[1:])
        if path == ("network", "pcc"):
            return "PCC bus", reverse("feeders:settings", args=[self.scenario.feeder_id]) + "#id_pcc"
        if top == "fixed":
            return "My design", reverse("scenarios:fixed", args=[pk])
        if top in CHOSEN_AT or (top in CHOICES and len(path) == 1 and not getattr(self.scenario, top)):
            choice = CHOSEN_AT.get(top, top)
            return choice.capitalize(), f"{reverse('scenarios:inputs', args=[pk])}#id_{choice}"
        for key, section, group in self._columns:
            if path and path[: len(key)] == key[: len(path)]:
                url = f"{reverse('scenarios:section', args=[pk, section.slug])}#id_{field_name(key)}"
                is_one_value = len(path) >= len(key)
                return f"{group.title}, {group.columns[key].verbose_name}" if is_one_value else group.title, url
        return "", reverse("scenarios:detail", args=[pk]) + "#changes"

    @cached_property
    def _columns(self) -> list[tuple[Key, Section, Group]]:
        return list(located_columns(self.scenario))

    def _in_table(self, key: str, within: Place) -> tuple[str, str]:
        table, feeder_id = BY_KEY[key], self.scenario.feeder_id
        url = reverse("feeders:table", args=[feeder_id, table.slug])
        if key not in self._row_ids:
            self._row_ids[key] = list(table.model.objects.filter(feeder=feeder_id).values_list("pk", flat=True))
        if not within or not isinstance(within[0], int) or within[0] >= len(self._row_ids[key]):
            return table.title, url
        query = {"row": self._row_ids[key][within[0]], "column": within[1] if within[1:] else ""}
        return "", f"{url}?{urlencode(query)}"
