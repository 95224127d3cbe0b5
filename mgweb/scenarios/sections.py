"""The pages on which a scenario overrides values, and which values stand on each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from urllib.parse import quote

from mgweb.feeders.models import Feeder
from mgweb.library.models import CustomerClass, IslandingStatistics, ReliabilityData, Tariff
from mgweb.records.documents import Document, merge, value_at
from mgweb.records.fields import CaseField, model_field
from mgweb.records.labels import PHASE_SETTINGS, label_for
from mgweb.scenarios.models import Scenario
from mgweb.scenarios.services import chosen_technologies
from optimizer import Case

Key = tuple[str, ...]


@dataclass(frozen=True)
class Group:
    title: str
    columns: dict[Key, CaseField]  # by their place in the case
    origin: str = ""  # where the values come from unless they are overridden


@dataclass(frozen=True)
class Section:
    slug: str
    title: str
    all_groups: Callable[[Scenario], Iterator[Group]]

    def groups(self, scenario: Scenario) -> Iterator[Group]:
        """A balanced feeder's scenario shows a setting for phases only if it has a value of its own there."""
        has_phases = scenario.feeder.has_phases()
        for group in self.all_groups(scenario):
            columns = {
                key: column
                for key, column in group.columns.items()
                if has_phases or not _needs_phases(key) or value_at(scenario.overrides, key) is not None
            }
            if columns:
                yield replace(group, columns=columns)


def _needs_phases(key: Key) -> bool:
    return key[0] in PHASE_SETTINGS or key[-1] in PHASE_SETTINGS


def field_name(key: Key) -> str:
    return ".".join(quote(step, safe="") for step in key)


def inherited_document(scenario: Scenario) -> Document:
    """The values that overrides replace: the scenario's case without its tables and profiles."""
    document = scenario.feeder.to_document() | {"solver": {"repair": True}}  # as the Design button has it
    for record in (scenario.tariff, scenario.reliability, scenario.islanding, *chosen_technologies(scenario)):
        document = merge(document, record.to_case()) if record else document
    return document


@cache
def _columns(*names: str) -> dict[Key, CaseField]:
    """The columns of whole sections or single keys of the case, labelled as in the library where they are there too."""
    models = (Feeder, Tariff, ReliabilityData, IslandingStatistics)
    stored = {column.place: column for model in models for column in model.case_fields()}
    columns: dict[Key, CaseField] = {}
    for name in names:
        if name in ("tariff", "islanding"):
            columns |= {place: column for place, column in stored.items() if place[0] == name}
            continue
        section = Case.model_fields.get(name)
        for dotted in [f"{name}.{key}" for key in section.annotation.model_fields] if section else [name]:  # type: ignore[union-attr]
            place = tuple(dotted.split("."))
            columns[place] = stored.get(place) or model_field(Case, dotted)
            columns[place].name = columns[place].name or place[-1]
    return columns


def _origin(record: object) -> str:
    return f"From “{record}”." if record else ""


def _prices(scenario: Scenario) -> Iterator[Group]:
    tariff = {place: column for place, column in _columns("tariff").items() if place[-1] != "not_modelled"}
    by_period = scenario.tariff and scenario.tariff.energy_rates.exists()
    note = (
        " Its rates by period replace the import price in their hours; change them in the library." if by_period else ""
    )
    yield Group("Economics", _columns("economics"))
    yield Group("Tariff", tariff, _origin(scenario.tariff) + note)
    yield Group("New lines", _columns("lines.cost_per_km", "lines.lifetime_years"), _origin(scenario.feeder))
    yield Group(label_for("grounding"), _columns("grounding"), "Bought for an island that needs a ground and has none.")


def _outages(scenario: Scenario) -> Iterator[Group]:
    yield Group("Blackouts of the wider grid", _columns("islanding"), _origin(scenario.islanding))
    faults = _columns("faults", "lines.failures_per_km_year", "lines.repair_hours", "bus_equipment")
    yield Group("Faults on the feeder", faults, _origin(scenario.reliability))
    for customers in scenario.reliability.customer_classes.all() if scenario.reliability else ():
        own = CustomerClass.case_fields()
        columns: dict[Key, CaseField] = {("customer_classes", customers.name, column.name): column for column in own}
        yield Group(f"Customer class {customers.name}", columns, _origin(scenario.reliability))


def _technologies(scenario: Scenario) -> Iterator[Group]:
    for technology in chosen_technologies(scenario):
        own = [column for column in technology.own_fields() if isinstance(column, CaseField)]
        columns: dict[Key, CaseField] = {(technology.kind, technology.name, column.name): column for column in own}
        yield Group(f"{technology.get_kind_display()} {technology.name}", columns, "From the library.")


def _limits(scenario: Scenario) -> Iterator[Group]:
    feeders_own = ("pcc", "nominal_kv", "coordinate_system")
    network = {place: column for place, column in _columns("network").items() if place[-1] not in feeders_own}
    yield Group("Limits of the project", _columns("limits"))
    yield Group("Network and PCC", network, _origin(scenario.feeder))
    yield Group(label_for("phase_limits"), _columns("phase_limits"))


def _solver(scenario: Scenario) -> Iterator[Group]:
    yield Group("Solver", _columns("solver"))
    if scenario.profiles and not scenario.profiles.days.exists():
        yield Group("Days chosen from the year", _columns("clustering"))


SECTIONS = {
    section.slug: section
    for section in (
        Section("prices", "Prices", _prices),
        Section("outages", "Outages", _outages),
        Section("technologies", "Technologies", _technologies),
        Section("limits", "Limits", _limits),
        Section("solver", "Solver", _solver),
    )
}


def located_columns(scenario: Scenario) -> Iterator[tuple[Key, Section, Group]]:
    for section in SECTIONS.values():
        for group in section.groups(scenario):
            yield from ((key, section, group) for key in group.columns)
