"""Make a case from an OpenDSS model or from tables."""

import argparse
import os
import tempfile
from pathlib import Path
from typing import Any

from optimizer.case.folder import CASE_FILES
from optimizer.case.validation import parse_part
from optimizer.case.writing import save_case
from optimizer.commands import shared
from optimizer.commands.summary import bullets, case_summary
from optimizer.files.tables import read_bytes
from optimizer.importers.feeder_options import LENGTH_UNITS, ImportOptions
from optimizer.problems import refuse

_PLAIN_OPTIONS = ("name", "master", "length_unit", "pcc", "nominal_kv", "keep_limits")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    def meaning(option: str) -> str | None:
        return ImportOptions.model_fields[option].description

    given = parser.add_mutually_exclusive_group(required=True)
    sources = "an OpenDSS master script, a workbook, CSV tables, or a folder or zip file of them"
    given.add_argument("sources", nargs="*", default=[], type=Path, metavar="SOURCE", help=sources)
    given.add_argument("--template", action="store_true", help="write a workbook to fill in, instead of a case")
    parser.add_argument("--out", required=True, type=Path, help="the case's folder, or a .json or .zip file")
    parser.add_argument("--overwrite", action="store_true", help="replace a case that is already there")
    parser.add_argument("--name", help=meaning("name"))
    parser.add_argument("--master", metavar="SCRIPT", help=meaning("master"))
    parser.add_argument("--length-unit", choices=LENGTH_UNITS, help=meaning("length_unit"))
    parser.add_argument("--pcc", metavar="BUS", help=meaning("pcc"))
    parser.add_argument("--nominal-kv", type=float, metavar="KV", help=meaning("nominal_kv"))
    parser.add_argument("--table", action="append", default=[], metavar="SHEET=KIND", help=meaning("tables"))
    parser.add_argument(
        "--column", action="append", default=[], metavar="SHEET:HEADER=MEANING", help=meaning("columns")
    )
    parser.add_argument("--keep-limits", action="store_true", help=meaning("keep_limits"))
    parser.add_argument("--tariff", type=Path, metavar="RATE.json", help="an OpenEI URDB record to use as the tariff")
    parser.add_argument(
        "--profile", action="append", default=[], metavar="NAME=FILE", help="meter data or weather for a profile"
    )


def run(args: argparse.Namespace) -> int:
    from optimizer.importers.feeder.importing import import_feeder
    from optimizer.importers.feeder_files import FeederFiles, FileTree
    from optimizer.importers.readers.tables.template import template_workbook

    _check_destination(
        args.out, args.overwrite, is_file=args.template or args.out.suffix.casefold() in (".json", ".zip")
    )
    if args.template:
        shared.write_output(args.out, template_workbook())
        print(f"Wrote {args.out}")
        return 0
    options = _options(args)
    if len(args.sources) == 1:
        files = FeederFiles.from_path(args.sources[0])
    else:
        name = args.sources[0].resolve().parent.name
        files = FeederFiles(name, FileTree({path.name: read_bytes(path) for path in args.sources}))
    tariff = args.tariff and (read_bytes(args.tariff), args.tariff.name)
    imported = import_feeder(files, options, tariff, dict(map(_profile_file, args.profile)))
    try:
        save_case(imported.case, args.out)
    except OSError as error:
        refuse(f"This cannot be written: {error.strerror}.", "Choose another place with --out.", file=str(args.out))
    advice = (
        "To have the design cure this instead, import again with --keep-limits."
        if imported.changes
        else "A design must cure this, or is infeasible. Correct the data, or widen the limits in the case."
    )
    parts = [
        case_summary(imported.case),
        bullets("Assumptions, also in the case's notes", imported.assumptions),
        imported.breaches
        and bullets("Limits broken before any design", [*imported.breaches, *imported.changes, advice]),
        f"\nWrote {args.out}",
    ]
    print(*filter(None, parts), sep="\n")
    return 0


def _options(args: argparse.Namespace) -> ImportOptions:
    options: dict[str, Any] = {name: getattr(args, name) for name in _PLAIN_OPTIONS} | {"tables": {}, "columns": {}}
    for text in args.table:
        sheet, _, holds = text.rpartition("=")
        if not sheet:
            refuse(f"'{text}' is not of the form SHEET=KIND.", "Write it like Sheet1=lines.", field="--table")
        options["tables"][sheet] = holds
    for text in args.column:
        column, _, meaning = text.rpartition("=")
        sheet, _, header = column.partition(":")
        if not header:
            refuse(f"'{text}' is not SHEET:HEADER=MEANING.", "Write it like lines:Span=length_ft.", field="--column")
        options["columns"].setdefault(sheet, {})[header] = meaning
    return parse_part(ImportOptions, options)


def _profile_file(text: str) -> tuple[str, tuple[bytes, str]]:
    name, _, path = text.partition("=")
    if not path:
        refuse(f"'{text}' is not of the form NAME=FILE.", "Write it like commercial=meter.csv.", field="--profile")
    return name, (read_bytes(Path(path)), Path(path).name)


def _check_destination(out: Path, overwrite: bool, is_file: bool) -> None:
    """A case is edited by hand after its import, so it is never replaced unasked."""
    taken = os.path.isfile(out) if is_file else any(os.path.exists(out / name) for name in CASE_FILES)
    if taken and not overwrite:
        refuse("This would replace what is already there.", "Choose another place, or add --overwrite.", file=str(out))
    if is_file:
        shared.check_writable(out)
        return
    try:
        tempfile.TemporaryFile(
            dir=next(path for path in (out, *out.absolute().parents) if os.path.exists(path))
        ).close()
    except OSError as error:
        refuse(f"No folder can be written here: {error.strerror}.", "Choose another place with --out.", file=str(out))
