"""Command-line flags from a record of options, so that each is declared once for forms, the API and here."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, TypeVar, get_args, get_origin

from optimizer.case.validation import parse_part
from optimizer.fields import Record
from optimizer.problems import InputError

Options = TypeVar("Options", bound=Record)


def add_options(parser: argparse.ArgumentParser, record: type[Record], title: str) -> None:
    group = parser.add_argument_group(title)
    for name, field in record.model_fields.items():
        flag, meaning = f"--{name.replace('_', '-')}", (field.description or "").replace("%", "%%")
        if field.annotation is bool:
            group.add_argument(flag, action="store_true", help=meaning)
            continue
        literals = [kind for kind in (field.annotation, *get_args(field.annotation)) if get_origin(kind) is Literal]
        if literals:
            group.add_argument(flag, choices=get_args(literals[0]), help=meaning)
        else:
            group.add_argument(
                flag, metavar=name.rpartition("_")[2].upper(), required=field.is_required(), help=meaning
            )


def read_options(args: argparse.Namespace, record: type[Options]) -> Options:
    given = {name: value for name in record.model_fields if (value := getattr(args, name, None)) is not None}
    try:
        return parse_part(record, given)
    except InputError as error:
        raise InputError(replace(item, field=f"--{item.field.replace('_', '-')}") for item in error.problems) from None


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
