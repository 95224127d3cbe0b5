"""Which columns of an outage log give the start, the end or duration, and the customers out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NoReturn

from optimizer.fields import Name, declare
from optimizer.files.series.columns import CLERICAL, column_answer, columns_named, holds_dates, holds_times
from optimizer.files.series.options import TimeOptions
from optimizer.files.series.stamps import parse_stamp
from optimizer.files.tables import Table
from optimizer.files.tables.table import header_words
from optimizer.problems import InputError, listed

_START = r"start|beg[aiu]n|(^|_)(off|out|from|von)($|_)|occur|interrupt"
_END = r"(^|_)(end|ende|ended|to|bis)($|_)|(^|time_|date_|power_|back_)on($|_)|end(time|date)|restor|finish|stop|clear"
_DURATION = r"dur|dauer|elapsed|length|(^|outage_|total_|time_)(hours|hrs|minutes|mins?|seconds)(_out)?$"
_CUSTOMERS = r"cust|consumers|kunden|meters|accounts|affected|^ci$"
_CUSTOMER_TIME = r"(^|_)(cmi|cml)($|_)|cust.*_(min|hour|hrs|dur)"
_NOT_A_COUNT = rf"{_CUSTOMER_TIME}|minut|hour|(^|_)(id|name|type|class|area|pct|percent|calls?)($|_)|served|critical"
_SOME_CUSTOMERS = (
    r"medical|baseline|life|sensitive|essential|priority|vulnerable|residential|commercial|industrial|notified|restored"
    r"|(^|_)(key|mbl|afn|vip|other)($|_)"
)
_ALL_CUSTOMERS = re.compile(
    r"((cust\w*?|consumers|kunden|meters|accounts|ci|total|max|peak|num|number|no|nr|of|count|out|affected|interrupted"
    r"|impacted)(_|$))+"
)
# Steps of the response, which are neither the start nor the end.
_RESPONSE = r"call|report|dispatch|arriv|notif|assign|logged|crew|on_site|closed"
# Of several columns that could play a part, those with the first of these words that any has.
_TELLING = {
    "start": ("start|beg[aiu]n", "local"),
    "end": ("actual|final|last", "local"),
    "duration": ("dur|dauer", "min"),
    "customers": ("(^|_)(out|affected|interrupted|impacted|ci)($|_)", "total|max|peak"),
}


class LogOptions(TimeOptions):
    start_column: Name | None = declare("Column with each outage's start. Join a date and a time by +.", default=None)
    end_column: Name | None = declare("Column with the time at which supply came back.", default=None)
    duration_column: Name | None = declare("Column with the duration, in place of the end.", default=None)
    duration_unit: Literal["minutes", "hours", "seconds", "days"] | None = declare(
        "Unit of the duration, where its header does not say.", default=None
    )
    customers_column: Name | None = declare("Column with the number of customers out.", default=None)
    customers_as: Literal["count", "list"] | None = declare(
        "Whether that column counts the customers, or lists their meters.", default=None
    )
    incomplete: Literal["skip", "fill"] | None = declare(
        "What to do with outages whose customers or end are not known. Fill takes the median.", default=None
    )
    duplicates: Literal["keep", "drop"] | None = declare(
        "What to do with rows that are the same in every cell. Unset drops them if outages have numbers.", default=None
    )


@dataclass(frozen=True)
class LogColumns:
    """Just one of `end` and `duration` is set. A clock is the time of day for a column of bare dates."""

    start: int
    start_clock: int | None
    customers: int
    end: int | None = None
    end_clock: int | None = None
    duration: int | None = None
    is_customer_time: bool = False  # the duration is summed over the customers out

    @property
    def used(self) -> list[int]:
        every = (self.start, self.start_clock, self.customers, self.end, self.end_clock, self.duration)
        return [column for column in every if column is not None]

    def described(self, table: Table) -> str:
        def titles(*columns: int | None) -> str:
            return " and ".join(f"'{table.header[column]}'" for column in columns if column is not None)

        span = f"to {titles(self.end, self.end_clock)}" if self.duration is None else f"for {titles(self.duration)}"
        span += " over its customers" * self.is_customer_time
        return (
            f"Each outage runs from {titles(self.start, self.start_clock)} {span}, with {titles(self.customers)} out."
        )


def find_columns(table: Table, options: LogOptions) -> LogColumns:
    names = [header_words(header) for header in table.header]

    def named(pattern: str, among: list[int], matches: bool = True) -> list[int]:
        return [column for column in among if bool(re.search(pattern, names[column])) == matches]

    def chosen(part: str, candidates: list[int]) -> int | None:
        if name := getattr(options, f"{part}_column"):
            return columns_named(table, name)[0]
        plain = [column for column in candidates if part == "customers" and _ALL_CUSTOMERS.fullmatch(names[column])]
        candidates = named(_RESPONSE, candidates, matches=False) or candidates
        for pattern in _TELLING[part]:
            candidates = named(pattern, candidates) or candidates
        # A word that we do not know may mean that a column counts only some of the customers.
        if plain and not set(plain) & set(candidates):
            candidates = sorted(plain + candidates)
        if len(candidates) > 1:
            _ask(table, f"Several columns could give the {part}: {listed(table.titles(candidates))}.", part, candidates)
        return next(iter(candidates), None)

    def clock_for(part: str, column: int, clocks: list[int]) -> int | None:
        """The column with the time of day, unless this one has its own."""
        if len(given := columns_named(table, name) if (name := getattr(options, f"{part}_column")) else []) > 1:
            return given[1]
        if any((stamp := parse_stamp(row.cell(column))) and stamp.minutes for row in table.rows):
            return None
        clocks = named(_RESPONSE, clocks, matches=False) or clocks
        clocks = named(_START if part == "start" else _END, clocks) or clocks
        clocks = [other for other in clocks if other > column] or clocks
        # A clock right beside its date belongs to it, but a bare date may serve any of several.
        if len(clocks) > 1 and not (clocks[0] == column + 1 and named(f"{_START}|{_END}", [column])):
            message = f"Several columns could give the time of the {part}: {listed(table.titles(clocks))}."
            choices = [f"{column_answer(table, column)}+{column_answer(table, other)}" for other in clocks]
            raise InputError([table.question(message, "Choose the date and the time", f"{part}_column", choices)])
        return next(iter(clocks), None)

    every = named(CLERICAL.pattern, list(range(len(names))), matches=False)
    dates = [column for column in named(_DURATION, every, matches=False) if holds_dates(table, column)]
    others = [column for column in range(len(names)) if column not in dates]
    clocks = [column for column in named(_DURATION, every, False) if column in others and holds_times(table, column)]

    end = None if options.duration_column else chosen("end", named(_END, dates) or named(_END, clocks))
    before_end = [column for column in named(_END, dates, matches=False) if column != end]
    unnamed = named(_RESPONSE, before_end, matches=False) or before_end
    start = chosen("start", named(_START, before_end) or unnamed[:1])
    counts = named(_CUSTOMERS, named(f"{_NOT_A_COUNT}|{_SOME_CUSTOMERS}", others, matches=False))
    customers = chosen("customers", counts)
    if start is None or customers is None:
        part = "start" if start is None else "customers"
        _ask(table, f"No column for the {part} was found among {listed(table.header, 12)}.", part)
    start_clock = clock_for("start", start, named(_END, clocks, matches=False))

    durations = named(_DURATION, named(_CUSTOMER_TIME, others, matches=False))
    # An end without a date cannot show an outage of more than a day, so a duration beside it is better.
    is_whole = end in dates and all(row.cell(end) for row in table.rows if len(row.cells) > 1)
    if end is not None and (is_whole or options.end_column or not durations):
        end_clock = clock_for("end", end, [x for x in clocks if x != start_clock]) if end in dates else None
        return LogColumns(start, start_clock, customers, end, end_clock)
    duration = chosen("duration", durations or named(_CUSTOMER_TIME, others))
    if duration is None:
        _ask(table, f"No column for the end or duration was found among {listed(table.header, 12)}.", "end")
    is_customer_time = bool(named(_CUSTOMER_TIME, [duration]))
    return LogColumns(start, start_clock, customers, duration=duration, is_customer_time=is_customer_time)


def _ask(table: Table, message: str, part: str, likely: Sequence[int] = ()) -> NoReturn:
    choices = [column_answer(table, column) for column in dict.fromkeys([*likely, *range(len(table.header))])]
    raise InputError([table.question(message, "Choose the column", f"{part}_column", choices, row=table.header_row)])
