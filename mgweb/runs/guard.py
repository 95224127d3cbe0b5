"""A small process that ends a job's processes and removes its folder once its standard input closes.

The worker holds the other end, so that happens even if the worker is killed outright.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress

import psutil


def family_of(process: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return [process, *process.children(recursive=True)]
    return []


def kill_family(process: psutil.Process) -> None:
    family = family_of(process)
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)  # also those whose parent has crashed
    for member in family:
        with suppress(psutil.Error):
            member.kill()


def main(pid: str, folder: str) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(int(pid))
        sys.stdin.read()
        kill_family(process)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
