"""From a feeder's files to a case that is ready for a first design."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath

from optimizer.case import Case, InputError, parse_case
from optimizer.case.files import read_case, read_packed_folder
from optimizer.importers.feeder.columns import map_sheets
from optimizer.importers.feeder.default_notes import restated
from optimizer.importers.feeder.defaults import with_defaults
from optimizer.importers.feeder.limits import accept_breaches, find_breaches
from optimizer.importers.feeder.options import ImportOptions
from optimizer.importers.feeder.own_data import File, with_own_data
from optimizer.importers.feeder.source import FeederFiles
from optimizer.importers.feeder.tables import TableImport
from optimizer.importers.opendss.process import compile_circuit
from optimizer.importers.opendss.reduction import Reduction
from optimizer.importers.opendss.upload import Place, choose_master
from optimizer.problems import listed, refuse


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
    case = {"case": _from_case, "opendss": _from_opendss, "tables": _from_tables}[files.kind](files, options)
    case = case.model_copy(update={"name": options.name or case.name})
    if tariff or profiles:
        case = with_own_data(case, tariff, profiles or {})
    found = find_breaches(case)
    breaches = found.sentences(case)
    changes: list[str] = []
    on_limits: tuple[str, ...] = ()
    if breaches and files.kind != "case":
        outcome = "These limits were kept, so a design must meet them."
        if not options.keep_limits:
            case, changes = accept_breaches(case, found)
            outcome = f"So that a design does not pay to cure this, the limits were widened. {' '.join(changes)}"
        on_limits = (f"The feeder breaks limits before any design. {' '.join(breaches)} {outcome}",)
    assumptions = restated(case).notes
    case = case.model_copy(update={"notes": (*on_limits, *assumptions)})
    return ImportedFeeder(case, assumptions, tuple(breaches), tuple(changes))


def _from_case(files: FeederFiles, options: ImportOptions) -> Case:
    if len(files.places) == 1 and files.places[0].suffix.casefold() == ".json":
        return read_case(files.upload.read(files.places[0]), files.places[0].name)
    tables = [place for place in files.places if place.suffix.casefold() in (".toml", ".csv")]
    return read_packed_folder({str(place): files.upload.read(place) for place in tables}, files.name)


def _from_opendss(files: FeederFiles, options: ImportOptions) -> Case:
    if options.pcc or options.nominal_kv:
        refuse("An OpenDSS script sets its own source and voltages.", "Leave out pcc and nominal_kv.", file=files.name)
    master = str(files.upload.find(options.master or "", Place()) or "")
    if options.master and not master:
        master = next((name for name in files.masters if name.casefold().endswith(f"/{options.master.casefold()}")), "")
        if not master:
            remedy = f"Use one of {listed(files.masters)}."
            refuse(f"There is no script '{options.master}'.", remedy, file=files.name, field="master")
    chosen = master or choose_master(files.masters, files.name)
    reduction = Reduction(compile_circuit(files.upload, chosen), options.length_unit, chosen)
    feeder = reduction.feeder()
    if not master and len(files.masters) > 1:
        feeder["notes"].insert(1, f"Other scripts here also define a circuit: {listed(files.masters[1:])}.")
    return parse_case(with_defaults(feeder, reduction.shapes))


def _from_tables(files: FeederFiles, options: ImportOptions) -> Case:
    reading = TableImport(map_sheets(files.sheets, options), options, PurePosixPath(files.name).stem[:200] or "Feeder")
    try:
        case = parse_case(with_defaults(reading.feeder(), {}))
    except InputError as error:
        reading.origins.raise_with([found for found in error.problems if found not in reading.origins.problems])
        raise
    reading.origins.raise_with(())
    return case
