"""The kinds of library record as the pages show them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.urls import reverse

from mgweb.library.models import IslandingStatistics, LibraryRecord, ProfileSet, ReliabilityData, Tariff, Technology
from mgweb.ui.formats import hours, listed, money_exact, number, price, quantity
from optimizer.problems import counted


@dataclass(frozen=True)
class RecordKind:
    slug: str
    model: type[LibraryRecord]
    title: str
    noun: str
    summary: Callable[[Any, str], str]  # of a record, in a currency
    choice: str  # the scenario's field for it
    importer: str = ""
    import_label: str = ""


def _tariff(tariff: Tariff, currency: str) -> str:
    imports = tariff.import_per_kwh
    if rates := tariff.energy_rates.count():
        energy = counted(rates, "energy rate")
    elif isinstance(imports, str):
        energy = f"Hourly prices from profile {imports}"
    else:
        prices = imports if isinstance(imports, list) else [imports]
        energy = " to ".join(price(each, currency) for each in sorted({min(prices), max(prices)}))
    return energy + (", with demand charges" if tariff.demand_per_kw_month or tariff.demand_rates.exists() else "")


def _reliability(data: ReliabilityData, currency: str) -> str:
    classes = counted(data.customer_classes.count(), "customer class", "customer classes")
    rate = number(data.line_failures_per_km_year)
    return f"{rate} faults per km a year, {hours(data.line_repair_hours)} to repair, {classes}"


def _islanding(statistics: IslandingStatistics, currency: str) -> str:
    return f"{number(statistics.events_per_year)} blackouts a year, of up to {hours(statistics.max_hours)}"


def _technology(technology: Technology, currency: str) -> str:
    site, rating = (money_exact(cost, currency) for cost in (technology.fixed_cost, technology.cost_per_kw))
    costs = f"{site} a site and {rating} per kVA"
    return f"{technology.get_kind_display()}: {costs}, over {quantity(technology.lifetime_years, 'years')}"


def _profiles(profiles: ProfileSet, currency: str) -> str:
    span = f"The year {profiles.year}" if profiles.year else counted(profiles.days.count(), "representative day")
    return f"{span}: {listed(profiles.profile_names())}"


KINDS = (
    RecordKind("tariffs", Tariff, "Tariffs", "tariff", _tariff, "tariff", "tariff", "Import URDB JSON"),
    RecordKind("technologies", Technology, "Technologies", "technology", _technology, "technologies"),
    RecordKind("reliability", ReliabilityData, "Reliability data", "reliability data", _reliability, "reliability"),
    RecordKind(
        "islanding",
        IslandingStatistics,
        "Islanding statistics",
        "islanding statistics",
        _islanding,
        "islanding",
        "outages",
        "Import an outage log",
    ),
    RecordKind("profiles", ProfileSet, "Profiles", "profiles", _profiles, "profiles"),
)
KINDS_BY_SLUG = {kind.slug: kind for kind in KINDS}


def record_url(record: LibraryRecord) -> str:
    slug = next(kind.slug for kind in KINDS if isinstance(record, kind.model))
    return reverse("library:record", args=[slug, record.pk])
