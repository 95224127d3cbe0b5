"""The time limit of the work in hand, for long loops that have no other reason to know of it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_remaining: ContextVar[Callable[[], float]] = ContextVar("remaining_seconds", default=lambda: math.inf)


class OutOfTime(Exception):
    pass


@contextmanager
def deadline(remaining_seconds: Callable[[], float]) -> Iterator[None]:
    """`remaining_seconds` must raise `OutOfTime` when there are none."""
    token = _remaining.set(remaining_seconds)
    try:
        yield
    finally:
        _remaining.reset(token)


def seconds_left() -> float:
    """Raises `OutOfTime` when there are none. Without a deadline, there is no end to them."""
    return _remaining.get()()
