"""For pages: a held file is read in the background, and the database keeps how far that is, and its outcome."""

import datetime
import hashlib
import logging
import pickle
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from django.conf import settings
from django.db import IntegrityError, connection
from django.db.models import QuerySet
from django.utils import timezone
from pydantic_core import to_json

from mgweb.data_imports.models import PendingUpload, UploadReading
from mgweb.data_imports.reading.process import POLL_SECONDS, P, Reader, T, call_of, read_in_turn, unpacked
from mgweb.data_imports.reading.turns import TooManyUploads, Turn, join_queue
from mgweb.records.disk import DISK_FULL, is_disk_full
from mgweb.runs.lifecycle import DATABASE_AWAY
from mgweb.ui.threads import standing_aside
from optimizer import InputError, Problem
from optimizer.version import VERSION

logger = logging.getLogger(__name__)
PATIENCE_SECONDS = 3.0  # most files take less, and need no page of progress
HEARTBEAT_SECONDS = 1
KEPT_FOR_A_FILE = 6


class StillReading(Exception):
    """Ask again later."""

    def __init__(self, upload: PendingUpload) -> None:
        self.upload = upload


def read_held(upload: PendingUpload, reader: Reader[P, T], /, *args: P.args, **options: P.kwargs) -> T:
    """What the reader makes of the file. The same call reads it only once. Raises `StillReading` until it has."""
    call = call_of(reader, upload.name, *args, **options)
    given = [VERSION, reader, call.args, call.keywords]
    described = to_json(given, fallback=lambda function: f"{function.__module__}.{function.__qualname__}")
    key = hashlib.sha256(described).hexdigest()
    reading = upload.readings.filter(key=key)
    until = 0.0  # only the request that begins it waits for it
    if not reading.exclude(pk__in=abandoned(upload)).exists():
        _begin(upload, key, call)
        until = time.monotonic() + PATIENCE_SECONDS
    with standing_aside():
        while reading.filter(outcome=None).exists() and time.monotonic() < until:
            time.sleep(POLL_SECONDS)
    if (outcome := reading.values_list("outcome", flat=True).first()) is None:
        raise StillReading(upload)
    return unpacked(bytes(outcome))


def abandoned(upload: PendingUpload) -> QuerySet[UploadReading]:
    """Those whose web process has stopped."""
    silent_since = timezone.now() - datetime.timedelta(seconds=settings.JOB_LEASE_SECONDS)
    return upload.readings.filter(outcome=None, seen_at__lt=silent_since)


def _begin(upload: PendingUpload, key: str, call: partial) -> None:
    abandoned(upload).delete()
    oldest = upload.readings.order_by("-pk").values_list("pk", flat=True)[KEPT_FOR_A_FILE - 1 :]
    upload.readings.filter(pk__in=list(oldest)).delete()
    data = upload.data
    try:
        turn = join_queue(upload.user_id)
    except TooManyUploads:
        raise StillReading(upload) from None
    try:
        reading = upload.readings.create(key=key, files_ahead=turn.files_ahead())
    except Exception as error:
        turn.end()
        if not isinstance(error, IntegrityError):  # which means that another request has just begun it
            raise
    else:
        in_background(partial(_read, UploadReading.objects.filter(pk=reading.pk), turn, data, call))


def in_background(work: Callable[[], None]) -> None:
    def run() -> None:
        try:
            work()
        except DATABASE_AWAY as error:
            logger.warning("An upload will be read again, since its outcome could not be stored: %s", error)
        finally:
            connection.close()

    threading.Thread(target=run, name="reading", daemon=True).start()


def _read(row: QuerySet[UploadReading], turn: Turn, data: bytes, call: partial) -> None:
    next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS

    def is_wanted(files_ahead: int | None) -> bool:
        nonlocal next_heartbeat
        if time.monotonic() < next_heartbeat:
            return True
        next_heartbeat = time.monotonic() + HEARTBEAT_SECONDS
        now = timezone.now()
        with suppress(*DATABASE_AWAY):
            return bool(row.update(seen_at=now, files_ahead=files_ahead, **({"began_at": now} if files_ahead else {})))
        connection.close()
        return True

    try:
        outcome = read_in_turn(turn, data, call, is_wanted)
    except Exception as error:
        logger.exception("An upload could not be read.")
        message = DISK_FULL if is_disk_full(error) else "Reading it stopped on a fault of the server, not of the file."
        outcome = pickle.dumps(InputError([Problem(message, "Your administrator has the log.", file=call.args[0])]))
    if outcome is not None:
        row.update(outcome=outcome)
