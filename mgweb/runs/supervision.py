"""Run a function in a child process, within caps on its time and memory.

A solver cannot be interrupted from Python and can crash, so it never runs in the worker itself.
"""

import json
import logging
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import psutil
from django.conf import settings

from mgweb.runs.guard import family_of, kill_family
from optimizer.processes import memory_bytes

logger = logging.getLogger(__name__)
POLL_SECONDS = 0.2
MAKE_IT_SMALLER = "Use fewer representative days, candidate lines or sites, or ask your administrator to raise the cap."

CarryOn = Callable[[list[dict[str, Any]]], bool]


@dataclass(frozen=True)
class ChildOutcome:
    documents: dict[str, bytes] = field(default_factory=dict)
    error: str = ""


def run_in_child(function: str, inputs: dict[str, bytes], cap_seconds: float, carry_on: CarryOn) -> ChildOutcome | None:
    """The outcome, or None if `carry_on`, which is given each new batch of progress reports, said to stop."""
    with job_folder(inputs) as folder, open(folder / "progress", "rb") as reports:
        with guarded_child("mgweb.runs.child", function, folder) as child:
            deadline = time.monotonic() + cap_seconds
            while child.poll() is None:
                if not carry_on(new_reports(reports)):
                    return None
                if reason := passed_cap(child, deadline, cap_seconds):
                    return ChildOutcome(error=reason)
                time.sleep(POLL_SECONDS)
            if not carry_on(new_reports(reports)):
                return None
            outcome = read_outcome(folder) if child.returncode == 0 else ChildOutcome(error=crash(child.returncode))
            if outcome.error and (output := (folder / "log").read_text(errors="replace")[-8000:].strip()):
                logger.error("Output of the job's process:\n%s", output)
        return outcome


@contextmanager
def job_folder(inputs: dict[str, bytes]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="mgweb-job-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        (folder / "in").mkdir()
        (folder / "out").mkdir()
        (folder / "progress").touch()
        for input_name, packed in inputs.items():
            (folder / "in" / input_name).write_bytes(packed)
        yield folder


@contextmanager
def guarded_child(module: str, function: str, folder: Path) -> Iterator[psutil.Popen]:
    with open(folder / "log", "wb") as log, start_module(module, function, folder, log) as child:
        try:
            with start_module("mgweb.runs.guard", child.pid, folder, subprocess.DEVNULL):
                lower_priority(child)
                with suppress(BrokenPipeError):
                    child.stdin.write(b"go\n")
                    child.stdin.close()
                yield child
        finally:
            if child.poll() is None:
                kill_family(child)


def lower_priority(child: psutil.Process) -> None:
    """Before the job begins, so that the solver's threads inherit it."""
    with suppress(psutil.Error):
        if sys.platform != "win32":
            child.nice(max(child.nice(), settings.JOB_NICENESS))
        elif settings.JOB_NICENESS > 0:
            for process in family_of(child):  # an environment's python.exe only starts the real one
                process.nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)


def start_module(module: str, subject: object, folder: Path, output: IO[bytes] | int) -> psutil.Popen:
    """Start it outside the worker's process group, so that Ctrl+C reaches only the worker."""
    return psutil.Popen(
        [sys.executable, "-P", "-m", module, str(subject), str(folder)],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)), "PYTHONFAULTHANDLER": "1"},
        process_group=None if sys.platform == "win32" else 0,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def new_reports(file: IO[bytes]) -> list[dict[str, Any]]:
    *lines, unfinished = file.read().split(b"\n")
    file.seek(-len(unfinished), os.SEEK_CUR)
    return [json.loads(line) for line in lines]


def passed_cap(child: psutil.Process, deadline: float, cap_seconds: float) -> str:
    if time.monotonic() > deadline:
        return f"It was stopped at its time cap of {cap_seconds:,.0f} s. {MAKE_IT_SMALLER}"
    if memory_bytes(child.pid) > settings.JOB_MEMORY_MB * 2**20:
        return f"It was stopped at its memory cap of {settings.JOB_MEMORY_MB:,} MB. {MAKE_IT_SMALLER}"
    return ""


def read_outcome(folder: Path) -> ChildOutcome:
    if (folder / "error").exists():
        return ChildOutcome(error=(folder / "error").read_text(encoding="utf-8").replace("\0", ""))
    documents = {path.name: path.read_bytes() for path in (folder / "out").iterdir()}
    return ChildOutcome(documents) if documents else ChildOutcome(error=crash(0))


def crash(exit_code: int) -> str:
    cause = f"signal {-exit_code}, {signal.strsignal(-exit_code)}" if exit_code < 0 else f"exit code {exit_code}"
    hint = "The computer may have run out of memory. " if exit_code == -9 else ""
    return f"The solver crashed ({cause}). {hint}Run it again; if it recurs, your administrator has the server's log."
