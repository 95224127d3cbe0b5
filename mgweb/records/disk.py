"""Telling a full disk from a database that is away."""

import errno
import sqlite3

DISK_FULL = "The server's disk is full, so nothing more can be stored."
MAKE_ROOM = "Ask your administrator to make room, then try again."
POSTGRESQL_DISK_FULL = "53100"


def is_disk_full(error: BaseException | None) -> bool:
    while error is not None:
        if (
            getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
            or getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
            or getattr(error, "sqlstate", None) == POSTGRESQL_DISK_FULL
        ):
            return True
        error = error.__cause__ or error.__context__
    return False
