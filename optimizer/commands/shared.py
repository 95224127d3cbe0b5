"""What several commands need: their common arguments, and careful reading and writing."""

import argparse
import math
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json

from optimizer.case import Case, load_case
from optimizer.case.sections import Method
from optimizer.examples import example_names, load_example
from optimizer.problems import did_you_mean, listed, refuse
from optimizer.result import Progress, Result

NO_DESIGN = 3

_WRITE_REMEDY = "Choose another place with --out."


def add_case_argument(parser: argparse.ArgumentParser) -> None:
    examples = ", ".join(example_names())
    parser.add_argument("case", metavar="CASE", help=f"a case folder, zip or JSON file, or an example: {examples}")


def open_case(name: str | Path) -> Case:
    """The case at this path, or else the example of this name."""
    if os.path.exists(name):
        return load_case(name)
    if str(name) not in example_names():
        remedy = did_you_mean(str(name), example_names()) or f"The examples are {listed(example_names(), 20)}."
        refuse("There is no such folder, file or example.", remedy, file=str(name))
    return load_example(str(name))


def add_solver_arguments(parser: argparse.ArgumentParser) -> None:
    share = _number(lambda gap: 0 <= gap < 1, "a share from 0 to below 1; write 0.005 for 0.5 percent")
    seconds = _number(lambda limit: 0 < limit < math.inf, "a number of seconds above 0")
    parser.add_argument("--method", choices=get_args(Method), help="default: the case's, or fast")
    parser.add_argument("--gap", type=share, help="stop this close to the optimum (default: the case's, or 0.005)")
    parser.add_argument("--time-limit", type=seconds, metavar="SECONDS", help="default: the case's, or 600")


def whole_number(least: int, most: float = math.inf) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            span = f"of {least} or more" if most == math.inf else f"from {least} to {most}"
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number {span}")
        return int(text)

    return parse


def _number(is_allowed: Callable[[float], bool], wanted: str) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with suppress(ValueError):
            if is_allowed(float(text)):
                return float(text)
        raise argparse.ArgumentTypeError(f"'{text}' is not {wanted}")

    return parse


def check_writable(path: str | Path | None) -> None:
    """Refuse an output file before the work is done, not after."""
    if path is None:
        return
    if os.path.isdir(path):
        refuse("This is a folder.", "Give --out the name of a file.", file=str(path))
    try:
        if os.path.isfile(path):
            open(path, "ab").close()
        elif not os.path.lexists(path):
            open(path, "xb").close()
            os.unlink(path)
    except OSError as error:
        refuse(f"This cannot be written: {error.strerror}.", _WRITE_REMEDY, file=str(path))


@contextmanager
def output_draft(path: str | Path) -> Iterator[Path]:
    """Where to write, so that `path` becomes a whole file or stays as it was."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
            yield Path(path)
            return
        target = Path(path).resolve()
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
            yield (draft := Path(folder, Path(path).name))
            draft.replace(target)
    except OSError as error:
        refuse(f"This cannot be written: {error.strerror}.", _WRITE_REMEDY, file=str(path))


def write_output(path: str | Path, content: str | bytes) -> None:
    with output_draft(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def deliver(document: BaseModel, summary: Callable[[], str], out: Path | None, indent: int | None = None) -> None:
    """Write the document, if asked, and print its summary. A failure of either does not lose the other."""
    try:
        if out:
            write_output(out, document.model_dump_json(indent=indent))
    finally:
        print(summary())
    if out:
        print(f"\nWrote {out}")


def read_result_document(path: str | Path) -> dict[str, Any]:
    """A result file, or a design alone, as JSON. A large feeder's dispatch would pass an upload's size limit."""
    try:
        document = from_json(Path(path).read_bytes().removeprefix(b"\xef\xbb\xbf"))
    except OSError as error:
        refuse(f"The file cannot be read: {error.strerror}.", "Check its name and permissions.", file=str(path))
    except ValueError:
        document = None
    if not isinstance(document, dict) or not document.get("design", True):
        refuse("This is not a result with a design.", "Give a file that design wrote with --out.", file=str(path))
    return document


def open_result(path: Path, case: Case) -> Result:
    """A result file, once the audit has shown that it belongs to this case."""
    from optimizer.assess.audit import audit  # slow to import, and most commands need no audit

    remedy = "Give the file that design wrote with --out for this very case."
    try:
        result = Result.model_validate(read_result_document(path))
    except (ValidationError, TypeError):
        refuse("The result is damaged.", remedy, file=str(path))
    if findings := audit(case, result):
        refuse(f"The result does not fit the case. {findings[0]}", remedy, file=str(path))
    return result


def show_progress(progress: Progress) -> None:
    figures = [
        f"{label} {value:,.0f}"
        for label, value in (("bound", progress.lower_bound), ("best", progress.objective))
        if value is not None
    ]
    if progress.gap is not None:
        figures.append(f"gap {100 * progress.gap:.2f} %")
    print(f"{progress.seconds:6.1f} s  {progress.phase:<34} {'  '.join(figures)}".rstrip(), file=sys.stderr, flush=True)
