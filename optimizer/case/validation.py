"""The one validation behind the command line, the forms, the API and the admin."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice
from typing import Any, TypeVar

from pydantic import ValidationError

from optimizer.case.case_checks import case_problems, profile_names
from optimizer.case.coordinates import system_problems
from optimizer.case.field_problems import Path, field_problems, path_text, salvage
from optimizer.case.microgrid_checks import microgrid_problems
from optimizer.case.phase_checks import phase_problems
from optimizer.case.record_checks import placed_at, problem, record_problems
from optimizer.case.schema import MAX_BUSES, MAX_TABLE_ROWS, TABLES, Case
from optimizer.case.tariff import Tariff
from optimizer.case.tariff_checks import tariff_problems
from optimizer.case.topology_checks import topology_problems
from optimizer.fields import Record
from optimizer.problems import InputError, Problem

Part = TypeVar("Part", bound=Record)

MAX_PROBLEMS = 1000
LEAP_YEAR_NOTE = "The day weights summed to 366 and were scaled to 365, so yearly figures are those of a common year."


def parse_case(document: Mapping[str, Any]) -> Case:
    """Check a case document. Raises `InputError` with every problem in it."""
    if problems := list(_too_large(document)):
        raise InputError(problems)
    case, problems = _validate(Case, document, ())
    if not isinstance(document, Mapping):
        raise InputError(problems)
    profiles = profile_names(case) if case.days or case.year else None
    tariff = placed_at(("tariff",), tariff_problems(case.tariff, profiles)) if _is_sound(("tariff",), problems) else []
    _raise_any(problems, chain(record_problems(case, ()), case_problems(case), topology_problems(case), tariff), case)
    misplaced = system_problems(map(vars, case.buses), case.network.coordinate_system)
    _raise_any([], chain(phase_problems(case), microgrid_problems(case), misplaced), case)
    if not case.days:
        from optimizer.case.clustering import with_days  # slow to import, and most cases bring their days

        case = with_days(case)
    return _with_exact_sums(case)


def parse_part(model: type[Part], data: Mapping[str, Any], path: Path = ()) -> Part:
    """Check one record, as far as that can be done without its case. `path` is where it would stand in one."""
    record, problems = _validate(model, data, path)
    tariff = tariff_problems(record) if isinstance(record, Tariff) and not problems else []
    _raise_any(problems, chain(record_problems(record, path), placed_at(path, tariff)), None)
    return record


def _too_large(document: Mapping[str, Any]) -> Iterator[Problem]:
    limits = {**dict.fromkeys(TABLES, MAX_TABLE_ROWS), "buses": MAX_BUSES, "days": 366}
    for table, limit in limits.items():
        rows = document.get(table) if isinstance(document, Mapping) else None
        if isinstance(rows, list | tuple) and len(rows) > limit:
            message = f"There are {len(rows):,} {table.replace('_', ' ')}, and the limit is {limit:,}."
            yield Problem(message, "Plan one feeder at a time.", field=table, path=(table,))


def _validate(model: type[Part], data: Mapping[str, Any], path: Path) -> tuple[Part, list[Problem]]:
    try:
        return model.model_validate(dict(data) if isinstance(data, Mapping) else data), []
    except ValidationError as error:
        found = islice(field_problems(model, error), MAX_PROBLEMS + 1)
        return salvage(model, data), list(placed_at(path, found))


def _is_sound(path: Path, refused: list[Problem]) -> bool:
    """Whether nothing at, above or below `path` was refused."""
    return all(item.path[: len(path)] != path[: len(item.path)] for item in refused)


def _raise_any(refused: list[Problem], further: Iterable[Problem], case: Case | None) -> None:
    # A field that was refused is not blamed again for being unset.
    news = (found for found in further if _is_sound(found.path, refused))
    problems = list(islice(chain(refused, news), MAX_PROBLEMS + 1))
    if len(problems) > MAX_PROBLEMS:
        problems[-1] = problem("There are more problems than can be listed.", "Mend these, and check again.")
    if problems:
        raise InputError(replace(found, field=_place(found.path, case)) for found in problems)


def _place(path: Path, case: Case | None) -> str:
    """A path as a person would say it: `line L4, r_ohm`."""
    if case is None or len(path) < 2 or path[0] not in (*TABLES, "days") or not isinstance(path[1], int):
        return path_text(path)
    row = getattr(case, str(path[0]))[path[1]]
    key = {"buses": "bus", "branches": "line", "days": "day"}.get(str(path[0]))
    if key and getattr(row, key):
        subject = f"{key} {getattr(row, key)}"
    else:
        subject = f"{path[0]} entry {path[1] + 1}" + (f" at bus {row.bus}" if not key and row.bus else "")
    return f"{subject}, {path_text(path[2:])}" if path[2:] else subject


def _with_exact_sums(case: Case) -> Case:
    """Weights and probabilities that were rounded, or that count a leap year, scaled to what they must sum to."""
    total_days = sum(day.weight_days for day in case.days)
    if abs(total_days - 365) > 1e-6:
        days = tuple(day.model_copy(update={"weight_days": day.weight_days * 365 / total_days}) for day in case.days)
        notes = (*case.notes, LEAP_YEAR_NOTE) if total_days > 365.5 else case.notes
        case = case.model_copy(update={"days": days, "notes": notes})
    chances = case.islanding.duration_probabilities
    if chances and abs(sum(chances) - 1) > 1e-9:
        scaled = {"duration_probabilities": tuple(chance / sum(chances) for chance in chances)}
        case = case.model_copy(update={"islanding": case.islanding.model_copy(update=scaled)})
    return case
