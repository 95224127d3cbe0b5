"""From a scenario to a case, and back."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from django.db import transaction
from django.db.models import F, Q, QuerySet

from mgweb.feeders.models import Feeder
from mgweb.feeders.rows import TABLES
from mgweb.feeders.services import feeder_document
from mgweb.feeders.storing import prepare_copy, prepare_feeder
from mgweb.library.models import IslandingStatistics, LibraryRecord, ProfileSet, ReliabilityData, Tariff, Technology
from mgweb.library.models.technologies import KINDS
from mgweb.projects.models import Project
from mgweb.records.documents import Document, Place, merge, require_storable
from mgweb.records.fields import copy_name
from mgweb.scenarios.models import Scenario, TechnologyChoice
from optimizer import Case, InputError, Problem, parse_case
from optimizer.case.clustering import with_days
from optimizer.importers.default_notes import restated
from optimizer.importers.origins import notes_without, origins_in, profiles_used

R = TypeVar("R", bound=LibraryRecord)

CHOICES: dict[str, type[LibraryRecord]] = {
    "profiles": ProfileSet,
    "tariff": Tariff,
    "reliability": ReliabilityData,
    "islanding": IslandingStatistics,
}
CAME_WITH_FEEDER = "Came with the import of "  # version 1.0.0 gave an import's records this source, and no other
NOT_OVERRIDABLE = ("format", "name", "days", "year", *TABLES)
STORED_SECTIONS = ("notes", "network", "lines", "tariff", "bus_equipment", "customer_classes", "islanding", *KINDS)
# Whatever else a case has, such as its economics and limits, only a scenario's overrides hold.
OWN_SECTIONS = tuple(name for name in Case.model_fields if name not in (*NOT_OVERRIDABLE, *STORED_SECTIONS))


def case_document(scenario: Scenario, technologies: Iterable[Technology] | None = None) -> Document:
    """The scenario as a case document, unchecked. `technologies` stand in place of those that are stored."""
    technologies = chosen_technologies(scenario) if technologies is None else technologies
    document = {"name": scenario.name, **feeder_document(scenario.feeder)}
    for record in (*(getattr(scenario, choice) for choice in CHOICES), *technologies):
        document = merge(document, record.to_case()) if record else document
    return merge(document, scenario.overrides)


def build_case(scenario: Scenario) -> Case:
    """Raises `InputError` with every problem."""
    if problems := [*_missing_choices(scenario), *repeated_technologies(chosen_technologies(scenario))]:
        raise InputError(problems)
    case = parse_case(case_document(scenario))
    return restated(case.model_copy(update={"notes": notes_without(case, _replaced(scenario, case))}))


def _replaced(scenario: Scenario, case: Case) -> Iterator[str | None]:
    """The profiles, and for None the tariff, that no longer come from where the feeder's notes say."""
    noted = origins_in(case.notes, case)
    for record, subjects in ((scenario.tariff, [None]), (scenario.profiles, profiles_used(case))):
        if record and not record.source.startswith(CAME_WITH_FEEDER):
            stated = origins_in(record.source.splitlines(), case)
            yield from (subject for subject in subjects if stated.get(subject) != noted.get(subject))


def problems_of(scenario: Scenario) -> tuple[Problem, ...]:
    try:
        build_case(scenario)
    except InputError as error:
        return error.problems
    return ()


def check_overrides(scenario: Scenario, technologies: Iterable[Technology]) -> None:
    """Raise `InputError` for the problems that lie in the overrides, whatever else a draft still lacks."""
    reserved = [name for name in scenario.overrides if name in NOT_OVERRIDABLE]
    if reserved:
        remedy = "Change the feeder, the profiles or the scenario itself."
        raise InputError(Problem("This cannot be overridden.", remedy, field=name, path=(name,)) for name in reserved)
    try:
        parse_case(case_document(scenario, technologies))
    except InputError as error:
        if problems := [problem for problem in error.problems if _touches(scenario.overrides, problem.path)]:
            raise InputError(problems) from None


def _touches(overrides: Any, path: Place) -> bool:
    for key in path:
        if not isinstance(overrides, Mapping):
            break
        if key not in overrides:
            return False
        overrides = overrides[key]
    return bool(path)


def chosen_technologies(scenario: Scenario) -> list[Technology]:
    return [choice.technology for choice in scenario.technology_choices.select_related("technology")]


def choose_technologies(scenario: Scenario, technologies: Iterable[Technology]) -> None:
    """Set a scenario's technologies, keeping their order."""
    choices = [TechnologyChoice(scenario=scenario, technology=technology) for technology in technologies]
    scenario.technology_choices.all().delete()
    TechnologyChoice.objects.bulk_create(choices)


def repeated_technologies(technologies: Iterable[Technology]) -> Iterator[Problem]:
    names = [technology.name for technology in technologies]
    for name in sorted({name for name in names if names.count(name) > 1}):
        message = f"Two of the chosen technologies are named “{name}”."
        yield Problem(message, "Choose one of them, or rename one.", field="technologies", path=("technologies",))


def usable_in(project: Project | None, model: type[R]) -> QuerySet[R]:
    """The library records that a project's scenarios may choose: the shared ones and its own."""
    return model._default_manager.filter(Q(project=None) | Q(project=project))


def store_case(case: Case, project: Project, source: str = "", *, use_shared: bool = False) -> Scenario:
    """Store a case as a feeder, library records and a scenario, from which `build_case` gives it back."""
    return prepare_case(case, project, source, use_shared=use_shared)()


def prepare_case(case: Case, project: Project, source: str = "", *, use_shared: bool = False) -> Callable[[], Scenario]:
    """Do all that is slow about storing a case, and give the function that writes it, and the project if that is new.

    Records that the project already has are used again. Shared ones are used only with `use_shared`, since a later
    change by an administrator then changes the scenario.
    """
    document = storable_document(case)
    require_storable(document)
    origins = origins_in(case.notes, case)
    of_tariff = [origins.pop(None)] if None in origins else []
    of_profiles = list(origins.values())

    def record(model: type[R], name: str) -> Callable[[], R]:
        files = {Tariff: of_tariff, ProfileSet: of_profiles}.get(model, [])
        new = model.unsaved(document, project=project, name=name, source="\n".join([source, *files]).strip())
        own = Q(project__in=[project.pk] if project.pk else [])
        stored = model._default_manager.filter(own | Q(project=None) if use_shared else own)
        for line in files:
            stored = stored.filter(source__contains=line)
        twin = find_twin(new, stored)

        def store_record() -> R:
            if twin and stored.filter(pk=twin.pk, version=twin.version).exists():
                return twin
            new.save()
            return new

        return store_record

    feeder, overrides = prepare_feeder(project, case.name, document, source), _own_sections(case)
    choices = {choice: record(model, case.name) for choice, model in CHOICES.items()}
    technologies = [record(Technology, name) for name in case.technologies]

    @transaction.atomic
    def store() -> Scenario:
        if project.pk is None:
            project.save()
        chosen = {choice: store_choice() for choice, store_choice in choices.items()}
        scenario = Scenario.objects.create(
            project=project, name=case.name, feeder=feeder(), overrides=overrides, **chosen
        )
        choose_technologies(scenario, [store_technology() for store_technology in technologies])
        return scenario

    return store


def storable_document(case: Case) -> Document:
    """Days that the case chose from its year are left out, so that they follow later changes of load and tariff."""
    chose_its_days = case.year is not None and with_days(case).days == case.days
    return case.model_dump(mode="json", exclude={"days"} if chose_its_days else None)


def find_twin(record: R, among: QuerySet[R]) -> R | None:
    """A stored record with the very same figures."""
    part = record.to_case()
    return next((other for other in among.order_by("pk") if other.to_case() == part), None)


def starting_scenario(feeder: Feeder, name: str) -> tuple[Scenario, list[Technology]]:
    """An unsaved scenario with the first shared record of each kind, and the first generator and battery."""

    def first(model: type[R], **conditions: Any) -> R | None:
        shared_first = F("project").asc(nulls_first=True)
        return usable_in(feeder.project, model).filter(**conditions).order_by(shared_first, "pk").first()

    choices = {choice: first(model) for choice, model in CHOICES.items()}
    technologies = filter(None, (first(Technology, kind=kind) for kind in ("generators", "storage")))
    return Scenario(project=feeder.project, name=name, feeder=feeder, **choices), list(technologies)


@transaction.atomic
def save_scenario(scenario: Scenario, technologies: Iterable[Technology]) -> Scenario:
    scenario.save()
    choose_technologies(scenario, technologies)
    return scenario


def new_scenario(feeder: Feeder, name: str) -> Scenario:
    return save_scenario(*starting_scenario(feeder, name))


def duplicate_scenario(scenario: Scenario, name: str = "", with_feeder: bool = False) -> Scenario:
    """A copy with the same choices. It shares the feeder, unless `with_feeder` copies that too."""
    copy_feeder = prepare_copy(scenario.feeder) if with_feeder else None
    with transaction.atomic():
        copy = Scenario(
            project=scenario.project,
            name=name or copy_name(scenario.name),
            description=scenario.description,
            feeder=copy_feeder() if copy_feeder else scenario.feeder,
            overrides=scenario.overrides,
            **{choice: getattr(scenario, choice) for choice in CHOICES},
        )
        return save_scenario(copy, chosen_technologies(scenario))


def _own_sections(case: Case) -> Mapping[str, Any]:
    sections = case.model_dump(
        mode="json", include=set(OWN_SECTIONS), exclude={"faults": {"switching_hours"}}, exclude_defaults=True
    )
    return {name: section for name, section in sections.items() if section}


def _missing_choices(scenario: Scenario) -> Iterator[Problem]:
    for choice, model in CHOICES.items():
        if getattr(scenario, f"{choice}_id") is None:
            message = f"The scenario has no {model._meta.verbose_name}."
            yield Problem(message, "Choose one from the library.", field=choice, path=(choice,))


def follow_year(scenario: Scenario) -> None:
    """Give the scenario its profiles without their stored days, so that days are chosen afresh from the year."""
    old = scenario.profiles
    if old and old.year and old.days.exists():
        name = f"{old.name[:180]}, whole year"
        year = {"year": old.to_case()["year"]}
        scenario.profiles = ProfileSet.unsaved(year, project=scenario.project, name=name, source=old.source)
        scenario.profiles.save()
