"""Log lines carry the id of the run that they are about."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_run_id: ContextVar[int | None] = ContextVar("run_id", default=None)


@contextmanager
def about_run(run_id: int) -> Iterator[None]:
    token = _run_id.set(run_id)
    try:
        yield
    finally:
        _run_id.reset(token)


def add_run_id(record: logging.LogRecord) -> bool:
    run_id = _run_id.get()
    record.run = "" if run_id is None else f" run={run_id}"
    return True
