"""Sheets of a workbook that continue one another, as one table."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from operator import attrgetter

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


def joined(tables: Sequence[Table], roles: Callable[[Table], Sequence[str]] = attrgetter("columns")) -> Table:
    """Under the first one's header, and whatever columns the others add. Columns of one role are one column."""
    first = tables[0]
    if len(tables) == 1:
        return first
    titles: dict[tuple[str, int], str] = {}
    rows = []
    for table in tables:
        names = roles(table if table.header_row else first)
        own = {(name, names[:column].count(name)): column for column, name in enumerate(names)}
        titles |= {role: table.header[column] for role, column in own.items() if role not in titles}
        order = [own.get(role) for role in titles]
        is_in_order = order == list(range(len(order)))
        for row in table.rows:
            is_remark = len(row.cells) == 1
            cells = row.cells if is_in_order or is_remark else tuple("" if x is None else row.cell(x) for x in order)
            rows.append(Row(row.number, cells, table.sheet))
    file = first.file.removesuffix(f", sheet {first.sheet}")
    return replace(first, file=file, header=tuple(titles.values()), rows=tuple(rows), sheet="")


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
