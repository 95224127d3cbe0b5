"""Running the engine where it can do no harm: in a child process, with limits, and without our environment."""

import logging
import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from optimizer.importers.circuit.description import Circuit
from optimizer.importers.feeder_files import FileTree
from optimizer.problems import InputError, Problem, refuse
from optimizer.processes import WorkClock, memory_bytes

MAX_SECONDS = 90.0  # of the processor's time
MAX_MEMORY_BYTES = 1_500_000_000

_KEPT_VARIABLES = ("PATH", "SYSTEMROOT", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "HOME", "USERPROFILE", "APPDATA")
_REMEDY = "Check that the script runs in OpenDSS, and that it holds one feeder."

logger = logging.getLogger(__name__)


def compile_circuit(upload: FileTree, master: str) -> Circuit:
    """The circuit that a script defines."""
    environment = {name: os.environ[name] for name in _KEPT_VARIABLES if name in os.environ}
    environment.update(PYTHONPATH=str(Path(__file__).parents[4]), OPENBLAS_NUM_THREADS="1", PYTHONUTF8="1")
    request = pickle.dumps((upload, master, MAX_SECONDS, MAX_MEMORY_BYTES))
    command = [sys.executable, "-B", "-m", f"{__package__}.child"]
    pipe = subprocess.PIPE
    with tempfile.TemporaryDirectory() as empty, ThreadPoolExecutor(1) as pool:
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, cwd=empty, env=environment)
        exchange = pool.submit(child.communicate, request)
        clock = WorkClock(child.pid)
        try:
            while wait([exchange], timeout=0.05).not_done:
                if clock.has_passed(MAX_SECONDS):
                    refuse(f"Reading the script took more than {MAX_SECONDS:g} seconds.", _REMEDY, file=master)
                if memory_bytes(child.pid) > MAX_MEMORY_BYTES:
                    refuse(f"The script needs more than {MAX_MEMORY_BYTES // 10**6:,} MB.", _REMEDY, file=master)
        finally:
            child.kill()
    answer, complaints = exchange.result()
    try:
        reply: Circuit | list[Problem] = TypeAdapter(Circuit | list[Problem]).validate_json(answer)
    except ValidationError as error:
        logger.info(
            "OpenDSS ended with code %s: %s", child.returncode, complaints[-2000:].decode(errors="replace") or error
        )
        refuse("OpenDSS crashed on this script, or gave values that are not numbers.", _REMEDY, file=master)
    if isinstance(reply, list):
        raise InputError(reply)
    return reply
