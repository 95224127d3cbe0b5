"""From a feeder's files to a case that is ready for a first design."""

from collections.abc import Mapping
from dataclasses import dataclass

from optimizer.assess.breaches import Breaches, find_breaches
from optimizer.case import Case
from optimizer.case.files import read_case, read_packed_folder
from optimizer.case.wiring import has_phases
from optimizer.importers.circuit.conversion import case_of
from optimizer.importers.default_notes import restated
from optimizer.importers.feeder.formats import FORMATS, format_of
from optimizer.importers.feeder.limits import accept_breaches
from optimizer.importers.feeder.own_data import File, with_own_data
from optimizer.importers.feeder_files import FeederFiles
from optimizer.importers.feeder_options import ImportOptions


@dataclass(frozen=True)
class ImportedFeeder:
    case: Case  # its notes hold all of the below
    assumptions: tuple[str, ...]
    breaches: tuple[str, ...]  # where the feeder breaks a limit before any design
    changes: tuple[str, ...]  # how the limits were widened to accept that; none if they were kept


def import_feeder(
    files: FeederFiles, options: ImportOptions, tariff: File | None = None, profiles: Mapping[str, File] | None = None
) -> ImportedFeeder:
    """Raises `InputError` with every problem found. The limits of a finished case are never changed."""
    feeder_format = FORMATS.get(format_of(files))
    case = case_of(feeder_format.read(files, options)) if feeder_format else _finished_case(files)
    case = case.model_copy(update={"name": options.name or case.name})
    if tariff or profiles:
        case = with_own_data(case, tariff, profiles or {})
    found = find_breaches(case)
    on_flows: tuple[str, ...] = ()
    if feeder_format and has_phases(case):
        found, on_flows = _with_phase_breaches(case, found, options.keep_limits)
    breaches = found.sentences(case)
    changes: list[str] = []
    on_limits: tuple[str, ...] = ()
    if breaches and feeder_format:
        outcome = "These limits were kept, so a design must meet them."
        if not options.keep_limits:
            case, changes = accept_breaches(case, found)
            outcome = f"So that a design does not pay to cure this, the limits were widened. {' '.join(changes)}"
        on_limits = (f"The feeder breaks limits before any design. {' '.join(breaches)} {outcome}",)
    assumptions = (*on_flows, *restated(case).notes)
    case = case.model_copy(update={"notes": (*on_limits, *assumptions)})
    return ImportedFeeder(case, assumptions, tuple(breaches), tuple(changes))


def _with_phase_breaches(case: Case, balanced: Breaches, keep_limits: bool) -> tuple[Breaches, tuple[str, ...]]:
    """Those that the limits are to go by, and notes on today's three-phase flow."""
    from optimizer.assess.three_phase.today import phase_breaches  # which loads the engine

    if (by_phase := phase_breaches(case)) is None:
        return balanced, (
            "TODAY'S THREE-PHASE FLOW HAS NO SOLUTION, so limits go by the balanced flow alone. Check the loads, "
            "impedances and windings.",
        )
    if not (sentences := by_phase.sentences(case)):
        return balanced, ("Today's three-phase flow keeps the voltage limits and ratings on every phase.",)
    if keep_limits:
        outcome = "The three-phase check holds this against a design only where the design makes it worse."
        return balanced, (f"Today's three-phase flow breaks limits on some phase. {' '.join(sentences)} {outcome}",)
    return balanced.with_worse(by_phase), (
        "The limits were widened to the worse of today's balanced flow and the worst phase of today's three-phase "
        "flow, with its taps regulating, so that the three-phase check does not blame a design for what is there.",
    )


def _finished_case(files: FeederFiles) -> Case:
    if len(files.places) == 1 and files.places[0].suffix.casefold() == ".json":
        return read_case(files.upload.read(files.places[0]), files.places[0].name)
    tables = [place for place in files.places if place.suffix.casefold() in (".toml", ".csv")]
    return read_packed_folder({str(place): files.upload.read(place) for place in tables}, files.name)
