"""The process in which an upload is read. It reads and writes one folder, and never the database."""

import pickle
import sys
from pathlib import Path

from optimizer import InputError


def perform(folder: Path) -> None:
    """Make the call in `in/`, and leave in `out/` what it returns, or the `InputError` that it raises."""
    call = pickle.loads((folder / "in" / "call").read_bytes())
    try:
        outcome = call.func((folder / "in" / "content").read_bytes(), *call.args, **call.keywords)
    except InputError as error:
        outcome = error
    (folder / "out" / "outcome").write_bytes(pickle.dumps(outcome))


if __name__ == "__main__" and sys.stdin.readline():  # no line if the server died before it could set a guard
    perform(Path(sys.argv[2]))
