"""Whether a scenario still has the inputs that one of its runs was given."""

import hashlib
import json
from typing import Any

from django.core.cache import cache

from mgweb.runs.models import Run
from mgweb.scenarios.current import versions_digest
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.provenance import Provenance
from mgweb.scenarios.services import case_document
from mgweb.scenarios.sources import sources_of
from optimizer import Case, InputError, parse_case
from optimizer.case.sections import AcLimits

NOT_INPUTS = {"name", "notes", "solver"}
NOTHING_FIXED = ": nothing fixed"  # ends the title of the optimum that a fixed design is held against


def provenance_of(scenario: Scenario | None, case: Case) -> Provenance:
    """For a run of `case`, which was built from the scenario a moment ago."""
    if scenario is None:
        return Provenance()
    versions, digest = versions_digest(scenario), _inputs_digest(case, scenario)
    still_so = _present_digest(scenario, case) == digest
    return Provenance(
        sources=sources_of(case, scenario), inputs_digest=digest, versions_digest=versions if still_so else ""
    )


def has_changed(scenario: Scenario, run: Run) -> bool:
    versions, frozen = versions_digest(scenario), run.provenance
    if versions == frozen.versions_digest:
        return False

    def differs() -> bool:
        if frozen.inputs_digest:
            return _present_digest(scenario, run.case) != frozen.inputs_digest
        return _differs_from_case(scenario, run)

    # Making a case is slow for a large feeder. A restored database may give a run's number to another.
    return bool(cache.get_or_set(f"changed:{run.pk}:{run.created_at.timestamp()}:{versions}", differs, timeout=None))


def _differs_from_case(scenario: Scenario, run: Run) -> bool:
    """Version 1.0.0 kept only the case, so what a re-run or an evaluation changed in it is put back."""
    case, present = run.case, _present_case(scenario, run.case)
    if present is None:
        return True
    back: dict[str, Any] = {}
    if run.title.endswith(NOTHING_FIXED) or ", larger unit" in run.title:
        back["fixed"] = present.fixed
    if ", more days" in run.title:
        clustering = case.clustering.model_copy(update={"extra_days": present.clustering.extra_days})
        back |= {"clustering": clustering, "days": present.days}
    if ", tighter margins" in run.title and present.ac_limits == AcLimits():
        network = case.network.model_copy(update=case.ac_limits.model_dump(exclude_none=True))
        back |= {"network": network, "ac_limits": present.ac_limits}
    return _inputs_digest(case.model_copy(update=back), scenario) != _inputs_digest(present, scenario)


def _present_case(scenario: Scenario, earlier: Case) -> Case | None:
    """Days that follow from the year are borrowed from the earlier case, since choosing them is slow."""
    document = case_document(scenario)
    try:
        return parse_case(document | {"days": document.get("days") or [day.model_dump() for day in earlier.days]})
    except InputError:
        return None


def _present_digest(scenario: Scenario, earlier: Case) -> str | None:
    case = _present_case(scenario, earlier)
    return _inputs_digest(case, scenario) if case else None


def _inputs_digest(case: Case, scenario: Scenario) -> str:
    """Without defaults, so that a later version's new settings change nothing."""
    has_days = scenario.profiles and scenario.profiles.days.exists()
    left_out = NOT_INPUTS if has_days else NOT_INPUTS | {"days"}
    return _digest(case.model_dump(mode="json", exclude=left_out, exclude_defaults=True))


def _digest(document: Any) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
