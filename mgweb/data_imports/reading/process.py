"""Read a file in a child process, when its turn has come, within caps on its work and memory."""

import pickle
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from django.conf import settings

from mgweb.data_imports.reading.turns import Turn, join_queue
from mgweb.runs.supervision import guarded_child, job_folder
from mgweb.ui.threads import standing_aside
from optimizer import InputError, Problem
from optimizer.fields import Record
from optimizer.processes import WorkClock, memory_bytes

P = ParamSpec("P")
T = TypeVar("T")
Reader = Callable[Concatenate[bytes, str, P], T]  # takes a file's content and name, and must not use the database
Watcher = Callable[[int | None], bool]  # is told how many files are ahead, or None, and says whether to go on

POLL_SECONDS = 0.05
SMALLER = "Leave out what the import does not need, or ask your administrator to raise the cap."


def read_now(user: Any, data: bytes, file: str, reader: Reader[P, T], /, *args: P.args, **options: P.kwargs) -> T:
    """For a request that waits for its answer, however long that takes. Raises `TooManyUploads` if there is no room."""
    turn = join_queue(user.pk)
    with standing_aside():
        outcome = read_in_turn(turn, data, call_of(reader, file, *args, **options), lambda ahead: True)
    assert outcome is not None
    return unpacked(outcome)


def call_of(reader: Callable[..., Any], file: str, *args: Any, **options: Any) -> partial:
    """A page's options go as the reader's own, which they extend, so that the child need not load the app."""

    def plain(value: Any) -> Any:
        if not isinstance(value, Record):
            return value
        own: Any = next(kind for kind in type(value).__mro__ if kind.__module__.startswith("optimizer."))
        return own.model_construct(**{key: getattr(value, key) for key in own.model_fields})

    return partial(reader, file, *map(plain, args), **{key: plain(value) for key, value in options.items()})


def read_in_turn(turn: Turn, data: bytes, call: partial, carry_on: Watcher) -> bytes | None:
    """The packed outcome, or None if `carry_on` said to stop. `call` lacks its first argument, which is `data`."""
    try:
        while (ahead := turn.files_ahead()) is not None:
            if not carry_on(ahead):
                return None
            time.sleep(POLL_SECONDS)
        return read_in_child(data, call, lambda: carry_on(None))
    finally:
        turn.end()


def read_in_child(data: bytes, call: partial, carry_on: Callable[[], bool]) -> bytes | None:
    def refusal(message: str, remedy: str) -> bytes:
        return pickle.dumps(InputError([Problem(message, remedy, file=call.args[0])]))

    with (
        job_folder({"call": pickle.dumps(call), "content": data}) as folder,
        guarded_child(f"{__package__}.child", call.func.__name__, folder) as child,
    ):
        clock = WorkClock(child.pid)
        while child.poll() is None:
            if not carry_on():
                return None
            if clock.has_passed(settings.UPLOAD_MAX_SECONDS):
                return refusal(f"Reading it was stopped at the cap of {settings.UPLOAD_MAX_SECONDS:,g} s.", SMALLER)
            if memory_bytes(child.pid) > settings.JOB_MEMORY_MB * 2**20:
                return refusal(f"Reading it was stopped at the memory cap of {settings.JOB_MEMORY_MB:,} MB.", SMALLER)
            time.sleep(POLL_SECONDS)
        if child.returncode == 0:
            return (folder / "out" / "outcome").read_bytes()
        output = (folder / "log").read_text(errors="replace")[-8000:]
        raise ChildProcessError(f"The reader of {call.args[0]} ended with code {child.returncode}:\n{output}")


def unpacked(outcome: bytes) -> Any:
    """What the reader returned. Raises what it raised."""
    value = pickle.loads(outcome)
    if isinstance(value, Exception):
        raise value
    return value
