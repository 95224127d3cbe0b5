"""The shipped examples, and the figures in them that start the shared library."""

import hashlib
from pathlib import Path

from django.db import transaction

from mgweb.library.models import IslandingStatistics, LibraryRecord, ProfileSet, ReliabilityData, Tariff, Technology
from mgweb.projects.models import Project
from mgweb.scenarios.models import Example, Scenario
from mgweb.scenarios.services import CHOICES, find_twin, storable_document, store_case
from optimizer import parse_case
from optimizer.examples import example_names, example_path, load_example

PAPER = "Wu and Sansavini, Applied Energy 272, 115254 (2020)"
PAPER_EXAMPLE = "ieee37"
PAPER_RECORDS: list[tuple[type[LibraryRecord], str, str]] = [
    (Tariff, "Flat rate (Wu and Sansavini)", f"{PAPER}: prices of imports, exports and reactive energy."),
    (
        ReliabilityData,
        "Distribution feeder (Wu and Sansavini)",
        f"{PAPER}: failure and repair of lines and bus equipment, and prices of lost load. "
        "The switching time is assumed.",
    ),
    (
        IslandingStatistics,
        "Two blackouts a year (Wu and Sansavini)",
        f"{PAPER}: two events a year of up to 24 hours, and the cost of controls. The paper gives no GEV parameters; "
        "these are assumed, for a mean event of 5.8 hours.",
    ),
    (Technology, "microturbine", f"{PAPER}: costs and life of a gas microturbine."),
    (Technology, "li_ion", f"{PAPER}: costs, life and efficiencies of a lithium-ion battery."),
    (
        ProfileSet,
        "Northern California, eight days",
        "Load computed from the US DOE reference buildings for San Francisco, and solar from NREL's TMY3 year for "
        "Crescent City.",
    ),
]
EXAMPLE_CREDITS = {
    "ieee": f"An IEEE PES test feeder as a balanced equivalent, with the prices and failure data of {PAPER}."
}


@transaction.atomic
def load_examples() -> int:
    """Store the examples that are new or changed, and return how many there were.

    An example adds to the library only when it is first seen, so administrators' changes and deletions stand.
    """
    known = dict(Example.objects.values_list("slug", "fingerprint"))
    slugs = sorted(example_names(), key=lambda slug: slug != PAPER_EXAMPLE)
    changed = [slug for slug in slugs if known.get(slug) != _fingerprint(example_path(slug))]
    for slug in changed:
        example = store_example(slug)
        if slug not in known:
            _add_to_library(example)
    return len(changed)


def store_example(slug: str) -> Example:
    case = load_example(slug)
    credit = next((text for prefix, text in EXAMPLE_CREDITS.items() if slug.startswith(prefix)), "")
    values = {
        "name": case.name,
        "source": " ".join(case.notes) or credit,
        "bus_count": len(case.buses),
        "peak_kw": sum(load.peak_kw for load in case.loads),
        "document": storable_document(case),
        "fingerprint": _fingerprint(example_path(slug)),
    }
    return Example.objects.update_or_create(slug=slug, defaults=values)[0]


def start_from_example(example: Example, project: Project) -> Scenario:
    """Copy an example into a project. It uses the shared library wherever that still holds the example's figures."""
    return store_case(parse_case(example.document), project, f"The example “{example.name}”.", use_shared=True)


def _add_to_library(example: Example) -> None:
    records = PAPER_RECORDS
    if example.slug != PAPER_EXAMPLE:
        source = f"The example “{example.name}”. {example.source}".strip()
        records = [(model, f"{example.name} (example)", source) for model in CHOICES.values()]
    for model, name, source in records:
        record = model.unsaved(example.document, name=name, source=source)
        shared = model._default_manager.filter(project=None)
        if not shared.filter(name=name).exists() and not find_twin(record, shared):
            record.save()


def _fingerprint(folder: Path) -> str:
    files = sorted(path for path in folder.iterdir() if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
