"""The bounded queue of one web process, in which users take turns to have their files read."""

import threading
from collections import Counter
from dataclasses import dataclass

from django.conf import settings
from rest_framework.exceptions import Throttled

RETRY_SECONDS = 5

_lock = threading.Lock()
_turns: list["Turn"] = []


class TooManyUploads(Throttled):
    def __init__(self, message: str) -> None:
        super().__init__(detail=message)
        self.wait = RETRY_SECONDS


@dataclass(eq=False)
class Turn:
    user_id: int
    has_begun: bool = False

    def files_ahead(self) -> int | None:
        """How many files are being read or go first. None once this one may be read, which it then counts as."""
        with _lock:
            if self.has_begun:
                return None
            reading = Counter(turn.user_id for turn in _turns if turn.has_begun)
            waiting = sorted((turn for turn in _turns if not turn.has_begun), key=lambda turn: reading[turn.user_id])
            # While one user's files take every reader, there is one more for the others.
            spare = len(reading) == 1 and self.user_id not in reading
            self.has_begun = waiting[0] is self and reading.total() < settings.UPLOAD_READERS + spare
            return None if self.has_begun else reading.total() + waiting.index(self)

    def end(self) -> None:
        with _lock:
            _turns.remove(self)


def join_queue(user_id: int) -> Turn:
    """One user may take half of its places."""
    with _lock:
        own = sum(turn.user_id == user_id for turn in _turns)
        if len(_turns) >= settings.MAX_QUEUED_UPLOADS or 2 * own >= settings.MAX_QUEUED_UPLOADS:
            whose = "of your files" if 2 * own >= settings.MAX_QUEUED_UPLOADS else "files"
            raise TooManyUploads(f"Too many {whose} are waiting to be read. Try again in a moment.")
        _turns.append(Turn(user_id))
        return _turns[-1]
