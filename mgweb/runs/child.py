"""The process in which a job runs. It reads and writes one folder, and never the database."""

import inspect
import json
import os
import pkgutil
import sys
import traceback
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from mgweb.records.disk import DISK_FULL, MAKE_ROOM, is_disk_full
from mgweb.runs.packing import pack_output
from optimizer import AuditError, InputError, Progress

OUT_OF_MEMORY = "The computer ran out of memory."


def perform(function_name: str, folder: Path) -> None:
    """Call the function on the documents in `in/`. Leave its documents in `out/`, or the reason in `error`."""

    def report(progress: Progress) -> None:
        with open(folder / "progress", "a", encoding="utf-8") as file:
            file.write(progress.model_dump_json() + "\n")

    try:
        function = pkgutil.resolve_name(function_name)
        output = function(**read_arguments(function, folder / "in", report))
        for name, packed in pack_output(output).items():
            (folder / "out" / name).write_bytes(packed)
    except Exception as error:
        if not isinstance(error, InputError):
            traceback.print_exc()
        (folder / "error").write_text(explain(error), encoding="utf-8", errors="replace")


def read_arguments(function: Callable[..., Any], folder: Path, report: Callable[[Progress], None]) -> dict[str, Any]:
    def read(name: str) -> Any:
        return json.loads(zlib.decompress((folder / name).read_bytes())) if (folder / name).exists() else None

    parameters = inspect.signature(function).parameters
    given = read("arguments")
    for name in ("case", "result"):
        if name in parameters and name not in given and (folder / name).exists():
            given[name] = read(name) | ({"dispatch": read("dispatch")} if name == "result" else {})
    types = get_type_hints(function, include_extras=True)
    arguments = {name: TypeAdapter(types.get(name, Any)).validate_python(value) for name, value in given.items()}
    return arguments | ({"progress": report} if "progress" in parameters else {})


def explain(error: Exception) -> str:
    if isinstance(error, InputError | AuditError):
        return str(error)
    if is_disk_full(error):
        return f"{DISK_FULL} {MAKE_ROOM}"
    if isinstance(error, MemoryError):
        return f"{OUT_OF_MEMORY} Use fewer representative days or candidate sites, or a computer with more memory."
    return (
        f"It stopped on a fault in this program, not in your inputs ({type(error).__name__}: {str(error)[:500]}). "
        "The server's log has the details for your administrator."
    )


def main(function_name: str, folder: str) -> None:
    if not sys.stdin.readline():
        return  # the worker died before it could set a guard on this process
    perform(function_name, Path(folder))
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)  # without waiting for any thread that a solver left running


if __name__ == "__main__":
    main(*sys.argv[1:])
