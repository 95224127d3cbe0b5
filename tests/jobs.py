"""Jobs that do on demand what a solver does only by accident. They run in real child processes."""

import ctypes
import os
import subprocess
import sys
import time
from pathlib import Path

from optimizer import AuditError, Case, InputError, Problem, Progress, Result


def register():
    """Let jobs call the functions below."""
    from mgweb.runs.functions import FUNCTIONS  # not at the top, since every job's process loads this module

    ours = (double, describe, wait_at_gate, crash, fill_memory, hang, refuse, fail_audit, divide_by_zero)
    FUNCTIONS.update({function.__name__: function for function in ours})


def double(value: int):
    return 2 * value


def describe(case: Case, result: Result, day: Path):
    return [case.name, result.goal, result.dispatch.grid.pcc_kw.shape[0], day.name]


def wait_at_gate(folder: Path, progress):
    """Note this process and a helper of its own in `folder`, and wait until a file named `open` appears there."""
    helper = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
    with open(folder / "pids", "a") as file:
        print(os.getpid(), helper.pid, file=file)
    progress(Progress(phase="at the gate", seconds=1, lower_bound=90_000, objective=100_000, gap=0.1))
    while not (folder / "open").exists():
        time.sleep(0.05)
    return "through"


def crash():
    ctypes.string_at(0)


def fill_memory(megabytes: int):
    _held = b"x" * megabytes * 2**20
    time.sleep(600)


def hang():
    ctypes.PyDLL(None).sleep(600)  # native code that keeps the interpreter's lock, as a solver may


def refuse():
    raise InputError([Problem("Line L1 is no boundary.", "Choose another.")])


def fail_audit():
    raise AuditError(["Power does not balance at hour 3."])


def divide_by_zero():
    return 1 / 0
