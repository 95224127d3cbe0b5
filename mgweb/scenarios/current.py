"""A stored scenario's case and problems, for pages. They are made again only after an edit."""

import hashlib
import json
import threading
from collections import OrderedDict

from django.core.cache import cache
from django.db.models import Count, Max, Sum

from mgweb.feeders.rows import TABLES
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import CHOICES, build_case
from optimizer import Case, InputError, Problem

CASES_KEPT = 4  # one with 200 yearly profiles takes some 60 MB

_cases: OrderedDict[str, Case] = OrderedDict()
_lock = threading.Lock()


def versions_digest(scenario: Scenario) -> str:
    """Every edit raises a version, adds a higher key, or takes a row away."""
    own = [f"{name}{end}" for name in ("feeder", *CHOICES) for end in ("", "__version")]
    chosen = scenario.technology_choices.values_list("technology", "technology__version")
    rows = [
        model._default_manager.filter(feeder=scenario.feeder_id).aggregate(Count("pk"), Max("pk"), Sum("version"))  # type: ignore[misc]
        for model in TABLES.values()
    ]
    versions = [list(Scenario.objects.filter(pk=scenario.pk).values_list("version", *own)), list(chosen), str(rows)]
    return hashlib.sha256(json.dumps(versions, sort_keys=True).encode()).hexdigest()


def current_case(scenario: Scenario) -> Case:
    """Raises `InputError` with every problem."""
    return _case(scenario, _key(scenario))


def current_problems(scenario: Scenario) -> tuple[Problem, ...]:
    key = _key(scenario)
    if (problems := cache.get(key)) is not None:
        return problems
    try:
        _case(scenario, key)
    except InputError as error:
        return error.problems
    return ()


def _key(scenario: Scenario) -> str:
    # A restored database may give a scenario's number to another.
    return f"problems:{scenario.pk}:{scenario.project.created_at.timestamp()}:{versions_digest(scenario)}"


def _case(scenario: Scenario, key: str) -> Case:
    if problems := cache.get(key):
        raise InputError(problems)
    with _lock:
        if key in _cases:
            _cases.move_to_end(key)
            return _cases[key]
    try:
        case = build_case(Scenario.objects.get(pk=scenario.pk))  # read after the key, so that it is no older
    except InputError as error:
        cache.set(key, error.problems, timeout=None)
        raise
    cache.set(key, (), timeout=None)
    with _lock:
        _cases[key] = case
        while len(_cases) > CASES_KEPT:
            _cases.popitem(last=False)
    return case
