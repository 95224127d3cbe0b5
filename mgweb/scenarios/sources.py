"""The record and the source of each input of a case, and which of them are defaults."""

from typing import Any

from mgweb.feeders.models import Feeder
from mgweb.library.models import LibraryRecord
from mgweb.library.models.technologies import KINDS
from mgweb.records.labels import label_for
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.overrides import leaves
from mgweb.scenarios.provenance import InputSource
from mgweb.scenarios.sections import Key, inherited_document
from mgweb.scenarios.services import chosen_technologies
from optimizer import Case
from optimizer.importers.default_notes import PAPER, has_default, settings_of, stand_ins
from optimizer.importers.origins import origin_of_tariff, origins_in, profiles_used
from optimizer.importers.typical import SHAPE_CREDIT

# For each input: the scenario's record that holds it, and its places in a case.
SETTINGS: dict[str, tuple[str, list[Key]]] = {
    "Tariff": ("tariff", [("tariff",)]),
    "Blackouts": ("islanding", [("islanding",)]),
    "Failures and repairs": (
        "reliability",
        [
            ("lines", "failures_per_km_year"),
            ("bus_equipment",),
            ("lines", "repair_hours"),
            ("faults", "switching_hours"),
        ],
    ),
    "Prices of lost load": ("reliability", [("customer_classes",)]),
    "Cost of new lines": ("feeder", [("lines", "cost_per_km"), ("lines", "lifetime_years")]),
}
TYPICAL = "A typical shape, from the US Department of Energy’s reference buildings."
ESTIMATED = "Estimated from the position, with no local weather."


def sources_of(case: Case, scenario: Scenario | None = None) -> list[InputSource]:
    """Without a scenario, it is what the case itself tells."""
    own = settings_of(case)
    given = inherited_document(scenario) if scenario else own
    overridden = [key for key, _ in leaves(scenario.overrides)] if scenario else []
    noted = {} if scenario else origins_in(case.notes, case)

    def described(name: str, record: Any, places: list[Key], is_default: bool = False, source: str = "") -> InputSource:
        changed = [label_for(key[-1]) for key in overridden if any(key[: len(at)] == at for at in places)]
        source = source or (f"{PAPER}, in place of figures of your own." if is_default else _source(record, case))
        return InputSource(
            input=name,
            record=str(record or ""),
            source=source,
            is_default=is_default,
            changed=list(dict.fromkeys(changed)),
        )

    rows = [described("Feeder", scenario and scenario.feeder, [("network",)])]
    profiles, credits = scenario.profiles if scenario else None, stand_ins(case)
    for name in profiles_used(case):
        source = _without_notes(profiles.source_of(name), case) if profiles else noted.get(name, "")
        if is_default := name in credits:
            source = TYPICAL if credits[name] == SHAPE_CREDIT else ESTIMATED
        rows.append(
            InputSource(input=f"Profile {name}", record=str(profiles or ""), source=source, is_default=is_default)
        )
    for name, (choice, places) in SETTINGS.items():
        source = noted.get(None, "") if choice == "tariff" else ""
        rows.append(described(name, getattr(scenario, choice, None), places, has_default(given, *places[0]), source))
    records = {record.name: record for record in chosen_technologies(scenario)} if scenario else {}
    for kind in KINDS:
        for name in getattr(case, kind):
            is_default = has_default(given, kind, name)
            rows.append(described(f"Technology {name}", records.get(name), [(kind, name)], is_default))
    return rows


def _source(record: Feeder | LibraryRecord | None, case: Case) -> str:
    if not isinstance(record, LibraryRecord):
        return record.description if record else ""
    source = origin_of_tariff(record.source.splitlines()) or _without_notes(record.short_source, case)
    return f"{source} The record has been edited since.".strip() if record.version > 1 and source else source


def _without_notes(source: str, case: Case) -> str:
    """An example's records repeat its notes, which are shown once."""
    for note in case.notes:
        source = source.replace(f" {note}", "")
    return source
