"""A request that only waits does not count among those that the server handles at once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from django.dispatch import Signal

waiting_changed = Signal()  # with the `count` of requests that wait. The server keeps as many threads more.

_lock = threading.Lock()
_waiting = 0


@contextmanager
def standing_aside() -> Iterator[None]:
    _add(1)
    try:
        yield
    finally:
        _add(-1)


def _add(change: int) -> None:
    global _waiting
    with _lock:
        _waiting += change
        waiting_changed.send(None, count=_waiting)
