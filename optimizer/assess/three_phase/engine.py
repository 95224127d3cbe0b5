"""OpenDSS in this process. Only numbers and our own names reach it, so it needs no child process as an import does."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dss import DSS

_idle: list[Any] = []  # the library never frees an engine, so each is used again
_lock = threading.Lock()


@contextmanager
def borrowed_engine() -> Iterator[Any]:
    """One that no other thread has meanwhile."""
    with _lock:
        engine = _idle.pop() if _idle else _new_engine()
    try:
        yield engine
    finally:
        engine.ClearAll()
        _idle.append(engine)


def _new_engine() -> Any:
    # Otherwise it would move the whole process to the directory in which the library was loaded.
    allowed, DSS.AllowChangeDir = DSS.AllowChangeDir, False
    try:
        return DSS.NewContext()
    finally:
        DSS.AllowChangeDir = allowed
