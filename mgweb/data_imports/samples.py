"""A first look at a file. It runs in a child process, so it must not use the database."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from optimizer.files.tables import Table

SAMPLE_ROWS = 5


@dataclass(frozen=True)
class TableSample:
    table: Table  # with its first rows only
    row_count: int


def sample_of(data: bytes, file: str, read: Callable[[bytes, str], object]) -> TableSample | None:
    """None for a file that is no table. Raises `InputError` for one that no option could make readable."""
    table = read(data, file)
    if not isinstance(table, Table):
        return None
    return TableSample(replace(table, rows=table.rows[:SAMPLE_ROWS]), len(table.rows))
