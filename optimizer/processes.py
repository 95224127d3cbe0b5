"""What a child process and its own children have used."""

import time
from contextlib import suppress

import psutil


def _family(pid: int) -> list[psutil.Process]:
    with suppress(psutil.Error):
        process = psutil.Process(pid)  # on Windows, a launcher whose child does the work
        return [process, *process.children(recursive=True)]
    return []


def memory_bytes(pid: int) -> int:
    used = 0
    for process in _family(pid):
        with suppress(psutil.Error):
            used += process.memory_info().rss
    return used


class WorkClock:
    """Counts the processor's time, so that a busy computer brings a deadline no nearer."""

    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._seconds: dict[int, float] = {}  # by process, those that have ended too
        self._worked_at = time.monotonic()

    def has_passed(self, seconds: float) -> bool:
        """Whether it has worked for that long, or has hung for that long with no work at all."""
        before = sum(self._seconds.values())
        for process in _family(self._pid):
            with suppress(psutil.Error):
                times = process.cpu_times()
                self._seconds[process.pid] = times.user + times.system
        if (worked := sum(self._seconds.values())) > before:
            self._worked_at = time.monotonic()
        return max(worked, time.monotonic() - self._worked_at) > seconds
