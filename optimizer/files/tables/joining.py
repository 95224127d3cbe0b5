"""Sheets of a workbook that continue one another, as one table."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from optimizer.files.tables.sheets import Row
from optimizer.files.tables.table import Table


def grouped(tables: Sequence[Table], layout: Callable[[Table], Hashable]) -> list[list[Table]]:
    """Tables of one layout together. One without a header goes on from the table before it, if it is as wide."""
    groups: dict[Hashable, list[Table]] = {}
    last: list[Table] = []
    for table in tables:
        goes_on = last and table.header_row is None and len(table.header) == len(last[0].header)
        last = last if goes_on else groups.setdefault(layout(table), [])
        last.append(table)
    return list(groups.values())


def joined(tables: Sequence[Table]) -> Table:
    """Under the first one's header. Columns are matched by name where the names are the same, and else by place."""
    first = tables[0]
    if len(tables) == 1:
        return first
    rows = []
    for table in tables:
        is_shuffled = table.columns != first.columns and sorted(table.columns) == sorted(set(first.columns))
        order = [table.columns.index(name) for name in first.columns] if is_shuffled else []
        for row in table.rows:
            cells = tuple(map(row.cell, order)) if order and len(row.cells) > 1 else row.cells
            rows.append(Row(row.number, cells, table.sheet))
    return replace(first, file=first.file.removesuffix(f", sheet {first.sheet}"), rows=tuple(rows), sheet="")


def lanes(tables: Sequence[Table], spans: Sequence[tuple[float, float]], slack: float) -> list[list[Table]]:
    """The tables in as few runs as can be, in each of which one begins where the last ended, give or take `slack`."""
    runs: list[list[Table]] = []
    ends: list[float] = []
    for (first, last), table in sorted(zip(spans, tables, strict=True), key=lambda pair: pair[0][0]):
        free = next((run for run, end in enumerate(ends) if end - first <= min(slack, (last - first) / 2)), len(runs))
        if free == len(runs):
            runs.append([])
            ends.append(last)
        runs[free].append(table)
        ends[free] = last
    return runs


def sheet_names(tables: Sequence[Table]) -> str:
    """As an answer to which sheets to read."""
    return "+".join(table.sheet for table in tables)
